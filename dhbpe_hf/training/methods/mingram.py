"""MinGram (Land): hard EM over minimum-token paths, then one cut by score."""

import math

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...vocabulary import BYTES
from ..exposure import exposure, measure
from .merges import Merges
from .selection import Selection, Settings

_SCORE_UNIT = 1024  # scores are whole 1024ths of a nat, so that their sums are exact


class Model:
    """The surviving candidates, and the counts that their scores are the logarithms of."""

    def __init__(self, merges: Merges, n_learned: int, settings: Settings) -> None:
        seeds = merges.extend(math.ceil(settings.overshoot * n_learned))
        self.merges = merges
        self.n_learned = n_learned
        self.overshoot = settings.overshoot
        self.alive = np.arange(256 + seeds)  # token ids
        self.counts = merges.remaining(seeds)
        self.counts[:256] += exposure([], merges.table)

    @property
    def excess(self) -> int:
        return len(self.alive) - 256 - self.n_learned

    def segmenter(self) -> _core.Segmenter:
        # Among paths of one length, dividing the counts by their total would change nothing.
        scores = np.rint(_SCORE_UNIT * np.log(np.maximum(self.counts[self.alive], 1)))
        tokens = (*BYTES, *(self.merges.tokens[i] for i in self.alive[256:].tolist()))
        fixed = self.merges.required  # they come last, with the lowest score
        scores = np.pad(scores, (0, len(fixed)))
        return _core.Segmenter((*tokens, *fixed), scores.astype(np.uint16), False)

    def drop(self, count: int, loss: NDArray[np.int64] | None = None) -> None:
        """Drop learned tokens by least loss, then lowest score, then latest merge."""
        learned = self.alive[256:]
        keys = [-learned, self.counts[learned]]
        if loss is not None:
            keys.append(loss[256 : len(self.alive)])
        self.alive = np.delete(self.alive, 256 + np.lexsort(keys)[: min(count, self.excess)])

    def train(self) -> None:
        """Two passes of hard EM."""
        for _ in range(2):
            uses = measure(self.segmenter(), self.merges.table)
            self.counts[self.alive] = uses[: len(self.alive)]
            self.drop(int(np.count_nonzero(self.counts[self.alive[256:]] == 0)))

    def selection(self) -> Selection:
        """At its exact size, further passes of EM could change scores but no token."""
        return Selection((self.alive[256:] - 256).tolist(), self.counts[256:], self.overshoot)


def select(merges: Merges, n_learned: int, settings: Settings) -> Selection:
    model = Model(merges, n_learned, settings)
    model.train()
    model.drop(model.excess)
    return model.selection()
