"""Distinct chunks with their counts, in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _core
from ..chunking import as_literals, chunking_number
from ..util import arrow
from ..util.machine import thread_count

SCHEMA = pa.schema([("chunk", pa.large_string()), ("count", pa.int64())])
_MANY_PIECES = 64


@dataclass(frozen=True, eq=False)
class Table:
    """Chunks and their counts. No result depends on the order of the rows."""

    chunks: pa.LargeStringArray
    counts: NDArray[np.int64]

    @classmethod
    def from_counter(cls, counter: _core.Counter) -> "Table":
        """Move the counter's content into a table, which leaves the counter empty."""
        data, offsets, counts = counter.take()
        return cls(arrow.from_buffers(data, offsets), np.frombuffer(counts, np.int64))

    @classmethod
    def from_arrow(cls, rows: Any) -> "Table":
        return cls(arrow.as_strings(rows["chunk"]), np.array(rows["count"], np.int64))

    @classmethod
    def of(cls, chunks: Sequence[bytes], counts: Any) -> "Table":
        """From chunks as bytes, which need not be whole characters."""
        return cls(arrow.from_utf8(chunks), np.array(counts, np.int64))

    @classmethod
    def once(cls, texts: pa.LargeStringArray) -> "Table":
        """A table in which each text has the count 1."""
        return cls(texts, np.ones(len(texts), np.int64))

    @classmethod
    def concat(cls, tables: Sequence["Table"]) -> "Table":
        if len(tables) == 1:
            return tables[0]
        return cls(
            pa.concat_arrays([table.chunks for table in tables]),
            np.concatenate([table.counts for table in tables]),
        )

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def raw(self) -> "_core._Table":
        """Its buffers, as the C core takes them."""
        return *arrow.buffers(self.chunks), self.counts

    def to_arrow(self) -> pa.RecordBatch:
        return pa.record_batch([self.chunks, arrow.from_integers(self.counts)], schema=SCHEMA)

    def take(self, rows: NDArray[Any]) -> "Table":
        return Table(self.chunks.take(arrow.from_integers(rows)), self.counts[rows])

    def where(self, wanted: NDArray[np.bool_]) -> "Table":
        return self.take(np.flatnonzero(wanted))

    def used(self) -> "Table":
        """The table without the chunks whose count is 0."""
        return self.where(self.counts > 0)

    def cut(self, longest: int) -> "Table":
        """Cut long chunks into pieces of at most `longest` bytes. Pieces may repeat."""
        data, offsets = arrow.buffers(self.chunks)
        pieces = -(-np.diff(offsets) // longest)
        if (pieces == 1).all():
            return self
        rows = np.repeat(np.arange(len(self)), pieces)
        starts = offsets[rows] + longest * (np.arange(len(rows)) - (pieces.cumsum() - pieces)[rows])
        table = Table(arrow.from_buffers(data, np.append(starts, offsets[-1])), self.counts[rows])
        # A very long chunk is mostly a run of one character, whose many pieces are all the same.
        return summed([table]) if pieces.max(initial=0) > _MANY_PIECES else table

    def sizes(self) -> NDArray[np.int64]:
        return arrow.sizes(self.chunks)

    def hashes(self) -> NDArray[np.uint64]:
        return np.frombuffer(_core.hashes(self.raw), np.uint64)

    def text_bytes(self) -> float:
        """The size of the text that it stands for. A float cannot overflow."""
        return float((self.sizes() * self.counts.astype(float)).sum())


def summed(tables: Iterable[Table]) -> Table:
    """Add up tables into one, in which each chunk has a single row."""
    counter = _core.Counter(0, ())  # for tables, any chunking will do
    for table in tables:
        counter.add_table(table.raw)
    return Table.from_counter(counter)


def rechunked(table: Table, chunking: str, special_tokens: Iterable[str] = ()) -> Table:
    """Split the table's chunks again with another chunking, without the special tokens."""
    # Most of them are the table's own, and in the order of its hashes they would pile up.
    table = table.take(np.random.default_rng(0).permutation(len(table)))
    counter = _core.Counter(chunking_number(chunking), as_literals(special_tokens))
    counter.add_weighted(arrow.buffers(table.chunks), table.counts, thread_count())
    return Table.from_counter(counter)
