"""Texts in parts of a few kilobytes, so that even one long file can be split and sampled."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _core
from ..chunking import as_literals, chunking_number
from ..counts.table import Table
from ..util import arrow

# A passage ends at a line end within the first of these sizes that has one.
_SIZES = [2**power for power in range(11, 16)]
_LINES = chunking_number("phrases")  # where it may be cut, so may the other chunkings


def passages_of(texts: pa.LargeStringArray, special_tokens: Sequence[str]) -> Table:
    data, offsets = arrow.buffers(texts)
    view = memoryview(data).cast("B")
    literals = as_literals(special_tokens)
    cuts = []
    for row in np.flatnonzero(np.diff(offsets) > _SIZES[0]):
        start, stop = offsets[row : row + 2].tolist()
        while (start := start + _first_size(view[start:stop], literals)) < stop:
            cuts.append(start)
    return Table.once(arrow.from_buffers(data, np.union1d(offsets, np.array(cuts, np.int64))))


def _first_size(text: memoryview, literals: "_core._Literals") -> int:
    for size in _SIZES:
        if size >= len(text):
            return len(text)
        if cut := _core.last_cut(text[:size], _LINES, literals):
            return cut
    while text[size] & 0xC0 == 0x80:  # inside a character
        size -= 1
    return size


def hash_fractions(passages: Table) -> NDArray[np.float64]:
    """A hash of each passage, from 0 to 1, so that duplicates land in the same split."""
    return passages.hashes() / 2.0**64
