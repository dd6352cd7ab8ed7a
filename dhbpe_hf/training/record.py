"""The record of how a vocabulary was made, which is saved beside it. Encoding never needs it."""

import json
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from .. import _core
from ..chunking import learned_from
from ..util.messages import counted

if TYPE_CHECKING:  # loading a tokenizer does not need the training code
    from .methods.merges import Merges
    from .methods.selection import Selection

VERSION = 4  # each version added settings and fates
RULES = ("require", "ban", "digits", "normalize")
_SHOWN = 10  # of the required tokens

# What became of each BPE candidate, one letter each.
FATES = {
    "k": "kept",
    "p": "protected",  # kept because it begins with two spaces
    "i": "internal",  # pruned, with a kept token after it in merge order
    "u": "unused",  # after the last kept token
    "x": "exchanged",  # kept by the method, then dropped by refinement
    "r": "restored",  # not kept by the method, then added by refinement
    "b": "barred",  # such as the start of a character, which only longer tokens are built from
    "q": "required",
}
_COLUMNS = ("left", "right", "count", "exposure")
_SETTINGS = {"method", "overshoot", "ratio", "protect_spaces", "refine", "chunking", "ties"}


def candidate_columns(
    merges: "Merges", selection: "Selection", final: Collection[bytes]
) -> dict[str, Any]:
    """The record's table of BPE merges, up to the last one that the method considered."""
    kept = set(selection.kept)
    last = max(selection.kept, default=-1)

    def fate(i: int) -> str:
        if i in kept and merges.tokens[256 + i] in final:
            return "p" if i in selection.protected else "k"
        if merges.tokens[256 + i] in final:
            return "r"
        if i in kept:
            return "x"
        return "i" if i < last else "u"

    history = merges.history_to(len(selection.exposure))
    exposures = [0] * len(history)
    required = set(merges.required)
    fates = ["q" if token in required else "b" for token in merges.merged[256 : 256 + len(history)]]
    for i, (rank, used) in enumerate(zip(merges.ranks, selection.exposure.tolist())):
        exposures[rank] = used
        fates[rank] = fate(i)
    return {
        "left": [left for left, _, _, _ in history],
        "right": [right for _, right, _, _ in history],
        "count": [count for _, _, count, _ in history],
        "exposure": exposures,
        "fate": "".join(fates),
    }


def dump(summary: Mapping[str, Any], candidates: Mapping[str, Any]) -> bytes:
    record = {"version": VERSION, "summary": summary, "candidates": candidates}
    return json.dumps(record, separators=(",", ":")).encode()


def without_bans(content: bytes) -> bytes:
    """The record as it is saved. A ban may name a person, so only their number is kept."""
    if b'"ban"' not in content:
        return content
    record = parse(content)
    summary = record["summary"]
    candidates = record["candidates"]
    if bans := summary["settings"].pop("ban", None):
        summary["bans"] = len(bans)
        if record["version"] < 4:  # BPE then made the banned tokens too
            candidates = {name: column[:0] for name, column in candidates.items()}
    return dump(summary, candidates)


def parse(content: bytes) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(content)
        version = record["version"]
        if version in range(1, VERSION + 1):
            _check(record)
            return record
    except (ValueError, KeyError, TypeError, ArithmeticError, RecursionError) as error:
        raise ValueError(
            f"The training record is damaged ({error!r}). Copy dhbpe_training.json again, or "
            "delete it: the ids do not depend on it."
        ) from None
    raise ValueError(
        f"The training record has format {version!r}, and this release reads formats up to "
        f"{VERSION}. Upgrade dhbpe-hf."
    )


def _check(record: dict[str, Any]) -> None:
    details(record["summary"])
    if set(record["summary"]["settings"]) - {"phrase_share", *RULES} != _SETTINGS:
        raise ValueError("unknown settings")
    candidates = record["candidates"]
    lengths = [1] * 256
    columns = (candidates[name] for name in _COLUMNS)
    for fate, *numbers in zip(candidates["fate"], *columns, strict=True):
        left, right, _, _ = numbers
        if fate not in FATES or set(map(type, numbers)) != {int}:
            raise ValueError("an unknown value")
        if not (0 <= left < len(lengths) and 0 <= right < len(lengths)):
            raise ValueError("a merge of tokens that do not exist")
        lengths.append(lengths[left] + lengths[right])
        if lengths[-1] > _core.MAX_TOKEN:
            raise ValueError("a token that is too long")


def gain(tokens: int, bpe_tokens: int) -> float:
    """The percentage of tokens saved against plain BPE."""
    return 100 * (1 - tokens / bpe_tokens) if bpe_tokens else 0.0


def plain_bpe(chunking: str) -> str:
    """The name of the baseline. It includes the chunking, which moves a gain by several percent."""
    return f"plain BPE with the {learned_from(chunking)} chunking"


def _special_tokens(summary: Mapping[str, Any]) -> str:
    names = []
    for token, roles in dict(summary.get("special_tokens", {})).items():
        name = token if str.isprintable(token) and " " not in token else repr(token)
        names.append(f"{name} ({', '.join(roles)})" if roles else name)
    return ", ".join(names) or "none"


def describe(summary: Mapping[str, Any]) -> list[str]:
    """The lines that end a training run."""
    settings = summary["settings"]
    corpus = summary["corpus"]
    lines = [
        f"Vocabulary size: {summary['vocab_size']:,}, with the chunking {settings['chunking']}"
    ]
    if "special_tokens" in summary:
        lines.append(f"Special tokens: {_special_tokens(summary)}")
    return [
        *lines,
        f"Corpus: {counted(corpus['documents'], 'document')}, {counted(corpus['bytes'], 'byte')}",
        f"Saving on that text: {gain(summary['tokens'], summary['bpe_tokens']):.2f}% fewer tokens "
        f"than {plain_bpe(settings['chunking'])} and the same rules. Bytes per token: "
        f"{summary['bytes_per_token']:.3f}",
        *map(str, summary["notes"]),
    ]


def details(summary: Mapping[str, Any]) -> list[str]:
    """The lines of `describe`, and more on how the vocabulary was made."""
    settings = summary["settings"]
    digits = 3 if summary.get("digit_groups") else settings.get("digits")
    required = settings.get("require", [])
    method = f"{settings['method']}, refined" if settings["refine"] else settings["method"]
    if "phrases" in summary and "phrase_share" not in settings:  # a record of format 1
        method = "rounds of joining pairs, which may cut words"
    facts = {
        "Method": method,
        "Ties": settings["ties"],
        "Normalization": settings.get("normalize"),
        "Digits": {1: "each is a token (digits=1)", 3: "in groups of 3 (digits=3)"}.get(digits),
        "Required tokens": ", ".join(json.dumps(t, ensure_ascii=False) for t in required[:_SHOWN])
        + (f", and {len(required) - _SHOWN:,} more" if required[_SHOWN:] else ""),
        "Bans": summary.get("bans") or len(settings.get("ban", ())),
        "Distinct chunks": summary["corpus"]["distinct_chunks"],
        "Overshoot used": summary["overshoot"],
        "Exposure threshold": summary["threshold"],
        "Tokens pruned": summary["pruned"],
        "Tokens exchanged": summary["exchanged"],
        "Phrases": summary.get("phrases"),
    }
    return describe(summary) + [
        f"{name}: {fact:,}" if isinstance(fact, int) else f"{name}: {fact}"
        for name, fact in facts.items()
        if fact
    ]
