"""The BPE run that every method draws its candidates from."""

import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...counts.table import Table
from ...util.progress import progress_bar
from ...vocabulary import BYTES
from ..exposure import exposure
from ..rule import ANY_TOKEN, Rule

_STEP = 1000


class Merges:
    """Standard BPE on a table, run as far as anyone has asked.

    The *candidates* are the merges whose tokens the rule allows, and methods see only those. The
    other merges still take place, since a whole character is built from its parts.
    """

    def __init__(self, table: Table, progress: bool = False, rule: Rule = ANY_TOKEN) -> None:
        self.table, self.progress, self.rule = table, progress, rule
        self.history: list[_core.Merge] = []  # every merge, by rank
        self.merged = list(BYTES)  # the bytes, then the token of every merge
        self.ranks: list[int] = []  # of each candidate
        self.tokens = list(BYTES)  # the bytes, then the token of each candidate
        self.counts: list[int] = []  # of each candidate's pair, when it was merged
        self.furthest = 0  # the most candidates asked for; a caller may reset it
        self._seconds: list[float] = []
        self._run: _core.BPE | None = None
        self._released = False

    def extend(self, wanted: int) -> int:
        """Make sure of `wanted` candidates. Returns how many there are, if the corpus has fewer."""
        wanted = min(wanted, _core.MAX_TOKENS)
        start, missing = len(self.counts), wanted - len(self.counts)
        with progress_bar("BPE", self.progress and missing > _STEP, missing, "merge") as bar:
            while len(self.counts) < wanted and self._merge(wanted):
                bar.update(len(self.counts) - start - bar.n)
        available = min(wanted, len(self.counts))
        self.furthest = max(self.furthest, available)
        return available

    def _merge(self, wanted: int) -> bool:
        if self._released:
            return False
        start = time.perf_counter() - self.seconds_for(len(self.counts))
        self._run = self._run or _core.BPE(self.table.raw, wanted)
        made = self._run.merge(min(wanted - len(self.counts), _STEP))
        for merge in made:
            token = self.merged[merge.left] + self.merged[merge.right]
            if self.rule.allows(token):
                self.ranks.append(len(self.history))
                self.tokens.append(token)
                self.counts.append(merge.pairs)
            self.history.append(merge)
            self.merged.append(token)
        self._seconds += [time.perf_counter() - start] * (len(self.counts) - len(self._seconds))
        return bool(made)

    def seconds_for(self, count: int) -> float:
        """How long the first `count` candidates took."""
        return self._seconds[count - 1] if count else 0.0

    def release(self) -> None:
        """Free the run's memory. It cannot be extended afterwards."""
        self._run, self._released = None, True

    def learned(self, count: int) -> list[bytes]:
        return self.tokens[256 : 256 + self.extend(count)]

    def exposure(self, learned: Sequence[bytes]) -> NDArray[np.int64]:
        """How often each of these tokens is used, beside the required ones."""
        return exposure([*learned, *self.rule.required], self.table)[256 : 256 + len(learned)]

    def history_to(self, count: int) -> list[_core.Merge]:
        """The merges up to the last of the first `count` candidates."""
        return self.history[: self.ranks[count - 1] + 1] if count else []

    def remaining(self, count: int) -> NDArray[np.int64]:
        """How often each byte and each of `count` candidates is left in the corpus after the last
        of them was merged, the ordinary BPE way.

        The entries of the bytes lack the bytes' own counts, so they are negative.
        """
        history = np.array(self.history_to(count), np.int64).reshape(-1, 4)
        children, applied = history[:, :2], history[:, 3]
        remaining = np.concatenate([np.zeros(256, np.int64), applied])
        np.subtract.at(remaining, children, applied[:, None])
        return np.concatenate([remaining[:256], remaining[256:][self.ranks[:count]]])
