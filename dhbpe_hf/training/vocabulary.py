"""A byte-level vocabulary, and how it fares on chunk counts."""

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
    """All tokens in id order, the bytes first. Under "likeliest", bonuses break ties."""

    tokens: tuple[bytes, ...]
    bonuses: tuple[int, ...] = ()
    ties: str = "longest"

    def segmenter(self) -> _core.Segmenter:
        longest = self.ties == "longest"
        return _core.Segmenter(
            self.tokens, np.array(() if longest else self.bonuses, np.uint16), longest
        )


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


def bonus(uses: int) -> int:
    return min(MAX_BONUS, round(4 * math.log2(1 + uses)))


def uses_of(bonus: int) -> float:
    """About one more than the uses that earn this bonus, so never 0."""
    return 2 ** (bonus / 4)
