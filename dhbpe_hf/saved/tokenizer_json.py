"""`tokenizer.json` as a parsed document: writing ours, recognising its model and checking it."""

import json
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from .. import _core
from ..vocabulary import BYTES, Vocabulary
from . import post_processor, text_stages
from .alphabet import ALPHABET, to_byte_level
from .text_stages import Document

# Stock runtimes cannot express this rule. They refuse the file, and quote its version as they do.
LONGEST_VERSION = "ties=longest: install the package dhbpe-hf and import dhbpe_hf"
TOKEN_FLAGS = ("single_word", "lstrip", "rstrip", "normalized", "special")
_LONGEST_MODEL = "DHBPELongest"
_NEVER = -(2.0**48)  # worse than the bytes of any token, one by one


def build(vocabulary: Vocabulary, splitting: text_stages.Splitting, nfc: bool = False) -> Document:
    """A new document in the form for memory, with no added token and no post-processor."""
    scores = [float(bonus - _core.TOKEN_COST) for bonus in vocabulary.bonuses]
    document = {
        "version": "1.0",
        "added_tokens": [],
        "decoder": text_stages.BYTE_LEVEL,
        "model": {
            "type": "Unigram",
            "unk_id": None,
            "vocab": [
                [to_byte_level(token), score] for token, score in zip(vocabulary.tokens, scores)
            ],
        },
    }
    return text_stages.with_stages(
        document, [text_stages.NFC] if nfc else [], splitting.stages(byte_level=False)
    )


def with_reserved(document: Document, tokens: Sequence[Document]) -> Document:
    """The document with these added tokens after the learned ones.

    The model lists them too, as after a stock trainer, so that `vocab_size` counts them. Their
    score keeps it from ever choosing one.
    """
    vocab = document["model"]["vocab"]
    added = [{"id": number, **token} for number, token in enumerate(tokens, len(vocab))]
    vocab = vocab + [[token["content"], _NEVER] for token in tokens]
    return document | {"added_tokens": added, "model": document["model"] | {"vocab": vocab}}


def as_longest(document: Document) -> Document:
    """The document, marked so that only this package loads it."""
    model = document["model"] | {"type": _LONGEST_MODEL}
    return document | {"version": LONGEST_VERSION, "model": model}


def ties_of(document: Document) -> str:
    return "longest" if document.get("version") == LONGEST_VERSION else "likeliest"


def dump(document: Document) -> str:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def _is_ours(model: Document) -> bool:
    return model.get("type") in ("Unigram", _LONGEST_MODEL) and model.get("unk_id") is None


def vocabulary_of(model: Document, ties: str) -> Vocabulary | None:
    """None if the model is not a minimum-token one that the core can run. Whether a token is
    listed twice is for `check` to see."""
    if not _is_ours(model):
        return None
    vocab = list(model["vocab"])
    while vocab and vocab[-1][1] == _NEVER:
        vocab.pop()
    if not (found := _core.read_vocabulary(vocab, ALPHABET)):
        return None
    tokens, bonuses = found
    return Vocabulary(tokens, bonuses, ties) if tokens[:256] == BYTES else None


def check(document: Any) -> None:
    """Raise `ValueError` for what `tokenizers` would load and then get wrong, or crash on."""
    if not isinstance(document, dict) or not isinstance(document.get("model"), dict):
        raise ValueError("it has no model")
    model = document["model"]
    added = document["added_tokens"]
    flags = [token[flag] for token in added for flag in TOKEN_FLAGS]
    if any(type(flag) is not bool for flag in [*flags, model.get("byte_fallback", False)]):
        raise ValueError("it has a flag that is neither true nor false")
    if document.get("version", "1.0") not in ("1.0", LONGEST_VERSION):
        raise ValueError(f"it has the unknown version {document['version']!r}")
    if (ties_of(document) == "longest") != (model.get("type") == _LONGEST_MODEL):
        raise ValueError("its version and its model disagree about the tie rule")
    if _is_ours(model):
        _check_tokens(list(map(itemgetter(0), model["vocab"])), added)
        if not text_stages.has_byte_level(document):
            raise ValueError("no ByteLevel stage turns the text into the model's alphabet")
    elif (
        model.get("type") == "BPE"
        and not model["merges"]
        and len(model["vocab"]) > 256 + len(added)
    ):
        raise ValueError(
            "its model has become a BPE without merges, which gives an id for each byte. "
            "transformers does that when it loads the folder without dhbpe_hf beside some "
            "models' config.json, and saves it again"
        )
    if processor := document.get("post_processor"):
        _check_processor_ids(processor, added, len(model["vocab"]))


def _check_tokens(texts: list[str], added: Sequence[Document]) -> None:
    ids = {text: number for number, text in enumerate(texts)}
    if len(ids) < len(texts) or "" in ids:
        raise ValueError("a token is empty or listed twice")
    if set(ALPHABET) - ids.keys():
        raise ValueError("some of the 256 bytes are missing from its vocabulary")
    if max(map(len, texts)) > _core.MAX_TOKEN:
        raise ValueError(f"a token is longer than {_core.MAX_TOKEN} bytes")
    for token in added:  # `tokenizers` numbers these itself, whatever the file says
        if not token["content"] or ids.setdefault(token["content"], len(ids)) != token["id"]:
            raise ValueError(f"the added token {token['content']!r} cannot have its id")


def _check_processor_ids(processor: Document, added: Sequence[Document], size: int) -> None:
    """A template may call a token by any name, except that of another added token."""
    ids = {token["content"]: token["id"] for token in added}
    size = max([size - 1, *ids.values()]) + 1

    def checked(token: post_processor.Token) -> post_processor.Token:
        name, number = token
        if ids.get(name, number) != number or number >= size:
            raise ValueError(f"the post-processor has the wrong id for {name!r}")
        return token

    post_processor.with_tokens(processor, checked)
    for paired in False, True:  # a template that names a token which it lacks fails here
        post_processor.template_of(processor, paired)
