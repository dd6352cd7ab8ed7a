"""The record of how a vocabulary was made, which is saved beside it. Encoding never needs it."""

import json
from collections.abc import Mapping
from typing import Any

from .. import _core
from ..chunking import words_chunking
from ..util.wording import counted

# A record has the lowest version that can hold it. 2 adds the setting phrase_share and the fate
# "b", and 3 adds the user's rules and the fate "q".
VERSION = 3
RULES = ("require", "ban", "digits", "normalize")
_SHOWN = 10  # of the required tokens, and of the bans

# What became of each BPE candidate, one letter each.
FATES = {
    "k": "kept",
    "p": "protected",  # kept because it begins with two spaces
    "i": "internal",  # pruned, with a kept token after it in merge order
    "u": "unused",  # after the last kept token
    "x": "exchanged",  # kept by the method, then dropped by refinement
    "r": "restored",  # not kept by the method, then added by refinement
    "b": "barred",  # by the rule for which tokens are allowed, so the method never saw it
    "q": "required",
}
_COLUMNS = ("left", "right", "count", "exposure")
_SETTINGS = {"method", "overshoot", "ratio", "protect_spaces", "refine", "chunking", "ties"}


def _version_of(summary: Mapping[str, Any]) -> int:
    settings = summary["settings"]
    return 3 if any(name in settings for name in RULES) else 2 if "phrase_share" in settings else 1


def dump(summary: Mapping[str, Any], candidates: Mapping[str, Any]) -> bytes:
    record = {"version": _version_of(summary), "summary": summary, "candidates": candidates}
    return json.dumps(record, separators=(",", ":")).encode()


def parse(content: bytes) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(content)
        version = record["version"]
        if version in range(1, VERSION + 1) and version == _version_of(record["summary"]):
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
    describe(record["summary"])
    if set(record["summary"]["settings"]) - {"phrase_share", *RULES} != _SETTINGS:
        raise ValueError("unknown settings")
    candidates, lengths = record["candidates"], [1] * 256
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
    """The name of a yardstick. The chunking is part of it, since it moves a gain by several %."""
    return f"plain BPE with the {words_chunking(chunking)} chunking"


def _special_tokens(summary: Mapping[str, Any]) -> list[str]:
    if "special_tokens" not in summary:  # a record need not have them
        return []
    names = []
    for token, roles in dict(summary["special_tokens"]).items():
        plain = str.isprintable(token) and " " not in token
        names.append((token if plain else repr(token)) + f" ({', '.join(roles)})" * bool(roles))
    return [f"Special tokens: {', '.join(names) or 'none'}"]


def _rules(settings: Mapping[str, Any]) -> list[str]:
    lines = [f"Normalization: {settings['normalize']}"] if "normalize" in settings else []
    if "digits" in settings:
        how = {1: "each is a token", 3: "each group of up to 3 is a token"}[settings["digits"]]
        lines.append(f"Digits: {how} (digits={settings['digits']})")
    for name, label in ("require", "Required tokens"), ("ban", "Banned patterns"):
        if items := settings.get(name):
            shown = (
                f'"{each}"' if str.isprintable(each) else repr(each) for each in items[:_SHOWN]
            )
            more = f", and {len(items) - _SHOWN:,} more" * (len(items) > _SHOWN)
            lines.append(f"{label}: {', '.join(shown)}{more}")
    return lines


def describe(summary: Mapping[str, Any]) -> list[str]:
    """The summary in a few lines."""
    settings, corpus = summary["settings"], summary["corpus"]
    selection = [f"Tokens pruned: {summary['pruned']:,}"]
    if summary["threshold"] is not None:
        selection.insert(0, f"Exposure threshold: {summary['threshold']:,}")
    if summary["overshoot"] is not None:
        selection.insert(0, f"Overshoot used: {summary['overshoot']:.4g}")
    if settings["refine"]:
        selection.append(f"Tokens exchanged: {summary['exchanged']:,}")
    method, steps = settings["method"] + ", refined" * settings["refine"], [". ".join(selection)]
    if "phrase_share" in settings:
        steps.append(
            f"Phrases of whole words: {summary['phrases']:,}, with a limit of "
            f"{100 * settings['phrase_share']:g}% of the vocabulary"
            + f". Characters in spare places: {summary['spare']:,}"
            * bool(summary["spare"])
        )
    elif "phrases" in summary:  # format 1, whose settings name a method that phrases did not use
        method = "rounds of joining pairs, which may cut words"
        steps = [f"Tokens of two or more words: {summary['phrases']:,}"]
    return [
        f"Vocabulary size: {summary['vocab_size']:,} ({method}; chunking {settings['chunking']}; "
        f"ties {settings['ties']})",
        *_special_tokens(summary),
        *_rules(settings),
        f"Corpus: {counted(corpus['documents'], 'document')}, {counted(corpus['bytes'], 'byte')}, "
        f"{counted(corpus['distinct_chunks'], 'distinct chunk')}",
        *steps,
        f"Bytes per token: {summary['bytes_per_token']:.3f}. Gain over "
        f"{plain_bpe(settings['chunking'])}, on the training text: "
        f"{gain(summary['tokens'], summary['bpe_tokens']):.2f}%",
        *map(str, summary["notes"]),
    ]
