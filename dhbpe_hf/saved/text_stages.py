"""The normalizer and the pre-tokenizer, in the form for a file and in the form for memory.

One ByteLevel stage must write the text's bytes in the model's alphabet. In a file that is the
normalizer, since `tokenizers` 1.0 refuses the ByteLevel pre-tokenizer beside a Unigram model. But
added tokens and users' own stages expect plain text there. So in memory it is the last
pre-tokenizer, as in GPT-2, and this module translates between the two.
"""

import json
import string
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

from .alphabet import to_byte_level

Document = dict[str, Any]
Stages = list[Document]

BYTE_LEVEL = {
    "type": "ByteLevel",
    "add_prefix_space": False,
    "trim_offsets": False,
    "use_regex": False,
}
NFC = {"type": "NFC"}
_NOT_IN_WORDS = set(string.punctuation) - {"_"}


# For each chunking, its regular expression over plain text and over the ByteLevel alphabet.
PATTERNS: dict[str, list[str]] = json.loads(Path(__file__).with_name("patterns.json").read_bytes())


class Splitting(NamedTuple):
    """The settings of a pre-tokenizer that the C core can run."""

    chunking: str
    prefix_space: bool = False

    def stages(self, byte_level: bool) -> Stages:
        """Its JSON. With `byte_level`, for text that the ByteLevel normalizer has rewritten."""
        stages = [_prefix(byte_level)] if self.prefix_space else []
        stages.append(_split(self.chunking, byte_level))
        return stages if byte_level else [*stages, BYTE_LEVEL]


def _prefix(byte_level: bool) -> Document:
    # ByteLevel's own option would put a space before every chunk.
    space = "Ġ" if byte_level else " "
    return {"type": "Metaspace", "replacement": space, "prepend_scheme": "always", "split": False}


def _split(chunking: str, byte_level: bool) -> Document:
    regex = PATTERNS[chunking][1 if byte_level else 0]
    return {"type": "Split", "pattern": {"Regex": regex}, "behavior": "Isolated", "invert": False}


def _is_byte_level(stage: Document) -> bool:
    return bool(stage["type"] == "ByteLevel")


def chunking_of(stage: Document, byte_level: bool = False) -> str | None:
    """The name of the chunking whose `Split` this stage is, if any."""
    return next((name for name in PATTERNS if stage == _split(name, byte_level)), None)


def splitting_of(stages: Stages, byte_level: bool = False) -> Splitting | None:
    """The reverse of `Splitting.stages`. None if the core cannot run these pre-tokenizers."""
    prefix_space = stages[:1] == [_prefix(byte_level)]
    stages = stages[1:] if prefix_space else stages
    if len(stages) != (1 if byte_level else 2):
        return None
    if not byte_level and stages[1] | {"trim_offsets": False} != BYTE_LEVEL:
        return None
    chunking = chunking_of(stages[0], byte_level)
    return Splitting(chunking, prefix_space) if chunking else None


def members(stage: Document | None) -> Stages:
    """A normalizer, pre-tokenizer, post-processor or decoder, as a flat list."""
    if stage is None or stage["type"] != "Sequence":
        return [stage] if stage else []
    (inner,) = (value for value in stage.values() if isinstance(value, list))
    if not all(inner):  # `tokenizers` would refuse it, so the core must too
        raise ValueError("a sequence of stages has an empty one")
    return [member for each in inner for member in members(each)]


def stages_of(document: Document) -> tuple[Stages, Stages]:
    return members(document.get("normalizer")), members(document.get("pre_tokenizer"))


def with_stages(document: Document, normalizers: Stages, pre_tokenizers: Stages) -> Document:
    """The document with other stages. Having no normalizer is written as an empty sequence and not
    as null, so that users can put it into a sequence of their own."""

    def whole(key: str, stages: Stages) -> Document:
        return stages[0] if len(stages) == 1 else {"type": "Sequence", key: stages}

    return document | {
        "normalizer": whole("normalizers", normalizers),
        "pre_tokenizer": whole("pretokenizers", pre_tokenizers),
    }


def has_byte_level(document: Document) -> bool:
    return any(map(_is_byte_level, chain(*stages_of(document))))


