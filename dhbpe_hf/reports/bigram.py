"""A bigram model over ids: a rough and quick guide to how well a model can learn a vocabulary."""

import numpy as np
from numpy.typing import NDArray

from ..encoding.batch import Flat

_DISCOUNT = 0.8


class Bigram:
    """Interpolated Kneser-Ney, fitted on `texts`, whose ids are below `vocab_size`."""

    def __init__(self, texts: Flat, vocab_size: int) -> None:
        self._size = vocab_size + 1  # the last id stands before and after each text
        self._pairs, self._counts = self._count(texts)
        before, after = np.divmod(self._pairs, self._size)
        self._totals = np.bincount(before, self._counts, self._size)
        self._followers = np.bincount(before, minlength=self._size)
        # Half a context more for each id, so that one which was never seen is still possible.
        contexts = np.bincount(after, minlength=self._size) + 0.5
        self._lower = contexts / contexts.sum()

    def _count(self, texts: Flat) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each distinct pair of neighbours as one number, in order, and how often it occurs."""
        row = np.insert(texts[0], texts[1], self._size - 1)
        return np.unique(row[:-1].astype(np.int64) * self._size + row[1:], return_counts=True)

    def bits(self, texts: Flat) -> float:
        """How many it needs for these texts in all."""
        pairs, counts = self._count(texts)
        before, after = np.divmod(pairs, self._size)
        rows = np.searchsorted(self._pairs, pairs).clip(max=len(self._pairs) - 1)
        seen = np.where(self._pairs[rows] == pairs, self._counts[rows] - _DISCOUNT, 0)
        totals = self._totals[before]
        lower = self._lower[after]
        mixed = (seen + _DISCOUNT * self._followers[before] * lower) / totals.clip(min=1)
        return float(-(counts * np.log2(np.where(totals > 0, mixed, lower))).sum())
