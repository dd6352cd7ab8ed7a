"""How each token is used in a text of any size, in bounded memory."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .. import _core
from ..counts.table import Table
from ..encoding.batch import Flat
from ..util import arrow

# Beyond this, the rarer half of the lines is forgotten. One that made a token is not rare.
_LINES_MEMORY = 32 * 10**6


class Line(NamedTuple):
    text: str  # its start
    uses: int  # of a token, in all its copies
    repeats: int


class TokenUse:
    def __init__(self, encode: Callable[[Any], Flat], size: int) -> None:
        self._encode = encode
        self._lines = _core.Counter(0, ())
        self.uses, self.documents = np.zeros((2, size), np.int64)
        self._last_document = np.full(size, -1)
        self._finished = 0  # documents

    def add(self, texts: pa.LargeStringArray, unfinished: bool) -> None:
        """Count a batch. If it is `unfinished`, its document goes on in the next one."""
        ids, offsets = self._encode(texts)
        size = len(self.uses)
        self.uses += np.bincount(ids, minlength=size)
        rows = np.arange(len(texts)).repeat(np.diff(offsets)) + self._finished
        # `np.unique` is far slower without return_counts.
        documents, tokens = np.divmod(np.unique(rows * size + ids, return_counts=True)[0], size)
        self.documents += np.bincount(
            tokens[documents > self._last_document[tokens]], minlength=size
        )
        np.maximum.at(self._last_document, tokens, documents)
        self._finished += 0 if unfinished else len(texts)

        data, bounds = arrow.buffers(texts)
        feeds = np.frombuffer(data, np.uint8)[bounds[0] : bounds[-1]] == ord("\n")
        lines = arrow.from_buffers(data, np.union1d(bounds, bounds[0] + 1 + np.flatnonzero(feeds)))
        self._lines.add_table(Table.once(lines).raw)
        if self._lines.memory() > _LINES_MEMORY:
            table = Table.from_counter(self._lines)
            self._lines.add_table(table.where(table.counts > np.median(table.counts)).raw)

    def repeated_lines(self) -> dict[int, Line]:
        """For each token that has one: the repeated line with most of its uses."""
        lines = Table.from_counter(self._lines)
        lines = lines.where(lines.counts > 1)
        ids, offsets = self._encode(lines.chunks)
        repeats: Counter[str] = Counter()
        uses: Counter[tuple[int, str]] = Counter()
        for text, count, own in zip(
            lines.chunks.to_pylist(), lines.counts.tolist(), np.split(ids, offsets[1:])
        ):
            text = text.rstrip("\n")  # which a document's last line lacks
            repeats[text] += count
            for token in own.tolist():
                uses[token, text] += count
        by_uses = sorted((n, *key) for key, n in uses.items())
        return {token: Line(text[:200], n, repeats[text]) for n, token, text in by_uses}
