"""A byte-level vocabulary, which training makes and encoding uses."""

import hashlib
import math
from array import array
from dataclasses import dataclass

from . import _core

BYTES = tuple(bytes([value]) for value in range(256))
TIE_RULES = ("likeliest", "longest")
MAX_BONUS = 255


@dataclass(frozen=True)
class Vocabulary:
    """All tokens in id order, the bytes first. Under "likeliest", bonuses break ties.

    A bonus is a multiple of 1 / `_core.BONUS_STEPS`, below `MAX_BONUS` + 1.
    """

    tokens: tuple[bytes, ...]
    bonuses: tuple[float, ...] = ()
    ties: str = "longest"

    def segmenter(self) -> _core.Segmenter:
        longest = self.ties == "longest"
        steps = [] if longest else [int(each * _core.BONUS_STEPS) for each in self.bonuses]
        return _core.Segmenter(self.tokens, array("H", steps), longest)


def bonus(uses: float) -> int:
    return min(MAX_BONUS, round(4 * math.log2(1 + uses)))


def fine_bonus(token: bytes, uses: float) -> float:
    """With a fraction that is drawn from the token's text, so that two paths seldom score alike.

    llama.cpp settles equal scores in another way than the stock model does.
    """
    steps = hashlib.blake2b(token, digest_size=1).digest()[0] % _core.BONUS_STEPS
    return bonus(uses) + steps / _core.BONUS_STEPS


def uses_of(bonus: float) -> float:
    """About one more than the uses that earn this bonus, so never 0."""
    return 2 ** (bonus / 4)
