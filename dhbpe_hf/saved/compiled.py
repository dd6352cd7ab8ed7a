"""The C core's version of a tokenizer. It is immutable, so threads share it."""

from array import array
from dataclasses import dataclass
from functools import cached_property

from .. import _core
from ..chunking import chunking_number
from ..training.vocabulary import Vocabulary
from . import tokenizer_json
from .framing import Frame, frame_of
from .spelling import Document, Splitting


@dataclass(frozen=True, eq=False)
class CoreModel:
    """What is costly to build, and outlives changes to the rest of a tokenizer."""

    vocabulary: Vocabulary

    @cached_property
    def segmenter(self) -> _core.Segmenter:
        return self.vocabulary.segmenter()

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """One object for each id, which all lists of ids share."""
        return tuple(range(len(self.vocabulary.tokens)))


@dataclass(frozen=True, eq=False)
class Compiled:
    model: CoreModel
    splitting: Splitting
    added_tokens: list[Document]
    post_processor: Document | None
    decodes: bool  # whether the tokenizer's decoder is the one that the core stands in for

    def document(self) -> Document:
        """For a stock backend that encodes alike."""
        return tokenizer_json.build(self.model.vocabulary, self.splitting) | {
            "added_tokens": self.added_tokens,
            "post_processor": self.post_processor,
        }

    @cached_property
    def frame(self) -> Frame | None:
        return frame_of(self.post_processor)

    @cached_property
    def packed_frame(self) -> tuple[bytes, bytes]:
        """As `Rows.arrange` takes it."""
        before, after, _ = self.frame or Frame()
        return array("I", before).tobytes(), array("I", after).tobytes()

    @cached_property
    def encoder(self) -> _core.Encoder:
        literals, when_split = [], []
        for token in self.added_tokens:
            content, late = token["content"].encode(), token["normalized"]
            # The flags rest on the regex crate's classes, and a prefix space also follows each
            # added token, so the backend gets the texts that hold such a token.
            flagged = token["single_word"] or token["lstrip"] or token["rstrip"]
            action = _core.FOREIGN if flagged or self.splitting.prefix_space else token["id"]
            literals.append((content, action, late))
            as_text = token["special"] and not self.splitting.prefix_space
            when_split.append((content, _core.AS_TEXT if as_text else action, late))
        chunking = chunking_number(self.splitting.chunking)
        return _core.Encoder(self.model.segmenter, chunking, tuple(literals), tuple(when_split))

    @cached_property
    def decoder(self) -> _core.Decoder:
        learned = self.model.vocabulary.tokens
        added = (t["content"].encode() for t in self.added_tokens if t["id"] >= len(learned))
        tokens = (*learned, *added)
        special = bytearray(len(tokens))
        for token in self.added_tokens:
            special[token["id"]] = token["special"]
        return _core.Decoder(tokens, bytes(special))
