"""Standard BPE: the first merges."""

from .merges import Merges
from .selection import Selection, Settings


def select(merges: Merges, required: int, settings: Settings) -> Selection:
    return Selection(range(required), merges.exposure(merges.learned(required)))
