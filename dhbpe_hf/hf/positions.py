"""What a result says about its tokens' places, as the backend's `Encoding` would, from the core."""

from typing import Any

import numpy as np

from .arranged import Arranged, NeedsBackend


class Row:
    """Its methods are those of `tokenizers.Encoding`, for arguments that are not negative."""

    def __init__(self, arranged: Arranged, number: int) -> None:
        assert arranged.layout
        self._arranged, self._number = arranged, number
        frame = arranged.frame
        _, self._starts, self._sizes, left_width = arranged.layout.window(number)
        first = max(0, left_width - frame.size - sum(self._sizes)) + len(frame.before)
        self._columns = first, first + self._sizes[0] + len(frame.between)

    def _values(self, field: Any) -> list[int | None]:
        layout, numbers = self._arranged.layout, self._arranged.compiled.model.numbers
        assert layout
        return layout.lists(field, numbers, self._number, self._number + 1)[0]

    @property
    def word_ids(self) -> list[int | None]:
        return self._values(self._arranged.frame.field_of(self._arranged.words))

    @property
    def sequence_ids(self) -> list[int | None]:
        return self._values(self._arranged.frame.sequence_field)

    def _of_sequence(self, values: Any, sequence: int) -> Any:
        if sequence > self._arranged.inputs.paired:  # the backend then searches the whole row
            raise NeedsBackend
        return values[self._starts[sequence] : self._starts[sequence] + self._sizes[sequence]]

    def _at(self, values: Any, token: int) -> Any:
        if (sequence := self.token_to_sequence(token)) is None:
            return None
        return values[self._starts[sequence] + token - self._columns[sequence]].tolist()

    def token_to_sequence(self, token: int) -> int | None:
        within = (side for side in (0, 1) if 0 <= token - self._columns[side] < self._sizes[side])
        return next(within, None)

    def token_to_word(self, token: int) -> int | None:
        return self._at(self._arranged.words, token)

    def token_to_chars(self, token: int) -> list[int] | None:
        return self._at(self._arranged.spans, token)

    def word_to_tokens(self, word: int, sequence: int) -> tuple[int, int] | None:
        start, stop = self._of_sequence(self._arranged.words, sequence).searchsorted(
            [word, word + 1]
        )
        column = self._columns[sequence]
        return (column + int(start), column + int(stop)) if start < stop else None

    def word_to_chars(self, word: int, sequence: int) -> tuple[int, int] | None:
        if not (tokens := self.word_to_tokens(word, sequence)):
            return None
        spans = self._arranged.spans
        return self._at(spans, tokens[0])[0], self._at(spans, tokens[1] - 1)[1]

    def char_to_token(self, character: int, sequence: int) -> int | None:
        spans = self._of_sequence(self._arranged.spans, sequence)
        holding = np.flatnonzero((spans[:, 0] <= character) & (character < spans[:, 1]))
        return self._columns[sequence] + int(holding[0]) if len(holding) else None

    def char_to_word(self, character: int, sequence: int) -> int | None:
        token = self.char_to_token(character, sequence)
        return None if token is None else self.token_to_word(token)


class Positions:
    """Stands in for a `BatchEncoding`, whose look-up methods read only `_encodings`."""

    def __init__(self, arranged: Arranged) -> None:
        self._arranged = arranged

    @property
    def _encodings(self) -> "Positions":
        return self

    def __getitem__(self, number: int) -> Row:
        return Row(self._arranged, number)
