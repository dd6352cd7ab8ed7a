"""A sample of a corpus's spans, of bounded size. Nearly every span is distinct, so exact counts
would be as large as the text.

Each occurrence of a span has a *tier*, read from a hash of its text, position and document:
tier `t` or higher has the chance 2**-t. At *level* `L` the sample holds the occurrences of tier `L`
and up, each counted 2**L times, so every token keeps its expected count. The level is the lowest at
which the sample fits. So the result depends on no order, and samples add up to that of the whole.

In a *tiered* table, each span has the character for its tier in front.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import _core
from ..util import arrow
from ..util.atomic import new_file
from ..util.machine import thread_count
from .settings import CountSettings
from .table import SCHEMA, Table, summed

_LARGEST = 256 * 10**6
_BUDGET_SHARE = 1 / 16
_SHORT_DOCUMENT = 1 << 20  # bytes; a longer one may come in pieces, and then has no hash
BYTES_PER_ROW = 16  # beside its text


def capacity(budget: int) -> int:
    """The most bytes that a sample may take under this memory budget."""
    return min(_LARGEST, int(budget * _BUDGET_SHARE))


def tiers_of(tiered: Table) -> NDArray[np.int64]:
    data, offsets = arrow.buffers(tiered.chunks)
    return np.frombuffer(data, np.uint8)[offsets[:-1]].astype(np.int64) - _core.FIRST_TIER


def untiered(tiered: Table) -> Table:
    """The table without its tier characters. A span may then have several rows."""
    spans = pc.binary_replace_slice(tiered.chunks.view(pa.large_binary()), 0, 1, b"")
    return Table(spans.view(pa.large_string()), tiered.counts)


def with_tiers(spans: Table, tiers: NDArray[np.int64] | int) -> Table:
    characters = np.full(
        len(spans), np.minimum(tiers, _core.TIERS - 1) + _core.FIRST_TIER, np.uint8
    )
    fronts = arrow.from_buffers(characters, np.arange(len(spans) + 1))
    nothing = pa.scalar("", pa.large_string())
    return Table(pc.binary_join_element_wise(fronts, spans.chunks, nothing), spans.counts)


def tiered_by_text(spans: Table) -> Table:
    """Give tiers to counts made elsewhere, whose positions are not known. Half of a span's
    occurrences in a tier go on to the next, and its hash decides for an odd one."""
    tiers: list[Table] = []
    for tier in range(_core.TIERS - 1):
        coin = (~spans.hashes()).view(np.int64) >> tier & 1
        rising = (spans.counts + coin) >> 1
        tiers.append(with_tiers(Table(spans.chunks, spans.counts - rising).used(), tier))
        spans = Table(spans.chunks, rising).used()
    return Table.concat([*tiers, with_tiers(spans, _core.TIERS - 1)])


def raised(tiered: Table, level: int, new_level: int) -> Table:
    """The smaller sample that a tiered table gives at a higher level."""
    if new_level == level:
        return tiered
    kept = tiered.where(tiers_of(tiered) >= new_level)
    return Table(kept.chunks, kept.counts << (new_level - level))


def _costs_by_tier(tiered: Table) -> list[float]:
    return np.bincount(tiers_of(tiered), tiered.sizes() + BYTES_PER_ROW).tolist()


def fitting_level(costs_by_tier: Sequence[float], level: int, budget: int) -> int:
    while sum(costs_by_tier[level:]) > capacity(budget):
        level += 1
    return level


class SpanSample:
    """Counts spans. It has the methods of a `SpillingCounter`, but thins where that one spills."""

    def __init__(
        self, budget: int, settings: CountSettings, folder: Path | None = None, runs: int = 0
    ) -> None:
        """With `folder`, `spill` saves there, and the last of `runs` saves is taken up."""
        self.budget = budget
        self.runs = runs
        self.level = 0
        self._folder = folder
        self._counter = settings.new_counter()
        self._limit = 2 * capacity(budget)
        if runs:
            with pa.OSFile(str(self._run_path(runs - 1))) as file:
                saved = pa.ipc.open_file(file).read_all()
            self.add_table(Table.from_arrow(saved), int(saved.schema.metadata[b"level"]))

    def add_texts(self, texts: pa.LargeStringArray, offset: int | None = None) -> None:
        """For a piece of a long document, `offset` is how many of its bytes came before it."""
        origins = np.full(len(texts), offset or 0)
        if offset is None:
            # The positions in a document start at its hash, or all documents that begin alike
            # would keep or lose that beginning together.
            documents = Table(texts, origins)
            is_short = documents.sizes() < _SHORT_DOCUMENT
            origins = np.where(is_short, documents.hashes().view(np.int64), 0)
        self._counter.sample_texts(arrow.buffers(texts), self.level, origins, thread_count())
        self._thin_if_full()

    def add_table(self, table: Table, level: int | None = None) -> None:
        """Add counts. With a `level`, the table is already tiered and sampled at that level."""
        if level is None:
            table = tiered_by_text(table.where(table.sizes() > 0))
            level = 0
        if level > self.level:
            self._counter.add_table(self._take(level).raw)
        self._counter.add_table(raised(table, level, self.level).raw)
        self._thin_if_full()

    def _thin_if_full(self) -> None:
        if self._counter.memory() > self._limit:
            self._counter.add_table(self._take(self.level).raw)
            self._limit = max(2 * capacity(self.budget), int(1.5 * self._counter.memory()))

    def _take(self, min_level: int) -> Table:
        """Empty the counter into a table, at the lowest level that fits, from `min_level` up."""
        table = Table.from_counter(self._counter)
        level = self.level
        self.level = fitting_level(_costs_by_tier(table), min_level, self.budget)
        return raised(table, level, self.level)

    def _run_path(self, number: int) -> Path:
        assert self._folder
        return self._folder / f"sample-{number}.arrow"

    def spill(self) -> None:
        table = self._take(self.level)
        self._counter.add_table(table.raw)
        schema = SCHEMA.with_metadata({"level": str(self.level)})
        with new_file(self._run_path(self.runs)) as path, pa.ipc.new_file(str(path), schema) as run:
            run.write_batch(table.to_arrow())
        # The checkpoint still names the save before this one.
        self._run_path(self.runs - 2).unlink(missing_ok=True)
        self.runs += 1

    def finish(self) -> None:
        self.tiered = self._take(self.level)

    def parts(self) -> Iterator[Table]:
        """After `finish`: each span once, with its estimated count."""
        yield summed([untiered(self.tiered)])


def align(
    samples: Sequence[SpanSample], weights: Sequence[Fraction], budget: int
) -> tuple[int, list[Iterator[Table]]]:
    """Prepare samples to be added up. Returns one level, and each sample's tiered table at it.

    With equal weights, that is the highest of their levels. A source with 2**k times the weight
    keeps 2**k times the share of its spans.
    """
    boosts = [int(weight / min(weights)).bit_length() - 1 for weight in weights]
    level = max(sample.level for sample, boost in zip(samples, boosts) if not boost)
    # If the sum did not fit, it would thin a small source as much as a large one.
    costs = [_costs_by_tier(sample.tiered) for sample in samples]
    while any(boosts) and capacity(budget) < sum(
        sum(own[max(0, level - boost) :]) for own, boost in zip(costs, boosts)
    ):
        level += 1

    def aligned(sample: SpanSample, boost: int) -> Iterator[Table]:
        own = max(sample.level, level - boost)
        table = raised(sample.tiered, sample.level, own)
        yield table if own == level else with_tiers(untiered(table), tiers_of(table) + level - own)

    return level, list(map(aligned, samples, boosts))
