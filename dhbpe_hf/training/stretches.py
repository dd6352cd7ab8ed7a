"""Spans rewritten with one character for each frequent word, for the search for phrases.

A *word* here is any o200k chunk, punctuation too. A *stretch* is a run of words in which each
neighbouring pair is frequent. No frequent phrase lies outside the stretches, and they are a small
part of the text.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import _core
from ..chunking import chunking_number
from ..counts.table import Table, summed
from ..util import arrow
from ..util.machine import thread_count

MAX_WORDS = 0xD800  # word number n is the character U+n, and the surrogates begin here
_SLICE = 2**22  # bytes of spans to work on at a time
_MAX_SLOT_BITS = 22
_MAX_THREADS = 4  # since each needs scratch memory for a slice

T = TypeVar("T")
U = TypeVar("U")


class _Slice(NamedTuple):
    """The words of some spans, end to end."""

    numbers: NDArray[np.uint16]  # MAX_WORDS for a word that is not frequent
    joined: NDArray[np.bool_]  # whether it follows a word of its span, and both are frequent
    firsts: NDArray[np.intp]  # the index of each span's first word
    counts: NDArray[np.int64]  # of each span

    def slots(self, bits: int) -> NDArray[np.uint32]:
        """A hash of each word together with the one before it."""
        pairs = np.roll(self.numbers, 1).astype(np.uint32) << 16 | self.numbers
        return (pairs * np.uint32(0x9E3779B1) >> 32 - bits).astype(np.uint32, copy=False)

    def weights(self) -> NDArray[np.int64]:
        return np.repeat(self.counts, np.diff(self.firsts, append=len(self.numbers)))

    def pairs(self, bits: int) -> tuple[NDArray[np.uint32], NDArray[np.float64]]:
        """The slot and the count of each pair of joined words."""
        return self.slots(bits)[self.joined], self.weights()[self.joined].astype(float)

    def stretches(self, joined: NDArray[np.bool_]) -> Table:
        kept = joined | np.roll(joined, -1)
        numbers = self.numbers[kept]
        begins = np.flatnonzero(~joined[kept])
        sizes = 1 + (numbers >= 0x80).astype(np.int64) + (numbers >= 0x800)  # in UTF-8
        offsets = np.append(0, sizes.cumsum())[np.append(begins, len(numbers))]
        text = numbers.astype("<u2").tobytes().decode("utf-16-le").encode()
        return Table(arrow.from_buffers(text, offsets), self.weights()[kept][begins])


def _each(work: Callable[[T], U], items: Sequence[T]) -> Iterator[U]:
    """Map `work` over the items on a few threads, since Arrow and numpy release the GIL."""
    with ThreadPoolExecutor(min(_MAX_THREADS, thread_count())) as pool:
        yield from pool.map(work, items)


def _slices(spans: Table, words: Sequence[bytes]) -> Iterator[_Slice]:
    data, offsets = arrow.buffers(spans.chunks)
    frequent = arrow.from_utf8(words).view(pa.large_binary())
    rare = arrow.from_integers(np.array([MAX_WORDS])).cast(pa.int32())[0]
    cuts = np.searchsorted(offsets, [*range(offsets[0], offsets[-1], _SLICE), offsets[-1]])

    def numbered(rows: tuple[int, int]) -> _Slice:
        own = offsets[rows[0] : rows[1] + 1]
        found = _core.chunk_offsets(arrow.Utf8(data, own), chunking_number("o200k"))
        starts = np.frombuffer(found, np.int64) + own[0]
        chunks = arrow.from_buffers(data, starts).view(pa.large_binary())
        indexes = pc.coalesce(pc.index_in(chunks, value_set=frequent), rare)
        numbers = np.frombuffer(indexes.buffers()[1], np.int32, len(indexes))
        firsts = np.searchsorted(starts, own[:-1])
        known = numbers != MAX_WORDS
        joined = known & np.roll(known, 1)
        joined[firsts] = False
        return _Slice(numbers.astype(np.uint16), joined, firsts, spans.counts[slice(*rows)])

    return _each(numbered, list(pairwise(np.unique(cuts))))


class NumberedSpans:
    """Spans as the numbers of their words, and how often each pair of words occurs.

    Pairs are counted by their hash, so a collision may make a count too high. That can lengthen a
    stretch, which does no harm. It can also raise `pair_count`, and with it the least count that a
    phrase must have, so that a phrase near that count is not found.
    """

    def __init__(self, spans: Table, words: Sequence[bytes]) -> None:
        self._slices = list(_slices(spans, words))
        size = sum(len(each.numbers) for each in self._slices)
        self._bits = min(_MAX_SLOT_BITS, 1 + size.bit_length())
        self._pairs = np.zeros(1 << self._bits)
        for slots, weights in _each(lambda each: each.pairs(self._bits), self._slices):
            np.add.at(self._pairs, slots, weights)

    def pair_count(self, rank: int) -> float:
        """The count of the pair at this rank, where 1 is the most frequent."""
        return float(np.partition(self._pairs, -rank)[-rank]) if rank < len(self._pairs) else 0

    def stretches(self, min_count: int) -> Table:
        """The stretches whose pairs all occur at least `min_count` times."""
        frequent = self._pairs >= min_count

        def kept(each: _Slice) -> Table:
            return each.stretches(each.joined & frequent[each.slots(self._bits)])

        return summed(_each(kept, self._slices))
