"""How a vocabulary fares on chunk counts, and the tie-breaking bonuses that follow from that."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..counts.table import Table
from ..util.machine import thread_count
from ..vocabulary import BYTES, MAX_BONUS, Vocabulary


def exposure(learned: Sequence[bytes], table: Table) -> NDArray[np.int64]:
    """How often each byte and each learned token is used, under the paper's tie rule."""
    return measure(Vocabulary((*BYTES, *learned)).segmenter(), table)


def measure(segmenter: _core.Segmenter, table: Table) -> NDArray[np.int64]:
    return np.frombuffer(segmenter.exposure(table.raw, thread_count()), np.int64)


def deletion_loss(segmenter: _core.Segmenter, table: Table) -> NDArray[np.int64]:
    """How many tokens the corpus would gain without each token."""
    return np.frombuffer(segmenter.deletion_loss(table.raw, thread_count()), np.int64)


def bonus(uses: float) -> int:
    return min(MAX_BONUS, round(4 * math.log2(1 + uses)))


def fine_bonus(token: bytes, uses: float) -> float:
    """With a fraction that is drawn from the token's text, so that two paths seldom score alike.

    llama.cpp settles equal scores in another way than the stock model does.
    """
    steps = hashlib.blake2b(token, digest_size=1).digest()[0] % _core.BONUS_STEPS
    return bonus(uses) + steps / _core.BONUS_STEPS
