"""`ChunkCounts`, the result of reading a corpus.

The class is public, so what only the package needs of it is in the functions that follow it.
"""

import math
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..chunking import DEFAULT_CHUNKING, has_spans
from ..corpus.corpus import Totals
from ..normalizing import checked
from ..util.atomic import PathLike
from ..util.wording import counted
from . import parquet
from .budget import DEFAULT_BUDGET, parse_budget
from .span_sample import SpanSample, align
from .spilling import SpillingCounter
from .table import Table

AnyCounter: TypeAlias = SpillingCounter | SpanSample

_PICKLE_VERSION = 1
_MAX_TEXT_BYTES = 2.0**62  # so that no sum over the text overflows


class ChunkCounts:
    """How often each distinct chunk occurs in a corpus, which is all that training needs.

    The counts are exact, and what does not fit the memory budget stays in temporary files. Only
    with the chunking "phrases" are those of a large corpus estimates, from a sample of its spans.
    """

    chunking: str
    special_tokens: tuple[str, ...]  # those that were cut out of the text
    normalize: str | None  # "NFC" if the text was normalized
    _totals: Totals
    _counter: AnyCounter
    _size: int  # 0 until a pass over the chunks has counted them

    def __init__(
        self,
        counts: Mapping[str, int],
        chunking: str = DEFAULT_CHUNKING,
        *,
        normalize: str | None = None,
    ) -> None:
        """Counts made elsewhere, as a mapping from the chunks that `split_chunks` gives.

        `chunking` and `normalize` say how that text was cut, and whether it was in "NFC".
        """
        if not all(0 < operator.index(count) < 2**63 for count in counts.values()):
            raise ValueError("Each count must be from 1 to 2**63 - 1.")
        table = Table.of([str.encode(chunk) for chunk in counts], list(counts.values()))
        counter = _sum([table], chunking, parse_budget(DEFAULT_BUDGET))
        _fill(
            self, counter, chunking, (), Totals(bytes=int(table.text_bytes())), checked(normalize)
        )

    @classmethod
    def load(cls, path: PathLike, *, memory_budget: int | str = DEFAULT_BUDGET) -> "ChunkCounts":
        """Read a file that `save` or `dhbpe count` wrote."""
        return _read(cls.__new__(cls), path, parse_budget(memory_budget))

    def save(self, path: PathLike) -> None:
        """Write them as a Parquet file."""
        parquet.write(path, *saved_form(self))

    @classmethod
    def merge(
        cls,
        counts: Sequence["ChunkCounts"],
        weights: Sequence[float] | None = None,
        *,
        memory_budget: int | str = DEFAULT_BUDGET,
    ) -> "ChunkCounts":
        """The sum of several counts, each as if its text had been read `weights[i]` times."""
        weights = [1] * len(counts) if weights is None else weights
        if not counts or len(weights) != len(counts):
            raise ValueError("Pass one or more counts, and a weight for each or no weights.")
        if not all(0 < weight < math.inf for weight in weights):
            raise ValueError(f"Each weight must be a number above 0, and they are {list(weights)}.")
        if len(chunkings := sorted({each.chunking for each in counts})) > 1:
            raise ValueError(
                f"These counts have different chunkings ({' and '.join(chunkings)}). Count again "
                "with one chunking."
            )
        if len({each.normalize for each in counts}) > 1:
            raise ValueError(
                "Only some of these counts are of text in NFC. Count again, all with --normalize "
                "NFC (normalize=) or all without."
            )
        special = [
            t for t in counts[0].special_tokens if all(t in c.special_tokens for c in counts)
        ]
        exact = [Fraction(str(weight)) for weight in weights]
        samples = [each._counter for each in counts if isinstance(each._counter, SpanSample)]
        level, aligned = align(samples, exact) if samples else (None, ())
        parts = ([table] for table in aligned) if samples else map(tables_of, counts)
        tables = (_weighted(part, weight) for each, weight in zip(parts, exact) for part in each)
        totals = sum(map(totals_of, counts), Totals())
        counter = _sum(tables, chunkings[0], parse_budget(memory_budget), level)
        return _fill(cls.__new__(cls), counter, chunkings[0], special, totals, counts[0].normalize)

    @property
    def documents(self) -> int:
        """How many documents were counted."""
        return self._totals.documents

    @property
    def bytes(self) -> int:
        """The size of the text that was read, in UTF-8 and before any weights."""
        return self._totals.bytes

    def items(self) -> Iterator[tuple[str, int]]:
        """Each chunk with its count, in no particular order."""
        for part in tables_of(self):
            yield from zip(part.chunks.to_pylist(), part.counts.tolist())

    def __len__(self) -> int:
        return self._size or sum(map(len, tables_of(self)))

    def __repr__(self) -> str:
        return f"<ChunkCounts of {counted(self.documents, 'document')}, chunking={self.chunking!r}>"

    def __getstate__(self) -> dict[str, Any]:
        """The counts file, whole: a pickle outlives temporary files and changes to our classes."""
        file = parquet.to_bytes(*saved_form(self))
        return {"version": _PICKLE_VERSION, "parquet": file, "memory_budget": self._counter.budget}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("version")) != _PICKLE_VERSION:
            raise ValueError(
                f"These counts were pickled in format {version!r}, and this release reads format "
                f"{_PICKLE_VERSION}. Upgrade dhbpe-hf."
            )
        _read(self, pa.py_buffer(state["parquet"]), state["memory_budget"])

    def __copy__(self) -> "ChunkCounts":
        """Counts never change, so a shallow copy shares them and skips the way through Parquet."""
        copy = type(self).__new__(type(self))
        vars(copy).update(vars(self))
        return copy


