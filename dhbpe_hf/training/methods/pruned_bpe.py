"""Pruned BPE (Shao): merge until enough tokens remain often enough in the ordinary encoding."""

from fractions import Fraction

import numpy as np

from .merges import Merges
from .selection import Selection, Settings, threshold, top_up


def select(merges: Merges, required: int, settings: Settings) -> Selection:
    tau = threshold(merges, required, settings.ratio)
    count = required
    while True:
        remaining = merges.remaining(count)[256:]
        visible = np.flatnonzero(remaining >= tau).tolist()
        # A merge makes one token visible at most, so this cannot step past the first fit.
        further = merges.extend(count + required - len(visible))
        further = next((i for i in range(count, further) if merges.counts[i] < tau), further)
        if further == count:
            kept = top_up(visible, remaining, required)
            short = required - len(visible)
            return Selection(kept, remaining, Fraction(count, required), tau, below_threshold=short)
        count = further
