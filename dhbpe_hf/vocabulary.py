"""A byte-level vocabulary, which training makes and encoding uses."""

from array import array
from math import trunc
from typing import NamedTuple

from . import _core

BYTES = tuple(bytes([value]) for value in range(256))
TIE_RULES = ("likeliest", "longest")
MAX_BONUS = 255


class Vocabulary(NamedTuple):
    """All tokens in id order, the bytes first. Under "likeliest", bonuses break ties.

    A bonus is a multiple of 1 / `_core.BONUS_STEPS`, below `MAX_BONUS` + 1.
    """

    tokens: tuple[bytes, ...]
    bonuses: tuple[float, ...] = ()
    ties: str = "longest"

    def segmenter(self) -> _core.Segmenter:
        longest = self.ties == "longest"
        per_unit = float(_core.BONUS_STEPS)
        steps = [] if longest else [trunc(bonus * per_unit) for bonus in self.bonuses]
        return _core.Segmenter(self.tokens, array("H", steps), longest)


def uses_of(bonus: float) -> float:
    """About one more than the uses that earn this bonus, so never 0."""
    return 2 ** (bonus / 4)


def check_added_token(content: str) -> None:
    """The search for added tokens takes time in proportion to the longest one."""
    if len(content.encode(errors="replace")) > _core.MAX_TOKEN:
        raise ValueError(
            f"The added token {content!r:.40}... is longer than the limit of {_core.MAX_TOKEN:,} "
            "bytes. Choose a shorter one."
        )
