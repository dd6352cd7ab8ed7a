"""`ChunkCounts`, the result of reading a corpus."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..chunking import has_spans
from ..corpus.corpus import Totals
from ..normalizing import checked
from ..util.atomic import PathLike, new_file
from ..util.messages import counted
from . import parquet
from .budget import DEFAULT_BUDGET, parse_budget
from .settings import CountSettings, settings_of_sum
from .span_sample import SpanSample, align
from .spilling import SpillingCounter
from .table import Table, rechunked

AnyCounter = SpillingCounter | SpanSample

_MAX_TEXT_BYTES = 2.0**62  # so that no sum over the text overflows


class ChunkCounts:
    """How often each distinct chunk occurs in a corpus, which is all that training needs.

    The counts are exact, and what does not fit the memory budget stays in temporary files. Only
    with the chunking "phrases" are those of a large corpus estimates, from a sample of its spans.
    """

    chunking: str
    special_tokens: tuple[str, ...]  # those that were cut out of the text
    normalize: str | None  # "NFC" if the text was normalized
    # These three are for the rest of the package, and are no promise to users.
    settings: CountSettings
    totals: Totals
    counter: AnyCounter

    def __init__(
        self, counts: Mapping[str, int], chunking: str = "paper", *, normalize: str | None = None
    ) -> None:
        """Counts made elsewhere, as a mapping from the chunks that `split_chunks` gives.

        `chunking` and `normalize` say how that text was cut, and whether it was in "NFC".
        """
        if not all(0 < operator.index(count) < 2**63 for count in counts.values()):
            raise ValueError("Each count must be from 1 to 2**63 - 1.")
        table = Table.of([str.encode(chunk) for chunk in counts], list(counts.values()))
        settings = CountSettings(chunking, normalize=checked(normalize))
        totals = Totals(bytes=int(table.text_bytes()))
        self.__dict__ = vars(from_tables([table], settings, totals, parse_budget(DEFAULT_BUDGET)))

    @staticmethod
    def load(path: PathLike, *, memory_budget: int | str = DEFAULT_BUDGET) -> "ChunkCounts":
        """Read a file that `save` or `dhbpe count` wrote."""
        return from_file(path, parse_budget(memory_budget))

    def save(self, path: PathLike) -> None:
        """Write them as a Parquet file."""
        with new_file(path) as partial, open(partial, "wb") as file:
            parquet.write(file, self.settings, self.totals, self.counter)

    @staticmethod
    def merge(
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
        return weighted_sum(counts, weights, parse_budget(memory_budget))

    @property
    def documents(self) -> int:
        """How many documents were counted."""
        return self.totals.documents

    @property
    def bytes(self) -> int:
        """The size of the text that was read, in UTF-8 and before any weights."""
        return self.totals.bytes

    def items(self) -> Iterator[tuple[str, int]]:
        """Each chunk with its count, in no particular order."""
        for part in self.counter.parts():
            yield from zip(part.chunks.to_pylist(), part.counts.tolist())

    def __len__(self) -> int:
        return sum(map(len, self.counter.parts()))

    def __repr__(self) -> str:
        return f"<ChunkCounts of {counted(self.documents, 'document')}, chunking={self.chunking!r}>"

    def __getstate__(self) -> dict[str, Any]:
        """Store a whole counts file, since a pickle outlives temporary files and our classes."""
        sink = pa.BufferOutputStream()
        parquet.write(sink, self.settings, self.totals, self.counter)
        file = sink.getvalue().to_pybytes()
        return {"version": 1, "parquet": file, "memory_budget": self.counter.budget}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("version") != 1:
            raise ValueError("These counts were pickled by a later release. Upgrade dhbpe-hf.")
        file = pa.py_buffer(state["parquet"])
        self.__dict__ = vars(from_file(file, state["memory_budget"]))


def counter_class(chunking: str) -> type[AnyCounter]:
    return SpanSample if has_spans(chunking) else SpillingCounter


def from_counter(counter: AnyCounter, settings: CountSettings, totals: Totals) -> ChunkCounts:
    """Wrap a counter whose `finish` has been called."""
    counts = ChunkCounts.__new__(ChunkCounts)
    vars(counts).update(settings._asdict(), settings=settings, totals=totals, counter=counter)
    return counts


def from_tables(
    tables: Iterable[Table],
    settings: CountSettings,
    totals: Totals,
    budget: int,
    level: int | None = None,
) -> ChunkCounts:
    """Add up the tables. With a `level`, they are the tiered tables of a sample of spans.

    `totals` is not copied, so the caller may fill it in while the tables are read.
    """
    counter = counter_class(settings.chunking)(budget, settings)
    size = 0.0
    for table in tables:
        size += table.text_bytes()
        _check_size(size)
        counter.add_table(table, level)
    counter.finish()
    return from_counter(counter, settings, totals)


def from_file(path: PathLike, budget: int) -> ChunkCounts:
    settings, totals, level = parquet.read_header(path)
    return from_tables(parquet.read_rows(path, level), settings, totals, budget, level)


def weighted_sum(
    counts: Sequence[ChunkCounts], weights: Sequence[float], budget: int
) -> ChunkCounts:
    settings = settings_of_sum([each.settings for each in counts])
    exact = [Fraction(str(weight)) for weight in weights]
    counters: list[Any] = [each.counter for each in counts]
    level = None
    parts = [counter.parts() for counter in counters]
    if has_spans(settings.chunking):
        level, parts = align(counters, exact, budget)
    tables = (_weighted(table, weight) for own, weight in zip(parts, exact) for table in own)
    totals = sum((each.totals for each in counts), Totals())
    return from_tables(tables, settings, totals, budget, level)


def sampling_note(counts: ChunkCounts) -> list[str]:
    if level := counts.counter.level:
        return [f"Approximate: counting kept one span in {2**level:,}. The figures are estimates."]
    return []


def with_special_tokens(counts: ChunkCounts, settings: CountSettings, budget: int) -> ChunkCounts:
    """The counts under new settings. Special tokens that counting left in the chunks are cut out
    now, so that none is learned."""
    special = [token for token in settings.special_tokens if token not in counts.special_tokens]
    if not special:
        return from_counter(counts.counter, settings, counts.totals)

    def pieces() -> Iterator[Table]:
        for part in counts.counter.parts():
            hit = np.any([pc.match_substring(part.chunks, token) for token in special], axis=0)
            yield part.where(~hit)
            yield rechunked(part.where(hit), settings.chunking, special)

    return from_tables(pieces(), settings, counts.totals, budget)


def _check_size(text_bytes: float) -> None:
    if text_bytes >= _MAX_TEXT_BYTES:
        raise ValueError(
            "The counts stand for more than 2**62 bytes. Use smaller counts or weights."
        )


def _weighted(table: Table, weight: Fraction) -> Table:
    """Multiply the counts. Each chunk's hash rounds it up or down, so it is right on average."""
    _check_size(table.text_bytes() * weight)
    counts = table.counts * math.floor(weight) if len(table) else table.counts
    if fraction := float(weight % 1):
        draws = table.hashes().astype(np.uint32) / 2.0**32  # other bits than the budget reads
        counts = counts + np.floor(table.counts * fraction + draws).astype(np.int64)
    return Table(table.chunks, counts).used()
