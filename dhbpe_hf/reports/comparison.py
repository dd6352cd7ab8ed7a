"""The result of `compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..util.atomic import PathLike, new_file
from ..util.wording import printable
from . import conclusion, display
from .ranking import Ranking
from .rows import TOTAL, Row
from .tables import tables


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. Print it for the tables and the recommendation."""

    _ranking: Ranking
    _sample: str
    _notes: Sequence[str]
    # By chunking, the arguments with which `dhbpe train` reads the same data, where known.
    _inputs: Mapping[str, Sequence[str]] | None = None

    def _findings(self) -> list[conclusion.Finding]:
        return list(conclusion.findings(self._ranking, self._inputs or {}))

    def _remarks(self) -> list[str]:
        return [*conclusion.best_settings(self._ranking), *self._all_notes()]

    def _all_notes(self) -> list[str]:
        return [*conclusion.sets_without_a_say(self._ranking), *self._notes]

    def __str__(self) -> str:
        ranking = self._ranking
        # The table that decides comes last, next to the conclusion.
        texts = [
            f"{printable(each.name)} ({each.role})\n"
            f"{display.table(each.cells(ranking, ranking.rows))}"
            for each in reversed(list(tables(ranking)))
        ]
        texts.append("\n".join(map(printable, self._remarks())))
        for each in self._findings():
            command = each.command and f"  {display.runnable(each.command)}"
            sentences = printable(each.sentence), command, each.alternative
            texts.append("\n".join(filter(None, sentences)))
        return "\n\n".join(filter(None, [*texts, " ".join(conclusion.cautions(ranking))]))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `dhbpe compare --json` prints it."""
        ranking = self._ranking
        best, winners = list(map(ranking.best, ranking.families())), ranking.winners()
        names = ("label", "vocab_size", "settings", "overshoot_used", "seconds")
        rows = [
            {name: getattr(row, name) for name in names}
            | {"best": row in best, "winner": row in winners}
            | self._figures(row)
            for row in ranking.rows
        ]
        return {
            "bytes": {name: round(size) for name, size in ranking.set_bytes.items()},
            "held_out": list(ranking.held_out),
            "yardstick": conclusion.yardstick(ranking),
            "rows": rows,
            "notes": self._all_notes(),
            "conclusion": list(map(asdict, self._findings())),
        }

    def _figures(self, row: Row) -> dict[str, Any]:
        ranking = self._ranking
        sets = {name: [name] for name in ranking.set_bytes} | {TOTAL: list(ranking.set_bytes)}
        figures = {name: asdict(ranking.figures(row, own)) for name, own in sets.items()}
        return {
            "scores": {
                name: {key: own[key] for key in ("tokens", "bytes_per_token", "gain")}
                for name, own in figures.items()
            },
            "bits_per_byte": ranking.figures(row).bits_per_byte,
            "bits_per_byte_by_set": {
                name: figures[name]["bits_per_byte"] for name in ranking.held_out
            },
            "deciding": asdict(ranking.figures(row)),
        }

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .page import render

        page = render(self._ranking, self._findings(), self._remarks(), self._sample)
        with new_file(path) as partial:
            partial.write_bytes(page.encode())


def from_command(
    comparison: Comparison, inputs: Mapping[str, Sequence[str]], leaks: Mapping[str, str]
) -> Comparison:
    """With what only the command knows: how its data was named, and for each set that has a
    training file among its own, that file."""
    ranking, notes = comparison._ranking, comparison._notes  # noqa: SLF001
    return replace(
        comparison,
        _ranking=replace(
            ranking, held_out=[name for name in ranking.held_out if name not in leaks]
        ),
        _notes=[
            *notes,
            *(f"{file} is a training file. Move it elsewhere." for file in leaks.values()),
        ],
        _inputs=inputs,
    )
