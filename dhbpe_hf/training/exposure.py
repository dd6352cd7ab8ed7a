"""How a vocabulary fares on chunk counts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..counts.table import Table
from ..util.machine import thread_count
from ..vocabulary import BYTES, Vocabulary


def exposure(learned: Sequence[bytes], table: Table) -> NDArray[np.int64]:
    """How often each byte and each learned token is used, under the paper's tie rule."""
    return measure(Vocabulary((*BYTES, *learned)).segmenter(), table)


def measure(segmenter: _core.Segmenter, table: Table) -> NDArray[np.int64]:
    return np.frombuffer(segmenter.exposure(table.raw, thread_count()), np.int64)


def deletion_loss(segmenter: _core.Segmenter, table: Table) -> NDArray[np.int64]:
    """How many tokens the corpus would gain without each token."""
    return np.frombuffer(segmenter.deletion_loss(table.raw, thread_count()), np.int64)
