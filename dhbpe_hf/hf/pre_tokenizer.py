"""The C chunker as a stage of any `tokenizers` pipeline."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

from ..chunking import chunking_number, split_chunks


class DHBPEPreTokenizer:
    """Cuts text by a `chunking`, for a `tokenizers` pipeline with another model.

    Use it as `tokenizers.pre_tokenizers.PreTokenizer.custom(DHBPEPreTokenizer())`.
    """

    def __init__(self, chunking: str = "paper") -> None:
        chunking_number(chunking)
        self.chunking = chunking

    def pre_tokenize(self, pretokenized: Any) -> None:
        """`tokenizers` calls this to split a `PreTokenizedString` in place."""
        pretokenized.split(self._split)

    def _split(self, index: int, text: Any) -> list[Any]:
        chunks = split_chunks(text.normalized, self.chunking)
        return list(_pieces(text, [0, *accumulate(map(len, chunks))]))


def _pieces(text: Any, bounds: list[int]) -> Iterator[Any]:
    """Slicing a `NormalizedString` walks it from the start, so a long one is halved first."""
    if len(bounds) <= 16:
        yield from (text[a - bounds[0] : b - bounds[0]] for a, b in pairwise(bounds))
        return
    middle = len(bounds) // 2
    for half in (bounds[: middle + 1], bounds[middle:]):
        yield from _pieces(text[half[0] - bounds[0] : half[-1] - bounds[0]], half)
