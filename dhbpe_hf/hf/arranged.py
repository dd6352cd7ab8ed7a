"""A call's texts in the core: encoded, laid out in rows, and on demand located."""

import operator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..saved.compiled import Compiled
from ..saved.post_processor import Frame
from ..util.machine import thread_count
from .engine import Engine
from .inputs import Inputs
from .rows import encode_rows, with_prefix_space

STRATEGIES = ("longest_first", "only_first", "only_second")  # as the core numbers them
ONE_THREAD = 50_000  # characters
WHOLE, UNPADDED = (-1, 0, 0, False, False), (0, 0, False)


class Settings(NamedTuple):
    add_special: bool
    truncation: Any  # these two in the backend's terms
    padding: Any
    split_special: bool
    overflow: bool = False


class NeedsBackend(Exception):
    """Only the backend can tell, as for the place of a token that strips the spaces beside it."""


class Arranged:
    """`layout` is None where the stock class must truncate: it then fails, or empties a text."""

    def __init__(
        self, engine: Engine, compiled: Compiled, inputs: Inputs, settings: Settings, work: int
    ) -> None:
        self.compiled, self.inputs, self.settings = compiled, inputs, settings
        frame = compiled.pair_frame if inputs.paired else compiled.frame
        assert frame
        self.frame: Frame = frame if settings.add_special else frame.bare
        threads = thread_count() if work > ONE_THREAD else 1
        self.rows = rows = encode_rows(
            engine, compiled, inputs.texts, threads, settings.split_special
        )
        if inputs.word_ends:
            rows = rows.joined(np.array(inputs.word_ends, np.int64))
        cut, pad, edge_ids = settings.truncation, settings.padding, self.frame.size
        self.layout: _core.Layout | None = _core.Layout(
            rows,
            inputs.paired,
            edge_ids,
            (
                cut["max_length"] - edge_ids,
                cut.get("stride", 0),
                STRATEGIES.index(cut["strategy"]),
                cut["direction"] == "left",
                settings.overflow,
            )
            if cut
            else WHOLE,
            (
                -1 if pad["length"] is None else pad["length"],
                pad["pad_to_multiple_of"] or 0,
                pad["direction"] == "left",
            )
            if pad
            else UNPADDED,
        )

    def _token_counts(self) -> NDArray[np.int64]:
        offsets = np.frombuffer(self.rows.offsets(), np.int64)
        return offsets[1:] - offsets[:-1]

    @cached_property
    def _located(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        compiled, texts = self.compiled, self.inputs.texts
        encoded = with_prefix_space(texts) if compiled.splitting.prefix_space else texts
        sizes, split = compiled.model.sizes, self.settings.split_special
        if not (found := compiled.encoder.locate(encoded, self.rows, sizes, split)):
            raise NeedsBackend
        spans = np.frombuffer(found[0], np.uint32).reshape(-1, 2)
        if encoded is not texts:  # the space counts as part of the first character
            added = np.fromiter(map(operator.is_not, encoded, texts), bool, len(texts))
            past_it = spans > np.array([0, 1], np.uint32)
            spans = spans - (past_it & np.repeat(added, self._token_counts())[:, None])
        return spans, np.frombuffer(found[1], np.uint32)

    @property
    def spans(self) -> NDArray[np.uint32]:
        """For each token of the texts: its first character, and the one after its last."""
        return self._located[0]

    @cached_property
    def words(self) -> NDArray[np.uint32]:
        """For each token of the texts: the number of its chunk, or of the word that was given."""
        if not (ends := self.inputs.word_ends):
            return self._located[1]
        numbers = np.arange(ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
        return np.repeat(numbers.astype(np.uint32), self._token_counts())
