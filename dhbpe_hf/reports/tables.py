"""The figures of a comparison as tables, for the terminal and the page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .ranking import Ranking
from .rows import HELD_OUT, TOTAL, TRAIN, Row


@dataclass(frozen=True)
class SetTable:
    name: str
    role: str
    sets: Sequence[str]
    decides: bool

    def cells(self, ranking: Ranking, rows: Sequence[Row], sizes: bool = True) -> list[list[str]]:
        """With a header, and without the columns that would be empty."""
        header = "method", "size", "tokens", "bytes/token", "gain", "bits/byte", "change"
        table = [[*header, "overshoot used", "training"]]
        for row in rows:
            figures, own = ranking.figures(row, self.sets), self.name == TRAIN
            table.append([
                row.label,
                f"{row.vocab_size:,}" * sizes,
                f"{figures.tokens:,}",
                f"{figures.bytes_per_token:.3f}",
                f"{figures.gain:+.2f}%",
                _shown("{:.4f}", figures.bits_per_byte),
                _shown("{:+.2f}%", figures.bits_change),
                _shown("{:.4g}", row.overshoot_used if own else None),
                _shown("{:.1f} s", row.seconds if own else None),
            ])  # fmt: skip
        columns = [column for column in zip(*table) if any(column[1:])]
        return list(map(list, zip(*columns)))


def _shown(form: str, value: float | None) -> str:
    return "" if value is None else form.format(value)


def tables(ranking: Ranking) -> Iterator[SetTable]:
    """The one that decides is the first."""
    held, names = ranking.held_out, list(ranking.set_bytes)
    if len(held) > 1:
        yield SetTable("all held-out sets", "together", held, True)
    for name in held:
        role = "not trained on" if name == HELD_OUT else "held out"
        yield SetTable(name, role, [name], len(held) == 1)
    yield SetTable(TRAIN, "the training text", [TRAIN], not held)
    for name in (name for name in names if name not in (TRAIN, *held)):
        yield SetTable(name, "shares text with training", [name], False)
    if len(names) > 1:
        yield SetTable(TOTAL, "every set, the training text too", names, False)
