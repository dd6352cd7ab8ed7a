"""Pruned BPE (Shao): merge until enough tokens remain often enough in the ordinary encoding."""

from fractions import Fraction

import numpy as np

from .merges import Merges
from .selection import Selection, Settings, threshold, top_up


def select(merges: Merges, n_learned: int, settings: Settings) -> Selection:
    min_uses = threshold(merges, n_learned, settings.ratio)
    count = n_learned
    while True:
        remaining = merges.remaining(count)[256:]
        visible = np.flatnonzero(remaining >= min_uses).tolist()
        # A merge makes one token visible at most, so this cannot step past the first fit.
        further = merges.extend(count + n_learned - len(visible))
        further = next((i for i in range(count, further) if merges.counts[i] < min_uses), further)
        if further == count:
            kept = top_up(visible, remaining, n_learned)
            return Selection(kept, remaining, Fraction(count, n_learned), min_uses)
        count = further
