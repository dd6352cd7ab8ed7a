"""The C core's version of a tokenizer. It is immutable, so threads share it."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .. import _core
from ..chunking import chunking_number
from ..vocabulary import Vocabulary
from . import tokenizer_json
from .post_processor import Frame, frame_of, keeps_places
from .text_stages import Document, Splitting

_Literal = tuple[bytes, int, bool]


@dataclass(frozen=True, eq=False)
class CoreModel:
    """What is costly to build, and outlives changes to the rest of a tokenizer."""

    vocabulary: Vocabulary

    @cached_property
    def segmenter(self) -> _core.Segmenter:
        return self.vocabulary.segmenter()

    @cached_property
    def sizes(self) -> bytes:
        """Of each token, as uint16."""
        return array("H", map(len, self.vocabulary.tokens)).tobytes()

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """One object for each id, which all lists of ids share."""
        return tuple(range(len(self.vocabulary.tokens)))


class AddedTokens(NamedTuple):
    """As `tokenizer.json` lists them, and as the core looks for them."""

    entries: tuple[Document, ...] = ()
    literals: tuple[_Literal, ...] = ()
    when_split: tuple[_Literal, ...] = ()  # for `split_special_tokens`

    def plus(self, entries: Sequence[Document]) -> "AddedTokens":
        literals, when_split = [], []
        for token in entries:
            content, late = token["content"].encode(), token["normalized"]
            # These rest on the regex crate's classes, so the backend gets the texts that hold one.
            flagged = token["single_word"] or token["lstrip"] or token["rstrip"]
            action = _core.UNSUPPORTED if flagged else token["id"]
            literals.append((content, action, late))
            when_split.append((content, _core.AS_TEXT if token["special"] else action, late))
        return AddedTokens(
            (*self.entries, *entries), (*self.literals, *literals), (*self.when_split, *when_split)
        )


@dataclass(frozen=True, eq=False)
class Compiled:
    model: CoreModel
    splitting: Splitting
    added: AddedTokens
    post_processor: Document | None
    decodes: bool  # whether the tokenizer's decoder is the one that the core stands in for

    def document(self) -> Document:
        """For a stock backend that encodes alike."""
        return tokenizer_json.build(self.model.vocabulary, self.splitting) | {
            "added_tokens": self.added.entries,
            "post_processor": self.post_processor,
        }

    @cached_property
    def frame(self) -> Frame | None:
        return frame_of(self.post_processor)

    @cached_property
    def pair_frame(self) -> Frame | None:
        return frame_of(self.post_processor, pair=True)

    @cached_property
    def keeps_places(self) -> bool:
        return keeps_places(self.post_processor)

    @cached_property
    def encoder(self) -> _core.Encoder:
        _, literals, when_split = self.added
        if self.splitting.prefix_space:  # which also follows each added token
            literals = when_split = tuple(
                (text, _core.UNSUPPORTED, late) for text, _, late in literals
            )
        chunking = chunking_number(self.splitting.chunking)
        return _core.Encoder(self.model.segmenter, chunking, literals, when_split)

    @cached_property
    def decoder(self) -> _core.Decoder:
        learned = self.model.vocabulary.tokens
        added = (t["content"].encode() for t in self.added.entries if t["id"] >= len(learned))
        tokens = (*learned, *added)
        special = bytearray(len(tokens))
        for token in self.added.entries:
            special[token["id"]] = token["special"]
        return _core.Decoder(tokens, bytes(special))
