"""The BPE run that every method draws its candidates from."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...counts.table import Table
from ...util.progress import progress_bar
from ...vocabulary import BYTES
from ..exposure import exposure
from ..rule import ANY_TOKEN, Rule

_START_OF_A_CHARACTER = re.compile(rb"[\xe0-\xef][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{1,2}")


# The left and the right token, each a byte's value or 256 plus the rank of the merge that made it;
# how often the two stood side by side; and the same without overlaps. It is a plain tuple
# because the garbage collector stops tracking those, and not named ones.
Merge: TypeAlias = tuple[int, int, int, int]


class Merges:
    """BPE on a table, run as far as anyone has asked.

    It makes only the merges that the rule allows, and methods see those as the *candidates*. It
    also builds the `required` tokens and the starts of characters, which longer tokens need.
    """

    def __init__(
        self,
        table: Table,
        progress: bool = False,
        rule: Rule = ANY_TOKEN,
        required: Sequence[bytes] = (),
    ) -> None:
        self.table = table
        self.progress = progress
        self.rule = rule
        self.required = required
        self.history: list[Merge] = []  # every merge, by rank
        self.merged = list(BYTES)  # the bytes, then the token of every merge
        self.ranks: list[int] = []  # of each candidate
        self.tokens = list(BYTES)  # the bytes, then the token of each candidate
        self.counts: list[int] = []  # of each candidate's pair, when it was merged
        self.run: _core.BPE | None = None  # set it to None to free its memory

    def extend(self, wanted: int) -> int:
        """Run until there are `wanted` candidates. Returns that, or less if the pairs run out."""
        if not self.history:
            self.run = _core.BPE(self.table.raw, wanted)
        missing = wanted - len(self.counts)
        required = set(self.required)
        with progress_bar("BPE", self.progress and missing > 1000, missing, "merge") as bar:
            while len(self.counts) < wanted and self.run and (pair := self.run.propose()):
                token = self.merged[pair[0]] + self.merged[pair[1]]
                if token not in required and self.rule.allows(token):
                    self.ranks.append(len(self.history))
                    self.tokens.append(token)
                    self.counts.append(pair[2])
                    bar.update()
                elif token not in required and not _START_OF_A_CHARACTER.fullmatch(token):
                    continue
                self.history.append((*pair, self.run.accept()))
                self.merged.append(token)
        return min(wanted, len(self.counts))

    def learned(self, count: int) -> list[bytes]:
        return self.tokens[256 : 256 + self.extend(count)]

    def exposure(self, learned: Sequence[bytes]) -> NDArray[np.int64]:
        """How often each of these tokens is used, beside the required ones."""
        return exposure([*learned, *self.required], self.table)[256 : 256 + len(learned)]

    def history_to(self, count: int) -> list[Merge]:
        """The merges up to the last of the first `count` candidates."""
        return self.history[: self.ranks[count - 1] + 1] if count else []

    def remaining(self, count: int) -> NDArray[np.int64]:
        """How often each byte and each of `count` candidates is left in the corpus after the last
        of them was merged, the ordinary BPE way.

        The entries of the bytes lack the bytes' own counts, so they are negative.
        """
        history = np.array(self.history_to(count), np.int64).reshape(-1, 4)
        children = history[:, :2]
        applied = history[:, 3]
        remaining = np.concatenate([np.zeros(256, np.int64), applied])
        np.subtract.at(remaining, children, applied[:, None])
        return np.concatenate([remaining[:256], remaining[256:][self.ranks[:count]]])
