"""A byte-level vocabulary, and how it fares on chunk counts."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..counts.table import Table
from ..util.machine import thread_count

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
        steps = np.array(() if longest else self.bonuses, float) * _core.BONUS_STEPS
        return _core.Segmenter(self.tokens, steps.astype(np.uint16), longest)


def exposure(learned: Sequence[bytes], table: Table) -> NDArray[np.int64]:
    """How often each byte and each learned token is used, under the paper's tie rule."""
    return measure(Vocabulary((*BYTES, *learned)).segmenter(), table)


def measure(segmenter: _core.Segmenter, table: Table) -> NDArray[np.int64]:
    return np.frombuffer(segmenter.exposure(table.raw, thread_count()), np.int64)


def deletion_loss(
    segmenter: _core.Segmenter, table: Table
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """How many tokens the corpus would gain without each token, and each token's exposure."""
    both = np.frombuffer(segmenter.deletion_loss(table.raw, thread_count()), np.int64)
    return both[: len(both) // 2], both[len(both) // 2 :]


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
