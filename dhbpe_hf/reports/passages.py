"""Running text in bounded memory, for what counts cannot tell: which token follows which."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _core
from ..chunking import chunking_number, cut_out
from ..counts.table import Table
from ..util import arrow

# A passage ends at a line end within the first of these sizes that has one.
_SIZES = [2**power for power in range(11, 16)]
_LINES = chunking_number("phrases")  # where it may be cut, so may the other chunkings


def passages_of(texts: pa.LargeStringArray, special_tokens: Sequence[str]) -> Table:
    """The texts in parts of a few kilobytes, so that even one long file can be sampled."""
    data, offsets = arrow.buffers(texts)
    view, literals, cuts = memoryview(data).cast("B"), cut_out(special_tokens), []
    for row in np.flatnonzero(np.diff(offsets) > _SIZES[0]):
        start, stop = offsets[row : row + 2].tolist()
        while (start := start + _first_size(view[start:stop], literals)) < stop:
            cuts.append(start)
    bounds = np.union1d(offsets, np.array(cuts, np.int64))
    return Table(arrow.from_buffers(data, bounds), np.ones(len(bounds) - 1, np.int64))


def _first_size(text: memoryview, literals: "_core._Literals") -> int:
    for size in _SIZES:
        if size >= len(text):
            return len(text)
        if cut := _core.last_cut(text[:size], _LINES, literals):
            return cut
    while text[size] & 0xC0 == 0x80:  # inside a character
        size -= 1
    return size


def draws(passages: Table) -> NDArray[np.float64]:
    """A number from 0 to 1 for each. Its text decides, so its copies share its fate."""
    return passages.hashes() / 2.0**64


class Sample:
    """The passages whose draw is below a limit, which falls from `share` until they fit."""

    def __init__(self, capacity: int, share: float = 1) -> None:
        self._capacity, self._limit = capacity, share
        self._parts, self._size = [Table.of([], [])], 0

    def add(self, passages: Table) -> Table:
        """Returns those that it does not take."""
        taken, others = _split(passages, self._limit)
        self._parts.append(taken)
        self._size += int(_costs(taken).sum())
        return Table.concat([others, self.trim()]) if self._size > 1.25 * self._capacity else others

    def trim(self) -> Table:
        """Make it fit, and return the passages that have to go."""
        passages = self.passages
        order = np.argsort(numbers := draws(passages))
        fitting = np.searchsorted(_costs(passages)[order].cumsum(), self._capacity, "right")
        if fitting < len(order):
            self._limit = numbers[order[fitting]]
        kept, others = _split(passages, self._limit)
        self._parts, self._size = [kept], int(_costs(kept).sum())
        return others

    @property
    def passages(self) -> Table:
        return Table.concat(self._parts)


def _costs(passages: Table) -> NDArray[np.int64]:
    return passages.sizes() + 16  # for its offset and its count


def _split(passages: Table, limit: float) -> tuple[Table, Table]:
    below = draws(passages) < limit
    return passages.where(below), passages.where(~below)
