"""A search that adds the substrings that save the most, and drops the tokens least missed.

A pass over all chunks estimates each move. Moves affect one another, so each is measured again,
when it is the best one left, on the chunks that it touches or on a sample if those are many.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...counts.table import Table
from ...util.machine import thread_count
from ...vocabulary import BYTES, Vocabulary
from ..exposure import deletion_loss

_SLACK = 0.05  # a move is made if it is this near to the best estimate
_SHORTLIST = 2  # candidates for each token to add
_EXTRA_CANDIDATES = 2000  # since the best ones overlap each other
_BUDGET_PER_SUBSTRING = 100
_LARGEST_BUDGET = 10**9
LONGEST_CHUNK = 1024  # bytes; longer ones would take more memory, and only one thread


def exchange_budget(budget: int) -> int:
    """The memory for an exchange, out of the budget for all of training."""
    return min(budget // 3, _LARGEST_BUDGET)


def _segmenter(learned: Iterable[bytes]) -> _core.Segmenter:
    return Vocabulary((*BYTES, *learned), ties="likeliest").segmenter()


class Exchange:
    """Improves `tokens` for the table.

    Args:
        fixed: Further tokens, which always stay.
        allows: Whether a substring may become a token.
        whole_characters: Whether it allows nothing else, which saves work.
        min_count: The least count of such a substring.
        length_penalty: What a new token must save beyond others, for each token more that it
            replaces. A saving that rests on few uses of a long token seldom recurs.
        known: The tokens in which that is counted.
    """

    def __init__(
        self,
        table: Table,
        tokens: Sequence[bytes],
        *,
        fixed: Sequence[bytes] = (),
        allows: Callable[[bytes], bool],
        min_count: int,
        budget: int,
        whole_characters: bool = True,
        length_penalty: float = 0,
        known: Iterable[bytes] = (),
    ) -> None:
        self._table = table.cut(LONGEST_CHUNK)
        self._fixed = fixed
        self._length_penalty = length_penalty
        most = budget // _BUDGET_PER_SUBSTRING
        substrings = self._substrings = _core.Substrings(
            self._table.cut(_core.EXCHANGE_CHUNK).raw,
            (*fixed, *tokens),
            max(2, min_count),
            most,
            whole_characters,
            thread_count(),
        )
        self._allows = cache(lambda number: allows(substrings.get(number)))
        # For each token: its number as a substring, and how many of the known tokens spell it. One
        # that is too rare or too long for the index has the number 0, and its loss is estimated.
        self.tokens = {token: (substrings.number(token), 1) for token in tokens}
        self._known = _segmenter(dict.fromkeys(known))

    def _penalties(self, pieces: NDArray[Any]) -> NDArray[np.int64]:
        return (self._length_penalty * (pieces - 1.0)).astype(np.int64)

    def _shortlist(self, savings: NDArray[np.int64], size: int) -> NDArray[np.int64]:
        """The allowed substrings that save the most."""
        numbers = np.flatnonzero(savings)
        numbers = numbers[np.argsort(-savings[numbers], kind="stable")]
        return np.sort(np.fromiter(islice(filter(self._allows, map(int, numbers)), size), np.int64))

    def add(self, count: int) -> None:
        """Add up to `count` substrings, the ones that save the most."""
        substrings = self._substrings
        savings = np.frombuffer(substrings.savings(thread_count()), np.int64)
        best = self._shortlist(savings, count * _SHORTLIST + _EXTRA_CANDIDATES)
        pieces = np.frombuffer(substrings.pieces(self._known, best), np.uint8)
        penalties = self._penalties(pieces)
        made = substrings.choose(best, penalties - savings[best], penalties, count, -1, _SLACK)
        for index in np.frombuffer(made, np.uint32).tolist():
            number = int(best[index])
            self.tokens[substrings.get(number)] = number, int(pieces[index])

    def losses(self) -> NDArray[np.int64]:
        """An estimate of how many tokens the table would gain without each of `tokens`."""
        segmenter = _segmenter([*self._fixed, *self.tokens])
        return deletion_loss(segmenter, self._table)[256 + len(self._fixed) :]

    def drop_to(self, size: int) -> None:
        """Drop the tokens that are missed the least, until `size` are left."""
        if len(self.tokens) <= size:
            return
        tokens = list(self.tokens)
        excess = len(self.tokens) - size
        numbers, pieces = np.array(list(self.tokens.values()), np.int64).T.copy()
        penalties = self._penalties(pieces)
        costs = self.losses() - penalties
        made = self._substrings.choose(numbers, costs, -penalties, excess, 2**62, _SLACK)
        for index in np.frombuffer(made, np.uint32).tolist():
            del self.tokens[tokens[index]]
