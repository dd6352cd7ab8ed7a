"""Exchange refinement: add the substrings that save the most, drop the tokens least missed.

A pass over all chunks estimates each move. Moves affect one another, so each is measured again,
exactly and on only the chunks that it touches, at the moment when it is the best one left.
"""

import heapq
from collections.abc import Iterable, Sequence

import numpy as np

from ... import _core
from ...counts.budget import fit, fits
from ...counts.table import Table
from ...util.machine import thread_count
from ...util.progress import progress_bar
from ..vocabulary import BYTES, Vocabulary, deletion_loss, exposure
from .fallbacks import fallbacks
from .merges import Merges

# The share of the vocabulary that each round adds and then drops.
_ROUNDS = (1, 1, 1, 1, 0.7, 0.5, 0.3, 0.2, 0.1)
_SLACK = 0.05  # a move is made if it is this near to the best estimate
_SHORTLIST = 10  # candidates for each place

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
        self._substrings = _core.Substrings(self._table.raw, tuple(learned), rarest, most)
        # A token that is too rare or too long has the number 0, and only an estimate.
        self.numbers = {token: self._substrings.number(token) for token in learned}
        self._known = _segmenter(dict.fromkeys([*learned, *merges.learned(size)]))

    def _doubt(self, token: bytes) -> int:
        """A saving that rests on few uses of a long token is the least likely to recur."""
        return int(_DOUBT * self._price * (len(self._known.segment(token)) - 1))

    def add(self, count: int) -> None:
        substrings = self._substrings
        savings = np.frombuffer(
            substrings.savings(_segmenter(self.numbers), thread_count()), np.int64
        )
        best = np.flatnonzero(savings)
        best = best[np.argsort(-savings[best], kind="stable")[: count * _SHORTLIST]]
        doubts = {number: self._doubt(substrings.get(number)) for number in best.tolist()}
        queue = sorted((doubt - int(savings[number]), number) for number, doubt in doubts.items())
        while count and queue:
            _, number = heapq.heappop(queue)
            limit = min(int(queue[0][0] * (1 - _SLACK)) if queue else -1, -1)
            change = substrings.toggle(number, limit - doubts[number]) + doubts[number]
            if change <= limit:
                self.numbers[substrings.get(number)] = number
                count -= 1
            elif change < 0:
                heapq.heappush(queue, (change, number))

    def drop_to(self, size: int) -> None:
        losses = deletion_loss(_segmenter(self.numbers), self._table)[0][256:].tolist()
        doubts = {token: self._doubt(token) for token in self.numbers}
        queue = sorted((loss - doubts[token], token) for loss, token in zip(losses, doubts))
        while len(self.numbers) > size:
            change, token = heapq.heappop(queue)
            limit = queue[0][0] + int(abs(queue[0][0]) * _SLACK)
            if number := self.numbers[token]:
                change = self._substrings.toggle(number, limit + doubts[token]) - doubts[token]
            if change <= limit:
                del self.numbers[token]
            else:
                heapq.heappush(queue, (change, token))


def _own_budget(budget: int) -> int:
    return min(budget // 2, _LARGEST_BUDGET)


def caveats(table: Table, budget: int) -> list[str]:
    if fits(table, _own_budget(budget)):
        return []
    return ["To bound its memory, refinement worked on a sample of the rare chunks."]


def refine(merges: Merges, learned: list[bytes], budget: int) -> list[bytes]:
    """As many tokens: those of `learned` that stay, in their order, then the new ones."""
    size = len(learned)
    with progress_bar("Refining", merges.progress, len(_ROUNDS), " rounds") as bar:
        exchange = _Exchange(merges, learned, _own_budget(budget))
        for share in _ROUNDS:
            exchange.add(max(1, int(share * size)))
            exchange.drop_to(size)
            bar.update()
    final = exchange.numbers.keys()
    refined = [token for token in learned if token in final] + sorted(final - set(learned))
    return min(learned, refined, key=lambda tokens: int(exposure(tokens, merges.table).sum()))
