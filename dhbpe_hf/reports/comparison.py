"""The result of `compare`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..util.atomic import PathLike, new_file
from . import display
from .rows import TOTAL, Row


@dataclass(frozen=True)
class Comparison:
    """What each method gives. Print it for a table, or use `to_dict` or `save_report`."""

    _rows: Sequence[Row]
    _set_bytes: Mapping[str, float]
    _sample: str
    _notes: Sequence[str]

    def _best(self) -> Iterator[tuple[Row, int]]:
        """For each size and family: the row with the fewest tokens in total, and of how many."""
        groups: dict[tuple[int, str], list[Row]] = {}
        for row in self._rows:
            groups.setdefault((row.vocab_size, row.family), []).append(row)
        for rows in groups.values():
            yield min(rows, key=lambda row: row.scores[TOTAL].tokens), len(rows)

    def _set_names(self) -> list[str]:
        return [*self._set_bytes, TOTAL][: None if len(self._set_bytes) > 1 else 1]

    def _remarks(self) -> list[str]:
        best = [
            f"Best of {count} settings at {row.vocab_size:,}: {row.label}"
            for row, count in self._best()
            if count > 1
        ]
        return [*best, *self._notes]

    def _cells(self, name: str) -> list[list[str]]:
        return [["method", "size", "tokens", "bytes/token", "gain", "training"]] + [
            [
                row.label,
                f"{row.vocab_size:,}",
                f"{(score := row.scores[name]).tokens:,}",
                f"{score.bytes_per_token:.3f}",
                "" if score.gain is None else f"{score.gain:+.3f}%",
                "" if row.seconds is None else f"{row.seconds:.1f} s",
            ]
            for row in self._rows
        ]

    def __str__(self) -> str:
        tables = [
            f"{display.printable(name)}\n{display.table(self._cells(name))}"
            for name in self._set_names()
        ]
        return "\n\n".join([*tables, "\n".join(map(display.printable, self._remarks()))]).rstrip()

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `dhbpe compare --json` prints it."""
        best = [row for row, _ in self._best()]
        names = ("label", "vocab_size", "settings", "overshoot_used", "seconds")
        rows = [
            {name: getattr(row, name) for name in names}
            | {
                "best": row in best,
                "scores": {key: asdict(score) for key, score in row.scores.items()},
            }
            for row in self._rows
        ]
        sizes = {name: round(size) for name, size in self._set_bytes.items()}
        return {"bytes": sizes, "rows": rows, "notes": list(self._notes)}

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .page import render

        tables = {name: self._cells(name) for name in self._set_names()}
        page = render(
            self._rows, [row for row, _ in self._best()], tables, self._remarks(), self._sample
        )
        with new_file(path) as partial:
            partial.write_bytes(page.encode())
