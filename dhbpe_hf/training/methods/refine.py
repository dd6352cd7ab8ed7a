"""Exchange refinement: add the substrings that save the most, drop the tokens least missed.

A pass over all chunks estimates each move. Moves affect one another, so each is measured again,
exactly and on only the chunks that it touches, at the moment when it is the best one left.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...counts.budget import fit, fits
from ...counts.table import Table
from ...util.machine import thread_count
from ...util.progress import progress_bar
from ..vocabulary import BYTES, Vocabulary, deletion_loss, exposure
from .fallbacks import fallbacks
from .merges import Merges

# The share of the vocabulary that each round adds and then drops. These settings were chosen on a
# held-out tenth of the benchmark's training text, where twice the time saves 0.02% more tokens.
_ROUNDS = (0.6, 0.25)
_SLACK = 0.2  # a move is made if it is this near to the best estimate
_SHORTLIST = 4  # candidates for each place

# In units of F, the count of BPE's last merge.
_RAREST = 0.25  # the least count of a candidate
_DOUBT = 0.05  # what a new token must save beyond others, for each token more that it replaces

_LARGEST_BUDGET = 10**9
_BUDGET_PER_SUBSTRING = 100
_PIECE = 255  # the core's limit on a chunk here


def _segmenter(learned: Iterable[bytes]) -> _core.Segmenter:
    return Vocabulary((*BYTES, *learned), ties="likeliest").segmenter()


class _Exchange:
    def __init__(self, merges: Merges, learned: Sequence[bytes], budget: int) -> None:
        size = len(learned)
        sample, _ = fit([merges.table], budget, draw=1)
        self._table = Table.concat([sample, fallbacks(merges, size)]).cut(_PIECE)
        self._price = merges.counts[size - 1]
        rarest, most = max(2, int(_RAREST * self._price)), budget // _BUDGET_PER_SUBSTRING
        self._substrings = _core.Substrings(
            self._table.raw, tuple(learned), rarest, most, thread_count()
        )
        # Each with its number, and how many of the known tokens spell it. One that is too rare or
        # too long has the number 0, and only an estimate.
        self.tokens = {token: (self._substrings.number(token), 1) for token in learned}
        self._known = _segmenter(dict.fromkeys([*learned, *merges.learned(size)]))

    def _doubts(self, pieces: NDArray[Any]) -> NDArray[np.int64]:
        """A saving that rests on few uses of a long token is the least likely to recur."""
        return (_DOUBT * self._price * (pieces - 1.0)).astype(np.int64)

    def _choose(self, moves: list[NDArray[np.int64]], wanted: int, dearest: int) -> list[int]:
        made = self._substrings.choose(np.stack(moves, 1), wanted, dearest, _SLACK)
        return np.frombuffer(made, np.uint32).tolist()

    def add(self, count: int) -> None:
        substrings = self._substrings
        savings = np.frombuffer(substrings.savings(thread_count()), np.int64)
        best = np.flatnonzero(savings)
        if len(best) > (most := count * _SHORTLIST):
            best = best[savings[best] >= np.partition(savings[best], -most)[-most]]
        pieces = np.frombuffer(substrings.pieces(self._known, best), np.uint8)
        doubts = self._doubts(pieces)
        for index in self._choose([best, doubts - savings[best], doubts], count, -1):
            number = int(best[index])
            self.tokens[substrings.get(number)] = number, int(pieces[index])

    def drop_to(self, size: int) -> None:
        tokens, (numbers, pieces) = list(self.tokens), np.array(list(self.tokens.values())).T
        losses = deletion_loss(_segmenter(tokens), self._table)[0][256:]
        doubts = self._doubts(pieces)
        for index in self._choose([numbers, losses - doubts, -doubts], len(tokens) - size, 2**62):
            del self.tokens[tokens[index]]


def _own_budget(budget: int) -> int:
    return min(budget // 2, _LARGEST_BUDGET)


def caveats(table: Table, budget: int) -> list[str]:
    if fits(table, _own_budget(budget)):
        return []
    return ["To bound its memory, refinement worked on a sample of the rare chunks."]


def refine(merges: Merges, learned: list[bytes], budget: int) -> list[bytes]:
    """As many tokens: those of `learned` that stay, in their order, then the new ones."""
    size = len(learned)
    with progress_bar("Refining", merges.progress, len(_ROUNDS), "round") as bar:
        exchange = _Exchange(merges, learned, _own_budget(budget))
        for share in _ROUNDS:
            exchange.add(max(1, int(share * size)))
            exchange.drop_to(size)
            bar.update()
    final = exchange.tokens.keys()
    refined = [token for token in learned if token in final] + sorted(final - set(learned))
    return min(learned, refined, key=lambda tokens: int(exposure(tokens, merges.table).sum()))
