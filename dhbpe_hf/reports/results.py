"""What a comparison measured, and which rows are recommended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..training.record import gain
from .measuring import TRAIN, Row

# Bigram scores within this many percent of the best count as a tie, which tokens then settle.
TOLERANCE = 0.5


class Figures(NamedTuple):
    """One row's results on some sets. Percentages are against plain BPE of the same size."""

    tokens: int
    bytes_per_token: float
    gain: float
    bits_per_byte: float | None
    bits_change: float | None  # lower is better


@dataclass
class Results:
    rows: list[Row]
    set_bytes: dict[str, float]
    held_out: list[str]  # the sets that decide. Without any, the training text does
    languages: list[str]  # the sets that are translations of one text
    sample: str
    notes: list[str]
    options: dict[str, Any]  # the keywords of `DHBPETrainer` that all trained rows share
    # The words with which `dhbpe train` reads the same text and takes those options.
    arguments: list[str]

    @property
    def trained(self) -> list[Row]:
        return [row for row in self.rows if row.settings]

    def exclude_leaked(self, leaked: Sequence[str]) -> None:
        """Take sets that share text with training out of those that decide the recommendation."""
        for name in leaked:
            if name in self.held_out:
                self.held_out.remove(name)
                self.notes.append(f"{name} is not held out: it shares text with training.")

    def rows_of_same_size(self, row: Row) -> list[Row]:
        """The trained rows of this row's size, or of the nearest size.

        The first is the baseline: plain BPE, or the first reference if nothing was trained.
        """
        sizes = (each.vocab_size for each in self.trained)
        size = min(sizes, key=lambda size: abs(size - row.vocab_size), default=None)
        return [each for each in self.trained if each.vocab_size == size] or self.rows

    def figures(self, row: Row, names: Sequence[str] = ()) -> Figures:
        """The row's results on these sets together. By default, on the sets that decide."""
        names = names or self.held_out or [TRAIN]
        first = self.rows_of_same_size(row)[0]
        tokens = sum(row.tokens[name] for name in names)
        usual = sum(first.tokens[name] for name in names)
        bits = self._bits(row, names)
        usual_bits = self._bits(first, names)
        size = sum(self.set_bytes[name] for name in names)
        change = 100 * (bits / usual_bits - 1) if bits and usual_bits else None
        return Figures(tokens, size / max(tokens, 1), gain(tokens, usual), bits, change)

    def _bits(self, row: Row, names: Sequence[str]) -> float | None:
        """The mean bigram score, weighted by the sets' sizes. A set that is counts has no score."""
        sizes = {
            n: self.set_bytes[n] for n in names if n in row.bits_per_byte and n in self.held_out
        }
        return sum(row.bits_per_byte[n] * sizes[n] / sum(sizes.values()) for n in sizes) or None

    def behind_best(self, row: Row) -> float:
        """By how many percent its bigram score is worse than the best of its size."""
        own = self.figures(row).bits_per_byte or 1
        best = min(self.figures(each).bits_per_byte or 1 for each in self.rows_of_same_size(row))
        return 100 * (own / best - 1)

    def best(self, rows: Sequence[Row]) -> Row:
        """The row with the fewest tokens, among those whose bigram score is close to the best."""
        return min(rows, key=lambda r: (self.behind_best(r) > TOLERANCE, self.figures(r).tokens))

    def winners(self) -> list[Row]:
        """The recommended row of each size. A reference never is, since it saw other text."""
        return [
            self.best(self.rows_of_same_size(r))
            for r in self.trained
            if r is self.rows_of_same_size(r)[0]
        ]

    def family_bests(self) -> list[Row]:
        """The best of each group of rows that differ only in a method's own settings."""
        families: dict[object, list[Row]] = {}
        for row in self.rows:
            key = row.settings and tuple(map(row.settings.get, ("method", "refine", "chunking")))
            families.setdefault((row.vocab_size, key or row), []).append(row)
        return list(map(self.best, families.values()))

    def relative_costs(self, row: Row) -> dict[str, float]:
        """The tokens of each language, divided by those of the one that takes the fewest."""
        tokens = {name: row.tokens[name] for name in self.languages}
        return {name: own / max(1, min(tokens.values())) for name, own in tokens.items()}
