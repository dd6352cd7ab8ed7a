"""Fits chunk counts into a memory budget by priority sampling (Duffield, Lund and Thorup, 2007).

Under a floor T, a chunk seen c < T times survives with chance c / T and then counts as T, so
every pair and token keeps its expected count. Dropping all rare chunks instead would starve
scripts such as Chinese, where nearly every chunk is rare. The chance is read from the chunk's
hash, so the result depends on the exact counts alone.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..util.sizes import parse_size
from .table import Table

DEFAULT_BUDGET = "8GB"
SMALLEST_BUDGET = 64 * 10**6
_LARGEST = 50 * 10**9  # beyond it, BPE would run out of 32-bit positions

# What training needs at its peak, with room to spare.
_PER_BYTE = 14
_PER_CHUNK = 48
_TRAINING_SHARE = 0.7


def parse_budget(budget: int | str) -> int:
    size = parse_size(budget)
    if size < SMALLEST_BUDGET:
        raise ValueError(
            f"The memory budget must be at least {SMALLEST_BUDGET // 10**6}MB, not {budget}."
        )
    return size


def _costs(table: Table) -> NDArray[np.int64]:
    return table.sizes() * _PER_BYTE + _PER_CHUNK


def _priorities(table: Table, draw: int) -> NDArray[np.float64]:
    """The highest floor under which each chunk survives."""
    mixed = table.hashes() * np.uint64(pow(0x9E3779B97F4A7C15, draw, 2**64))
    uniform = ((mixed >> np.uint64(11)) + 1.0) / 2.0**53
    return np.floor(table.counts / uniform)


def _raise_floor(
    table: Table, costs: NDArray[np.int64], capacity: float, draw: int
) -> tuple[Table, int]:
    """Keep the chunks of highest priority that fit the capacity. Also returns the new floor."""
    # Arrow returns freed memory after a delay, and the arrays here would come on top of it.
    pa.default_memory_pool().release_unused()
    priorities = _priorities(table, draw)
    order = np.argsort(-priorities)
    fitting = int(np.searchsorted(np.cumsum(costs[order]), capacity, "right"))
    first_out = priorities[order[fitting]]
    return table.where(priorities > first_out), int(first_out) + 1


def sampled(table: Table, size: int, draw: int = 0) -> Table:
    """A weighted sample of the table, of at most `size` bytes. See `fit` for `draw`."""
    if table.sizes().sum() <= size:
        return table
    sample, floor = _raise_floor(table, table.sizes(), size, draw)
    return Table(sample.chunks, np.maximum(sample.counts, floor))


def fit(parts: Iterable[Table], budget: int, draw: int = 0) -> tuple[Table, int]:
    """Join parts that share no chunk, and sample them if they exceed the budget.

    Also returns the floor, which is 1 if nothing was left out. `draw` seeds the sampling. A sample
    of a sample needs another one, since the survivors of the first all drew low numbers.
    """
    capacity = min(budget, _LARGEST) * _TRAINING_SHARE
    floor = 1
    cost = 0
    kept: list[Table] = []
    for part in parts:
        kept.append(part.where(_priorities(part, draw) >= floor) if floor > 1 else part)
        cost += _costs(kept[-1]).sum()
        if cost > 1.5 * capacity:  # raising the floor takes a sort, so it waits for a surplus
            table = Table.concat(kept)
            kept.clear()  # which frees the parts before the sort
            table, floor = _raise_floor(table, _costs(table), capacity, draw)
            kept = [table]
            cost = _costs(table).sum()
    table = Table.concat(kept)
    kept.clear()
    if cost > capacity:
        table, floor = _raise_floor(table, _costs(table), capacity, draw)
    return Table(table.chunks, np.maximum(table.counts, floor)), floor