def new_counter(
    budget: int,
    chunking: str,
    special: Sequence[str] = (),
    folder: Path | None = None,
    runs: int = 0,
) -> AnyCounter:
    return (SpanSample if has_spans(chunking) else SpillingCounter)(
        budget, chunking, special, folder, runs
    )


def from_counter(
    counter: AnyCounter,
    chunking: str,
    special: Iterable[str],
    totals: Totals,
    normalize: str | None,
) -> ChunkCounts:
    """Finishes the counter and takes it over."""
    return _fill(ChunkCounts.__new__(ChunkCounts), counter, chunking, special, totals, normalize)


def from_tables(
    tables: Iterable[Table],
    chunking: str,
    special: Iterable[str],
    totals: Totals,
    budget: int,
    level: int | None = None,
    normalize: str | None = None,
) -> ChunkCounts:
    """The sum of the tables, which with a `level` are the tiered ones of a sample.

    `totals` is kept, so it may be filled in while they are read.
    """
    return from_counter(_sum(tables, chunking, budget, level), chunking, special, totals, normalize)


def totals_of(counts: ChunkCounts) -> Totals:
    return counts._totals


def tables_of(counts: ChunkCounts) -> Iterator[Table]:
    """One or more tables that share no chunk, each within the memory budget."""
    size = 0
    for table in counts._counter.parts():
        size += len(table)
        yield table
        del table  # before the next one is made
    counts._size = size


def saved_form(counts: ChunkCounts) -> tuple[parquet.Header, Iterable[Table]]:
    counter = counts._counter
    header = parquet.Header(
        counts.chunking, counts.special_tokens, counts._totals, None, counts.normalize
    )
    if isinstance(counter, SpanSample):
        return header._replace(level=counter.level), [counter.tiered()]
    return header, counter.parts()


def sampling_note(counts: ChunkCounts) -> list[str]:
    if level := saved_form(counts)[0].level:
        return [f"Approximate: counting kept one span in {2**level:,}. The figures are estimates."]
    return []


def without_tokens(counts: ChunkCounts, special: Sequence[str], budget: int) -> ChunkCounts:
    """With further special tokens cut out of the chunks, so that none becomes a token too."""
    pattern = re.compile("|".join(map(re.escape, sorted(special, key=len, reverse=True))))

    def pieces() -> Iterator[Table]:
        for part in tables_of(counts):
            hits = [np.array(pc.match_substring(part.chunks, token)) for token in special]
            hit = np.any(hits, axis=0)
            yield part.take(np.flatnonzero(~hit))
            rest = [
                (piece, part.counts[row])
                for row in np.flatnonzero(hit)
                for piece in pattern.split(part.chunks[row].as_py())
            ]
            yield Table.of([piece for piece, _ in rest], [count for _, count in rest])

    facts = counts.chunking, counts.special_tokens, totals_of(counts)
    return from_tables(pieces(), *facts, budget, normalize=counts.normalize)


def _fill(
    counts: ChunkCounts,
    counter: AnyCounter,
    chunking: str,
    special: Iterable[str],
    totals: Totals,
    normalize: str | None,
) -> ChunkCounts:
    counter.finish()
    counts.chunking, counts.special_tokens, counts.normalize = chunking, tuple(special), normalize
    counts._totals, counts._counter, counts._size = totals, counter, 0
    return counts


def _read(counts: ChunkCounts, source: parquet.Source, budget: int) -> ChunkCounts:
    chunking, special, totals, level, normalize = parquet.read_header(source)
    counter = _sum(parquet.read_rows(source, level), chunking, budget, level)
    return _fill(counts, counter, chunking, special, totals, normalize)


def _sum(
    tables: Iterable[Table], chunking: str, budget: int, level: int | None = None
) -> AnyCounter:
    counter, size = new_counter(budget, chunking), 0.0
    for table in tables:
        _check_size(size := size + table.text_bytes())
        if level is not None and isinstance(counter, SpanSample):
            counter.add_tiered(table, level)
        else:
            counter.add_table(table)
    return counter


def _check_size(text_bytes: float) -> None:
    if text_bytes >= _MAX_TEXT_BYTES:
        raise ValueError(
            "The counts stand for more than 2**62 bytes. Use smaller counts or weights."
        )


def _weighted(table: Table, weight: Fraction) -> Table:
    """Fractions round up or down by the chunk's hash, so that they are right on average."""
    _check_size(table.text_bytes() * weight)
    counts = table.counts * math.floor(weight) if len(table) else table.counts
    if fraction := float(weight % 1):
        luck = table.hashes().astype(np.uint32) / 2.0**32  # other bits than the budget reads
        counts = counts + np.floor(table.counts * fraction + luck).astype(np.int64)
    return Table(table.chunks, counts).take(np.flatnonzero(counts))
