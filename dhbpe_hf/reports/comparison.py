"""The result of `compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..util.atomic import PathLike, new_file
from . import display
from .ranking import Finding, Ranking
from .rows import TOTAL, Row


@dataclass(frozen=True)
class Comparison:
    """What each method gives. Print it for a table, or use `to_dict` or `save_report`."""

    _rows: Sequence[Row]
    _set_bytes: Mapping[str, float]
    _sample: str
    _notes: Sequence[str]
    # By chunking, the arguments with which `dhbpe train` reads the same data, where known.
    _inputs: Mapping[str, Sequence[str]] | None = None

    @property
    def _ranking(self) -> Ranking:
        return Ranking(self._rows, list(self._set_bytes))

    def _findings(self) -> list[Finding]:
        return list(self._ranking.findings(self._inputs or {}))

    def _set_names(self) -> list[str]:
        return [*self._set_bytes, TOTAL][: None if len(self._set_bytes) > 1 else 1]

    def _remarks(self) -> list[str]:
        best = [
            f"Best of {count} settings at {row.vocab_size:,}: {row.label}"
            for row, count in self._ranking.best_of_families()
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
        conclusion = [
            line
            for each in self._findings()
            for line in [each.sentence] + [f"  {each.command}"] * bool(each.command)
        ]
        blocks = self._remarks(), conclusion + self._ranking.cautions()
        texts = ("\n".join(map(display.printable, lines)) for lines in blocks if lines)
        return "\n\n".join([*tables, *texts])

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `dhbpe compare --json` prints it."""
        best = [row for row, _ in self._ranking.best_of_families()]
        winners = self._ranking.winners()
        names = ("label", "vocab_size", "settings", "overshoot_used", "seconds")
        rows = [
            {name: getattr(row, name) for name in names}
            | {
                "best": row in best,
                "winner": row in winners,
                "scores": {key: asdict(score) for key, score in row.scores.items()},
            }
            for row in self._rows
        ]
        sizes = {name: round(size) for name, size in self._set_bytes.items()}
        conclusion = list(map(asdict, self._findings()))
        return {"bytes": sizes, "rows": rows, "notes": list(self._notes), "conclusion": conclusion}

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .page import render

        tables = {name: self._cells(name) for name in self._set_names()}
        page = render(self._ranking, self._findings(), tables, self._remarks(), self._sample)
        with new_file(path) as partial:
            partial.write_bytes(page.encode())


def from_command(
    comparison: Comparison, inputs: Mapping[str, Sequence[str]], notes: Sequence[str]
) -> Comparison:
    """With what only the command knows: how its data was named, and what is amiss with that."""
    return replace(comparison, _inputs=inputs, _notes=[*comparison._notes, *notes])  # noqa: SLF001
