"""Where a batch's tokens stand in its texts: offsets, word ids, and the look-ups between them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..normalizing import with_texts
from ..util.lazy import lazy
from .batch import Batch, with_prefix_space
from .errors import NeedsBackend

# For each piece of text: where in it each character of its NFC starts and stops.
Aligner = Callable[[list[str]], list[list[tuple[int, int]]]]


class Positions:
    """The core scans the texts again on first use, so that a call without these pays nothing."""

    def __init__(self, batch: Batch, align: Aligner) -> None:
        self.batch, self._align = batch, align

    def __getitem__(self, number: int) -> "Row":
        return Row(self, number)

    def _token_counts(self) -> NDArray[np.int64]:
        offsets: NDArray[np.int64] = np.frombuffer(self.batch.rows.offsets(), np.int64)
        return offsets[1:] - offsets[:-1]

    @lazy
    def _located(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        batch, encoder, texts = self.batch, self.batch.encoder, self.batch.inputs.texts
        encoded = with_prefix_space(texts) if encoder._splitting.prefix_space else texts
        core = encoder._core_for(batch.options.split_special_tokens)
        seen = with_texts(encoded, batch.normalized) if batch.normalized else encoded
        if not (found := core.locate(seen, batch.rows, encoder._model.sizes)):
            raise NeedsBackend("a text holds an added token whose rules the core lacks")
        offsets = np.frombuffer(found[0], np.uint32).reshape(-1, 2)
        if batch.normalized:
            offsets = self._before_nfc(offsets.copy(), encoded)
        if encoded is not texts:  # the space counts as part of the first character
            added = np.fromiter(map(operator.is_not, encoded, texts), bool, len(texts))
            past_it = offsets > np.array([0, 1], np.uint32)
            offsets = offsets - (past_it & np.repeat(added, self._token_counts())[:, None])
        return offsets, np.frombuffer(found[1], np.uint32)

    def _before_nfc(self, offsets: NDArray[np.uint32], texts: list[str]) -> NDArray[np.uint32]:
        changed, ends = self.batch.normalized, np.frombuffer(self.batch.rows.offsets(), np.int64)
        pieces = list({texts[row][a:b] for row in changed for a, b, _ in changed[row].changes})
        aligned = dict(zip(pieces, self._align(pieces)))
        for row, text in changed.items():
            starts: list[int] = []
            stops: list[int] = []
            done, end = 0, len(texts[row])
            for start, stop, _ in (*text.changes, (end, end, "")):
                own = aligned.get(texts[row][start:stop], ())
                starts += *range(done, start), *(start + place for place, _ in own)
                stops += *range(done + 1, start + 1), *(start + place for _, place in own)
                done = stop
            tokens = offsets[ends[row] : ends[row + 1]]
            tokens[:, 0], tokens[:, 1] = (
                np.take(starts, tokens[:, 0]),
                np.take(stops, tokens[:, 1] - 1),
            )
        return offsets

    @property
    def offsets(self) -> NDArray[np.uint32]:
        """For each token of the texts: its first character, and the one after its last."""
        return self._located[0]

    @lazy
    def words(self) -> NDArray[np.uint32]:
        """For each token of the texts: the number of its chunk, or of the word that was given."""
        if not (ends := self.batch.inputs.word_ends):
            return self._located[1]
        numbers = np.arange(ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
        return np.repeat(numbers.astype(np.uint32), self._token_counts())


class Row:
    """Its methods are those of `tokenizers.Encoding`, for arguments that are not negative."""

    def __init__(self, positions: Positions, number: int) -> None:
        self._positions, self._batch, self._number = positions, positions.batch, number
        _, self._starts, self._sizes, self._columns = self._batch.window(number)

    @property
    def word_ids(self) -> Sequence[int | None]:
        words = self._positions.words
        return self._batch.layout.lists("word_ids", words, self._number, self._number + 1)[0]

    @property
    def sequence_ids(self) -> Sequence[int | None]:
        return self._batch.layout.lists("sequence_ids", None, self._number, self._number + 1)[0]

    def _of_sequence(self, values: NDArray[np.uint32], sequence: int) -> NDArray[np.uint32]:
        if sequence > self._batch.inputs.paired:
            raise NeedsBackend("for a sequence that is not there, the backend searches the row")
        return values[self._starts[sequence] : self._starts[sequence] + self._sizes[sequence]]

    def _at(self, values: NDArray[np.uint32], token: int) -> Any:
        if (sequence := self.token_to_sequence(token)) is None:
            return None
        return values[self._starts[sequence] + token - self._columns[sequence]].tolist()

    def token_to_sequence(self, token: int) -> int | None:
        within = (side for side in (0, 1) if 0 <= token - self._columns[side] < self._sizes[side])
        return next(within, None)

    def token_to_word(self, token: int) -> int | None:
        return self._at(self._positions.words, token)

    def token_to_chars(self, token: int) -> list[int] | None:
        return self._at(self._positions.offsets, token)

    def word_to_tokens(self, word: int, sequence: int) -> tuple[int, int] | None:
        words, column = self._of_sequence(self._positions.words, sequence), self._columns[sequence]
        start, stop = words.searchsorted([word, word + 1]).tolist()
        return (column + start, column + stop) if start < stop else None

    def word_to_chars(self, word: int, sequence: int) -> tuple[int, int] | None:
        if not (tokens := self.word_to_tokens(word, sequence)):
            return None
        offsets = self._positions.offsets
        return self._at(offsets, tokens[0])[0], self._at(offsets, tokens[1] - 1)[1]

    def char_to_token(self, character: int, sequence: int) -> int | None:
        offsets = self._of_sequence(self._positions.offsets, sequence)
        holding = np.flatnonzero((offsets[:, 0] <= character) & (character < offsets[:, 1]))
        return self._columns[sequence] + int(holding[0]) if len(holding) else None

    def char_to_word(self, character: int, sequence: int) -> int | None:
        token = self.char_to_token(character, sequence)
        return None if token is None else self.token_to_word(token)
