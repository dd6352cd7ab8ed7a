"""`tokenizer.json` as a parsed document: writing ours, recognising it and checking it."""

import json
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from .. import _core
from ..training.vocabulary import BYTES, MAX_BONUS, Vocabulary
from .alphabet import ALPHABET, spell, unspell_all
from .patterns import chunking_with, pattern

Document = dict[str, Any]

# Stock runtimes cannot express this rule. They refuse the file, and quote its version as they do.
LONGEST_VERSION = "ties=longest: install the package dhbpe-hf and import dhbpe_hf"
_LONGEST_MODEL = "DHBPELongest"
_NORMALIZER = {"type": "ByteLevel"}
_BONUS_OF = {float(bonus - _core.TOKEN_COST): bonus for bonus in range(MAX_BONUS + 1)}


def _byte_level(use_regex: bool) -> Document:
    flags = {"add_prefix_space": False, "trim_offsets": False, "use_regex": use_regex}
    return {"type": "ByteLevel", **flags}


def _split(regex: str) -> Document:
    return {"type": "Split", "pattern": {"Regex": regex}, "behavior": "Isolated", "invert": False}


def build(vocabulary: Vocabulary, chunking: str) -> Document:
    scores = [float(bonus - _core.TOKEN_COST) for bonus in vocabulary.bonuses]
    document = {
        "version": "1.0",
        "added_tokens": [],
        "normalizer": _NORMALIZER,
        "pre_tokenizer": _split(pattern(chunking, True)),
        "decoder": _byte_level(use_regex=False),
        "model": {
            "type": "Unigram",
            "unk_id": None,
            "vocab": [[spell(token), score] for token, score in zip(vocabulary.tokens, scores)],
        },
    }
    return as_longest(document) if vocabulary.ties == "longest" else document


def as_longest(document: Document) -> Document:
    model = document["model"] | {"type": _LONGEST_MODEL}
    return document | {"version": LONGEST_VERSION, "model": model}


def as_stock(document: Document) -> Document:
    return document | {"version": "1.0", "model": document["model"] | {"type": "Unigram"}}


def is_longest(document: Document) -> bool:
    return bool(document.get("version") == LONGEST_VERSION)


def as_compat(document: Document, chunking: str) -> Document:
    """The same ids without the ByteLevel normalizer, which JavaScript lacks."""
    stages = [_split(pattern(chunking, False)), _byte_level(use_regex=False)]
    return document | {
        "normalizer": None,
        "pre_tokenizer": {"type": "Sequence", "pretokenizers": stages},
    }


def dump(document: Document) -> str:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def chunking_of(document: Document) -> str | None:
    """None if the stages before the model are not ours."""
    stage = document.get("pre_tokenizer") or {}
    regex = stage.get("pattern", {}).get("Regex", "")
    ours = document.get("normalizer") == _NORMALIZER and stage == _split(regex)
    return chunking_with(regex) if ours else None


def vocabulary_of(document: Document) -> Vocabulary | None:
    """None if the model is not a minimum-token one that the core can run."""
    model = document["model"]
    if model.get("type") not in ("Unigram", _LONGEST_MODEL) or model.get("unk_id") is not None:
        return None
    spellings = list(map(itemgetter(0), model["vocab"]))
    try:
        tokens = unspell_all(spellings)
        bonuses = tuple(map(_BONUS_OF.__getitem__, map(itemgetter(1), model["vocab"])))
    except (ValueError, KeyError):
        return None
    distinct = len(set(spellings)) == len(tokens) and all(tokens)
    if tokens[:256] != BYTES or not distinct or max(map(len, tokens)) > _core.MAX_TOKEN:
        return None
    return Vocabulary(tokens, bonuses, "longest" if is_longest(document) else "likeliest")


def edges_of(document: Document) -> tuple[list[int], list[int]] | None:
    """The ids put before and after a single text, or None if the post-processor does more."""
    processor = document.get("post_processor")
    if processor is None or processor["type"] == "ByteLevel":
        return [], []
    if processor["type"] != "TemplateProcessing":
        return None
    sides: list[list[int]] = [[]]
    for piece in processor["single"]:
        ((kind, fields),) = piece.items()
        if fields["type_id"] or (kind == "Sequence" and fields["id"] != "A"):
            return None
        if kind == "Sequence":
            sides.append([])
        else:
            sides[-1] += processor["special_tokens"][fields["id"]]["ids"]
    return (sides[0], sides[1]) if len(sides) == 2 else None


def check(document: Any) -> None:
    """Raise `ValueError` for what `tokenizers` would load and then get wrong, or crash on."""
    if not isinstance(document, dict) or not isinstance(document.get("model"), dict):
        raise ValueError("it has no model")
    model, added = document["model"], document["added_tokens"]
    if is_longest(document) != (model.get("type") == _LONGEST_MODEL):
        raise ValueError("its version and its model disagree about the tie rule")
    if model.get("type") in ("Unigram", _LONGEST_MODEL) and model.get("unk_id") is None:
        _check_vocabulary([spelling for spelling, _ in model["vocab"]], added)
        if '"ByteLevel"' not in dump(
            {stage: document.get(stage) for stage in ("normalizer", "pre_tokenizer")}
        ):
            raise ValueError("no ByteLevel stage turns the text into the model's alphabet")
    _check_processor(document.get("post_processor") or {}, added, len(model["vocab"]))


def _check_vocabulary(spellings: Sequence[str], added: Sequence[Document]) -> None:
    ids = dict(zip(spellings, range(len(spellings))))
    if len(ids) < len(spellings) or "" in ids:
        raise ValueError("a token is empty or listed twice")
    if not all(map(ids.__contains__, ALPHABET)):
        raise ValueError("some of the 256 bytes are missing from its vocabulary")
    if max(map(len, spellings)) > _core.MAX_TOKEN:
        raise ValueError(f"a token is longer than {_core.MAX_TOKEN} bytes")
    for token in added:  # `tokenizers` numbers these itself, whatever the file says
        if not token["content"] or token["id"] != ids.setdefault(token["content"], len(ids)):
            raise ValueError(f"the added token {token['content']!r} cannot have id {token['id']}")


def _check_processor(processor: Document, added: Sequence[Document], size: int) -> None:
    for inner in processor.get("processors", ()):
        _check_processor(inner, added, size)
    if "single" not in processor:
        return
    known, ids = processor["special_tokens"], {token["content"]: token["id"] for token in added}
    for piece in processor["single"] + processor["pair"]:
        if "SpecialToken" in piece and piece["SpecialToken"]["id"] not in known:
            raise ValueError("its post-processor uses a token that it does not define")
    if any(piece.get("Sequence", {}).get("id") == "B" for piece in processor["single"]):
        raise ValueError("its post-processor wants a second text where there is only one")
    for entry in known.values():
        if len(entry["ids"]) != len(entry["tokens"]) or any(
            number != ids[token] if token in ids else number >= size
            for number, token in zip(entry["ids"], entry["tokens"])
        ):
            raise ValueError(f"its post-processor has the wrong id for {entry['id']!r}")
