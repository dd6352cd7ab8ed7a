"""Which rows of a comparison are recommended, and the figures that this rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..training.record import gain
from .rows import TRAIN, Row

# Bigram scores within this many percent of the best count as a tie, which tokens then settle.
TOLERANCE = 0.5


@dataclass(frozen=True)
class Figures:
    """Of one row on some of the sets. Percentages are against plain BPE of the same size."""

    tokens: int
    bytes_per_token: float
    gain: float
    bits_per_byte: float | None
    bits_change: float | None  # lower is better


@dataclass(frozen=True)
class Ranking:
    """By all held-out sets together, or by the tokens of the training text if there is none."""

    rows: Sequence[Row]
    set_bytes: Mapping[str, float]
    held_out: Sequence[str]

    @property
    def text(self) -> str:
        return "the held-out text" if self.held_out else "the training text"

    @property
    def sizes(self) -> list[int]:
        return list(dict.fromkeys(row.vocab_size for row in self.rows if row.settings))

    def rivals(self, row: Row) -> list[Row]:
        """The trained rows of its size, or of the nearest. Plain BPE is the first."""
        size = min(self.sizes, key=lambda size: abs(size - row.vocab_size))
        return [each for each in self.rows if each.settings and each.vocab_size == size]

    def figures(self, row: Row, names: Sequence[str] = ()) -> Figures:
        """On these sets together, or else on those that decide."""
        names, bpe = names or self.held_out or [TRAIN], self.rivals(row)[0]
        tokens, bpe_tokens = (sum(each.tokens[name] for name in names) for each in (row, bpe))
        bits, bpe_bits = self._bits(row, names), self._bits(bpe, names)
        return Figures(
            tokens,
            sum(self.set_bytes[name] for name in names) / max(tokens, 1),
            gain(tokens, bpe_tokens),
            bits,
            100 * (bits / bpe_bits - 1) if bits and bpe_bits else None,
        )

    def _bits(self, row: Row, names: Sequence[str]) -> float | None:
        """Each set weighs as much as it has text. One that is counts has no score to add."""
        sizes = {name: self.set_bytes[name] for name in names if name in row.bits_per_byte}
        if not any(sizes.values()) or not set(names) <= set(self.held_out):
            return None
        return sum(row.bits_per_byte[name] * sizes[name] for name in sizes) / sum(sizes.values())

    @property
    def has_scores(self) -> bool:
        return self.figures(self.rows[0]).bits_per_byte is not None

    def behind_best(self, row: Row) -> float:
        """By how many percent its bigram score is worse than the best of its size."""
        own, *others = (self.figures(each).bits_per_byte or 1 for each in (row, *self.rivals(row)))
        return 100 * (own / min(others) - 1)

    def best(self, rows: Sequence[Row]) -> Row:
        return min(
            rows, key=lambda row: (self.behind_best(row) > TOLERANCE, self.figures(row).tokens)
        )

    def winners(self) -> list[Row]:
        """One for each size. A reference is none, since it was trained on other text."""
        firsts = {row.vocab_size: row for row in self.rows if row.settings}
        return [self.best(self.rivals(row)) for row in firsts.values()]

    def families(self) -> Iterator[list[Row]]:
        """The rows of each size and family."""
        groups: dict[tuple[int, str], list[Row]] = {}
        for row in self.rows:
            groups.setdefault((row.vocab_size, row.family), []).append(row)
        return iter(groups.values())
