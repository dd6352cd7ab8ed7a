"""A sample of a corpus's spans, of bounded size. Nearly every span is distinct, so exact counts
would be as large as the text.

Each occurrence of a span has a *tier*, read from a hash of its text and its place in its document:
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
from ..chunking import chunking_number, cut_out
from ..util import arrow
from ..util.atomic import new_file
from ..util.machine import thread_count
from .table import SCHEMA, Table, summed

_LARGEST = 256 * 10**6
_BUDGET_SHARE = 1 / 16
BYTES_PER_ROW = 16  # beside its text


def capacity(budget: int) -> int:
    return min(_LARGEST, int(budget * _BUDGET_SHARE))


def tiers_of(tiered: Table) -> NDArray[np.int64]:
    data, offsets = arrow.buffers(tiered.chunks)
    return np.frombuffer(data, np.uint8)[offsets[:-1]].astype(np.int64) - _core.FIRST_TIER


def untiered(tiered: Table) -> Table:
    """The spans alone, some of them in several rows."""
    spans = pc.binary_replace_slice(tiered.chunks.view(pa.large_binary()), 0, 1, b"")
    return Table(spans.view(pa.large_string()), tiered.counts)


def with_tiers(spans: Table, tiers: NDArray[np.int64]) -> Table:
    characters = (np.minimum(tiers, _core.TIERS - 1) + _core.FIRST_TIER).astype(np.uint8)
    fronts = arrow.from_buffers(characters, np.arange(len(spans) + 1))
    nothing = pa.scalar("", pa.large_string())
    return Table(pc.binary_join_element_wise(fronts, spans.chunks, nothing), spans.counts)


def tiered_by_text(spans: Table) -> Table:
    """For counts made elsewhere, whose places are not known. Half of a span's occurrences in a
    tier go on to the next, and its hash decides for an odd one."""
    rows, left, luck, tiers = np.arange(len(spans)), spans.counts, ~spans.hashes(), []
    for tier in range(_core.TIERS):
        odd = (luck[rows] >> np.uint64(tier)).astype(np.int64) & left & 1
        rising = ((left >> 1) + odd) * (tier < _core.TIERS - 1)
        stay = np.flatnonzero(left - rising)
        staying = Table(spans.chunks.take(rows[stay]), (left - rising)[stay])
        tiers.append(with_tiers(staying, np.full(len(stay), tier)))
        rows, left = rows[rising > 0], rising[rising > 0]
    return Table.concat(tiers)


def raised(tiered: Table, level: int, new_level: int) -> Table:
    if new_level == level:
        return tiered
    kept = tiered.take(np.flatnonzero(tiers_of(tiered) >= new_level))
    return Table(kept.chunks, kept.counts << (new_level - level))


def fitting_level(costs_by_tier: Sequence[float], level: int, budget: int) -> int:
    while sum(costs_by_tier[level:]) > capacity(budget):
        level += 1
    return level


class SpanSample:
    """Counts spans. It has the methods of a `SpillingCounter`, but thins where that one spills."""

    def __init__(
        self,
        budget: int,
        chunking: str,
        special_tokens: Sequence[str] = (),
        folder: Path | None = None,
        runs: int = 0,
    ) -> None:
        """With `folder`, `spill` saves there, and the last of `runs` saves is taken up."""
        self.budget, self.runs, self.level = budget, runs, 0
        self._folder = folder
        self._counter = _core.Counter(chunking_number(chunking), cut_out(special_tokens))
        self._limit = self._least_limit = 2 * capacity(budget)
        self._table = Table.of([], [])
        if runs:
            with pa.OSFile(str(self._run_path(runs - 1))) as file:
                saved = pa.ipc.open_file(file).read_all()
            self.add_tiered(Table.from_arrow(saved), int(saved.schema.metadata[b"level"]))

    def add_texts(self, texts: pa.LargeStringArray, offset: int = 0) -> None:
        """`offset` is how many bytes of the first text's document came before it."""
        self._counter.sample_texts(arrow.buffers(texts), self.level, offset, thread_count())
        self._thin_if_full()

    def add_table(self, spans: Table) -> None:
        self.add_tiered(tiered_by_text(spans.take(np.flatnonzero(spans.sizes()))), 0)

    def add_tiered(self, table: Table, level: int) -> None:
        if level > self.level:
            self._counter.add_table(self._take(level).raw)
        self._counter.add_table(raised(table, level, self.level).raw)
        self._thin_if_full()

    def _thin_if_full(self) -> None:
        if self._counter.memory() > self._limit:
            self._counter.add_table(self._take(self.level).raw)
            self._limit = max(self._least_limit, int(1.5 * self._counter.memory()))

    def _take(self, least_level: int) -> Table:
        """Empty the counter, and raise the level until its rows fit."""
        table, level = Table.from_raw(self._counter.take()), self.level
        costs = np.bincount(tiers_of(table), table.sizes() + BYTES_PER_ROW).tolist()
        self.level = fitting_level(costs, least_level, self.budget)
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
        self._table = self._take(self.level)

    def tiered(self) -> Table:
        """After `finish`."""
        return self._table

    def parts(self) -> Iterator[Table]:
        """After `finish`: each span once, with its estimated count."""
        yield summed([untiered(self._table)])


def words_of(spans: Table, chunking: str) -> Table:
    """The chunks that another chunking finds within the spans."""
    counter = _core.Counter(chunking_number(chunking), ())

    def weighted(texts: pa.LargeStringArray, weight: int) -> Table:  # the counter takes no weights
        counter.add_texts(arrow.buffers(texts), thread_count())
        words = Table.from_raw(counter.take())
        return Table(words.chunks, words.counts * weight)

    def by_count() -> Iterator[Table]:
        # Most spans have the lowest count. Taking all of them that often first spares a copy.
        lowest = int(spans.counts.min()) if len(spans) else 0
        yield weighted(spans.chunks, lowest)
        order = np.flatnonzero(spans.counts > lowest)
        order = order[np.argsort(spans.counts[order], kind="stable")]
        for rows in filter(len, np.split(order, np.flatnonzero(np.diff(spans.counts[order])) + 1)):
            yield weighted(spans.take(rows).chunks, int(spans.counts[rows[0]]) - lowest)

    return summed(by_count())


def align(
    samples: Sequence[SpanSample], weights: Sequence[Fraction]
) -> tuple[int, Iterator[Table]]:
    """The samples' tiered tables at one level. That is the level of the sum, where the weights are
    equal. A source with 2**k times the weight keeps 2**k times the share of its spans."""
    boosts = [int(weight / min(weights)).bit_length() - 1 for weight in weights]
    level = max(sample.level for sample, boost in zip(samples, boosts) if not boost)

    def aligned(sample: SpanSample, boost: int) -> Table:
        own = max(sample.level, level - boost)
        table = raised(sample.tiered(), sample.level, own)
        return table if own == level else with_tiers(untiered(table), tiers_of(table) + level - own)

    return level, map(aligned, samples, boosts)