def with_one_byte_level(normalizers: Stages, pre_tokenizers: Stages) -> tuple[Stages, Stages]:
    """Stages that a user has put in, changed so that the only ByteLevel is a pre-tokenizer."""

    def for_plain_text(stage: Document) -> Document:
        if chunking := chunking_of(stage, byte_level=True):
            return _split(chunking, False)
        return _prefix(False) if stage == _prefix(True) else stage

    count = sum(map(_is_byte_level, pre_tokenizers))
    if count > 1:
        raise ValueError(
            "The backend's pre-tokenizer has two ByteLevel stages, which would rewrite each byte "
            "twice and damage the text. Set one that has a single ByteLevel stage."
        )
    plain = list(map(for_plain_text, pre_tokenizers))
    if not count:
        plain.append(BYTE_LEVEL)
    return [stage for stage in normalizers if not _is_byte_level(stage)], plain


def adds_prefix_space(pre_tokenizers: Stages) -> bool:
    prefixes = _prefix(False), _prefix(True)
    return any(stage in prefixes or stage.get("add_prefix_space") for stage in pre_tokenizers)


def with_prefix_space(
    normalizers: Stages, pre_tokenizers: Stages, wanted: bool
) -> tuple[Stages, Stages]:
    prefix = _prefix(byte_level=any(map(_is_byte_level, normalizers)))
    others = [
        stage | {"add_prefix_space": False} if _is_byte_level(stage) else stage
        for stage in pre_tokenizers
        if stage != prefix
    ]
    return normalizers, [prefix, *others] if wanted else others


def with_chunking(pre_tokenizers: Stages, chunking: str) -> Stages:
    split = _split(chunking, False)
    return [split if chunking_of(stage) else stage for stage in pre_tokenizers]


def in_memory(document: Document) -> Document:
    """Turn a file's document into the form for memory, unless that would change its ids."""
    normalizers, pre_tokenizers = stages_of(document)
    splitting = splitting_of(pre_tokenizers, byte_level=True)
    added = document["added_tokens"]
    if (
        not splitting
        or not normalizers
        or list(filter(_is_byte_level, normalizers)) != normalizers[-1:]
        or any(token["normalized"] and token["single_word"] for token in added)
    ):
        return document
    # In the file these flags do nothing, because ByteLevel text has no spaces.
    idle = {"lstrip": False, "rstrip": False}
    document = document | {"added_tokens": [t | idle if t["normalized"] else t for t in added]}
    return with_stages(document, normalizers[:-1], splitting.stages(False))


def for_file(document: Document) -> Document:
    """Turn a document into the form for a file, unless that would change its ids.

    One that stays as it is loads anywhere but in `tokenizers` 1.0.
    """
    normalizers, pre_tokenizers = stages_of(document)
    splitting = splitting_of(pre_tokenizers)
    added = document["added_tokens"]
    early = list(filter(_must_precede_normalizer, added))
    if not splitting or any(
        normalizers or _order_changes_ids(*pair) for pair in product(early, added)
    ):
        return document if normalizers else document | {"normalizer": None}
    ids = {token["id"] for token in early}
    added = [token | {"normalized": False} if token["id"] in ids else token for token in added]
    normalizers = [*normalizers, {"type": "ByteLevel"}]
    return with_stages(document, normalizers, splitting.stages(True)) | {"added_tokens": added}


def looks_at_neighbours(token: Document) -> bool:
    """Whether this added token's match depends on the characters beside it."""
    return token["lstrip"] or token["rstrip"] or token["single_word"]


def _must_precede_normalizer(token: Document) -> bool:
    """Whether a file must find this token before its ByteLevel normalizer runs. After it there
    are no spaces to look for, and decoding no longer knows a special token that it rewrote."""
    rewritten = to_byte_level(token["content"].encode()) != token["content"]
    return token["normalized"] and (looks_at_neighbours(token) or (token["special"] and rewritten))


def _order_changes_ids(early: Document, other: Document) -> bool:
    """Whether, beside the `other` added token, any ids depend on whether `early` is looked for
    before normalization or after it."""
    ours = early["content"]
    theirs = other["content"]
    if theirs != theirs.strip():  # it competes for the spaces that another token strips
        return True
    # After normalization, a token that was found earlier counts as the end of a word.
    if early["single_word"] and not other["normalized"] and {theirs[0], theirs[-1]} - _NOT_IN_WORDS:
        return True
    return not _must_precede_normalizer(other) and (
        starts_within(ours, theirs) or starts_within(theirs, ours)
    )


def starts_within(inner: str, outer: str) -> bool:
    """Whether a match of `inner` can begin inside a match of `outer`."""
    return inner in outer or any(inner.startswith(outer[at:]) for at in range(len(outer)))
