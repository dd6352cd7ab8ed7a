"""Standard BPE: the first merges."""

from .merges import Merges
from .selection import Selection, Settings


def select(merges: Merges, n_learned: int, settings: Settings) -> Selection:
    return Selection(range(n_learned), merges.exposure(merges.learned(n_learned)))
