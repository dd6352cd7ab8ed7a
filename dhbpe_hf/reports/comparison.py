"""The result of `compare`."""

from dataclasses import dataclass
from typing import Any

from ..util.atomic import PathLike, new_file
from ..util.messages import printable
from . import conclusion, display
from .measuring import Row
from .results import Results
from .tables import tables


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. Print it for the table and the recommendation."""

    results: Results  # for the rest of the package, and no promise to users

    def __str__(self) -> str:
        results = self.results
        parts = [f"{printable(title)}\n{display.table(t)}" for title, t in tables(results).items()]
        parts.append("\n".join(map(printable, results.notes)))
        for each in conclusion.findings(results):
            command = each.command and f"  {display.runnable(each.command)}"
            parts.append(
                "\n".join(filter(None, [printable(each.sentence), command, each.alternative]))
            )
        return "\n\n".join(filter(None, [*parts, conclusion.caution(results)]))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `dhbpe compare --json` prints it."""
        results = self.results
        best = results.family_bests()
        winners = results.winners()
        names = ("label", "vocab_size", "settings", "overshoot_used", "seconds")
        rows = [
            {name: getattr(row, name) for name in names}
            | {"best": row in best, "winner": row in winners, **self._figures(row)}
            for row in results.rows
        ]
        return {
            "bytes": {name: round(size) for name, size in results.set_bytes.items()},
            "held_out": results.held_out,
            "yardstick": conclusion.yardstick(results),
            "rows": rows,
            "notes": results.notes,
            "conclusion": [each._asdict() for each in conclusion.findings(results)],
        }

    def _figures(self, row: Row) -> dict[str, Any]:
        results = self.results
        keys = ("tokens", "bytes_per_token", "gain")
        sets = {name: [name] for name in results.set_bytes} | {"total": list(results.set_bytes)}
        return {
            "scores": {name: dict(zip(keys, results.figures(row, sets[name]))) for name in sets},
            "bits_per_byte": results.figures(row).bits_per_byte,
            "bits_per_byte_by_set": {
                name: row.bits_per_byte.get(name) for name in results.held_out
            },
            "deciding": results.figures(row)._asdict(),
            "parallel": results.relative_costs(row),
        }

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .page import render

        with new_file(path) as partial:
            partial.write_bytes(render(self.results).encode())
