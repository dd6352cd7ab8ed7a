"""The BPE run that every method draws its candidates from."""

import time

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...counts.table import Table
from ...util.progress import progress_bar
from ..vocabulary import BYTES

_STEP = 1000


class Merges:
    """Standard BPE on a table, run as far as anyone has asked. Merge `i` makes token `256 + i`."""

    def __init__(self, table: Table, progress: bool = False, spans: Table | None = None) -> None:
        """With `spans`, the table has the words within them."""
        self.table, self.spans = table, spans
        self.progress = progress
        self.tokens = list(BYTES)
        self.children: list[tuple[int, int]] = []
        self.counts: list[int] = []  # of the pair, when it was merged
        self.applied: list[int] = []  # the same without overlaps
        self.furthest = 0  # the most merges asked for; a caller may reset it
        self._seconds: list[float] = []
        self._run: _core.BPE | None = None
        self._released = False

    def extend(self, wanted: int) -> int:
        """Make sure of `wanted` merges. Returns how many there are, if the corpus has fewer."""
        missing = min(wanted, _core.MAX_TOKENS) - len(self.counts)
        with progress_bar("BPE", self.progress and missing > _STEP, missing, "merge") as bar:
            while missing > 0 and (made := self._merge(min(missing, _STEP), wanted)):
                missing -= made
                bar.update(made)
        available = min(wanted, len(self.counts))
        self.furthest = max(self.furthest, available)
        return available

    def _merge(self, count: int, expected: int) -> int:
        if self._released:
            return 0
        start = time.perf_counter() - self.seconds_for(len(self.counts))
        self._run = self._run or _core.BPE(self.table.raw, min(expected, _core.MAX_TOKENS))
        made = self._run.merge(count)
        for left, right, pair_count, applied in made:
            self.tokens.append(self.tokens[left] + self.tokens[right])
            self.children.append((left, right))
            self.counts.append(pair_count)
            self.applied.append(applied)
        self._seconds += [time.perf_counter() - start] * len(made)
        return len(made)

    def seconds_for(self, count: int) -> float:
        """How long the first `count` merges took."""
        return self._seconds[count - 1] if count else 0.0

    def release(self) -> None:
        """Free the run's memory. It cannot be extended afterwards."""
        self._run, self._released = None, True

    def learned(self, count: int) -> list[bytes]:
        return self.tokens[256 : 256 + self.extend(count)]

    def remaining(self, count: int) -> NDArray[np.int64]:
        """How often each token is left in the corpus after `count` merges, the ordinary BPE way.

        The entries of the bytes lack the bytes' own counts, so they are negative.
        """
        applied = np.array(self.applied[:count], np.int64)
        remaining = np.concatenate([np.zeros(256, np.int64), applied])
        np.subtract.at(
            remaining, np.array(self.children[:count], np.intp).reshape(-1, 2), applied[:, None]
        )
        return remaining
