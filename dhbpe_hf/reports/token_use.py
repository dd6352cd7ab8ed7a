"""How each token is used in a text of any size, in memory that depends on the vocabulary alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..counts.table import Table
from ..util import arrow

# A token keeps so many of its lines, by the method of Misra and Gries. A line then has at most an
# eighth of the token's uses more than are known, and never fewer.
_LINES = 7
_LINE_BYTES = 200  # that are kept to show
_ROW = np.dtype(
    [("token", "i8"), ("line", "u8"), ("weight", "i8"), ("uses", "i8"), ("repeats", "i8")]
)


class Line(NamedTuple):
    text: bytes  # its start
    uses: int  # of a token, in all its copies
    repeats: int


class TokenUse:
    def __init__(self, tokens: Sequence[bytes]) -> None:
        self._tokens = arrow.from_utf8(tokens)
        self.uses, self.documents = np.zeros((2, len(tokens)), np.int64)
        self._last_document = np.full(len(tokens), -1)
        self._finished = 0  # documents
        self._rows: NDArray[Any] = np.zeros(0, _ROW)  # sorted by token, the heaviest line first
        self._texts: dict[int, bytes] = {}  # of the repeated lines among them

    def add(self, ids: NDArray[np.uint32], offsets: NDArray[np.int64], unfinished: bool) -> None:
        """Documents as `encode_flat` gives them. An `unfinished` one goes on in the next call."""
        numbers, count = ids.astype(np.int64), len(offsets) - 1
        self.uses += np.bincount(numbers, minlength=len(self.uses))
        pairs = _distinct(numbers * count + np.repeat(np.arange(count), np.diff(offsets)))[0]
        tokens, documents = pairs // max(count, 1), pairs % max(count, 1) + self._finished
        is_new = documents > self._last_document[tokens]
        self.documents += np.bincount(tokens[is_new], minlength=len(self.uses))
        np.maximum.at(self._last_document, tokens, documents)
        self._finished += count - unfinished
        if len(ids):
            self._add_lines(numbers, offsets)

    def _add_lines(self, ids: NDArray[np.int64], offsets: NDArray[np.int64]) -> None:
        data, starts = arrow.buffers(self._tokens.take(arrow.from_integers(ids)))
        feeds = np.flatnonzero(np.frombuffer(data, np.uint8, starts[-1]) == ord("\n"))
        bounds = _distinct(np.concatenate([starts[offsets], feeds + 1]))[0]
        # Every other piece is a line without its line feed, which a document's last line lacks.
        ends = bounds[1:] - (np.frombuffer(data, np.uint8)[bounds[1:] - 1] == ord("\n"))
        pieces = arrow.from_buffers(data, np.stack([bounds[:-1], ends], 1).ravel())
        hashes = Table(pieces, np.ones(len(pieces), np.int64)).hashes()[::2]
        lines = np.searchsorted(bounds, starts[:-1], "right") - 1
        pairs, uses = _distinct(ids * len(hashes) + lines)
        rows = np.ones(len(pairs), _ROW)
        rows["token"], rows["line"] = pairs // len(hashes), hashes[pairs % len(hashes)]
        rows["weight"] = rows["uses"] = uses
        self._rows = _heaviest(_summed(np.concatenate([self._rows, rows])))

        repeated = self._rows["line"][self._rows["repeats"] > 1]
        self._texts = {line: self._texts.get(line, b"") for line in set(repeated.tolist())}
        unknown = [line for line, text in self._texts.items() if not text]
        for line in np.flatnonzero(np.isin(hashes, np.array(unknown, np.uint64))):
            stop = min(ends[line], bounds[line] + _LINE_BYTES)
            self._texts[int(hashes[line])] = bytes(memoryview(data)[bounds[line] : stop])

    def repeated_lines(self) -> dict[int, Line]:
        """For each token that has one: the repeated line with most of its uses."""
        rows = self._rows[self._rows["repeats"] > 1]
        return {
            token: Line(self._texts[line], uses, repeats)
            for token, line, _, uses, repeats in rows[
                np.argsort(rows["uses"], kind="stable")
            ].tolist()
        }


def _distinct(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """In order, with their counts. Asked for no counts, numpy takes a far slower way."""
    return np.unique(values, return_counts=True)


def _summed(rows: NDArray[Any]) -> NDArray[Any]:
    """With one row for each token and line, in no order."""
    keys = rows["line"] + rows["token"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(keys)
    keys = keys[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    sums = rows[order[firsts]]
    for name in "weight", "uses", "repeats":
        sums[name] = np.add.reduceat(rows[name][order], firsts)
    return sums


def _heaviest(rows: NDArray[Any]) -> NDArray[Any]:
    """Each token's heaviest lines, less the weight of the first one that has to go."""
    order = np.argsort((rows["token"] << 40) - rows["weight"])
    tokens = rows["token"][order]
    ranks = np.arange(len(rows)) - np.searchsorted(tokens, np.arange(tokens[-1] + 1))[tokens]
    cuts = np.zeros(tokens[-1] + 1, np.int64)
    cuts[tokens[ranks == _LINES]] = rows["weight"][order[ranks == _LINES]]
    kept = rows[order[ranks < _LINES]]
    kept["weight"] -= cuts[kept["token"]]
    return kept
