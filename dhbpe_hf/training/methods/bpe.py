"""Standard BPE: the first merges."""

from ..exposure import exposure
from .merges import Merges
from .selection import Selection, Settings


def select(merges: Merges, required: int, settings: Settings) -> Selection:
    return Selection(range(required), exposure(merges.learned(required), merges.table)[256:])
