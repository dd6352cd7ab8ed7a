"""A vocabulary, with the tables that are costly to build and outlive changes to a tokenizer."""

import bisect
from array import array
from collections.abc import Iterator

from .. import _core
from ..saved.text_stages import Document
from ..saved.tokenizer_json import vocabulary_of
from ..util.lazy import lazy
from ..vocabulary import Vocabulary


class Model:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.tokens = vocabulary.tokens
        self.numbers = tuple(range(len(self.tokens)))  # all lists of ids share these objects

    @classmethod
    def of(cls, model: Document, ties: str) -> "Model | None":
        """From the "model" of a `tokenizer.json`. None if that is not a minimum-token model."""
        vocabulary = vocabulary_of(model, ties)
        return cls(vocabulary) if vocabulary else None

    @lazy
    def segmenter(self) -> _core.Segmenter:
        return self.vocabulary.segmenter()

    @lazy
    def sizes(self) -> "array[int]":
        return array("H", map(len, self.tokens))

    @lazy
    def longest(self) -> int:
        return max(self.sizes)

    @lazy
    def _in_order(self) -> list[tuple[bytes, int]]:
        return sorted(zip(self.tokens, self.numbers))

    def starting_with(self, start: bytes) -> Iterator[int]:
        """The ids of the tokens that begin with these bytes, or are these bytes."""
        tokens = self._in_order
        index = bisect.bisect(tokens, (start, -1))
        while index < len(tokens) and tokens[index][0].startswith(start):
            yield tokens[index][1]
            index += 1
