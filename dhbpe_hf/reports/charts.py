"""The report's bar charts. A bar has a line of its own, so labels cannot overprint."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .ranking import Ranking
from .rows import Row

_VARIED = {
    "overshoot": "overshoot used",
    "ratio": "ratio",
    "protect_spaces": "protect_spaces",
    "phrase_share": "phrase_share",
}


@dataclass(frozen=True)
class Bar:
    """Places and widths are in percent of the chart's width."""

    label: str
    value: float
    marked: bool
    zero: float
    start: float
    width: float


def bars(values: Mapping[str, float], marked: str, scale: Sequence[float] = ()) -> list[Bar]:
    """Charts that are given the same values as `scale` can be compared by eye."""
    low, high = (pick(0, 0, *values.values(), *scale) for pick in (min, max))
    unit = 100 / (high - low or 1)
    return [
        Bar(label, n, label == marked, -low * unit, (min(n, 0) - low) * unit, abs(n) * unit)
        for label, n in values.items()
    ]


def ablations(ranking: Ranking) -> Iterator[tuple[str, list[Bar]]]:
    """For each setting that was varied: the gain of the rows that differ from their family's best
    in that alone."""
    for rows in (rows for rows in ranking.families() if rows[0].settings):
        best = ranking.best(rows)
        for key, name in _VARIED.items():
            varied = [row for row in rows if _others(row, key) == _others(best, key)]
            if len(varied) > 1:
                varied.sort(key=lambda row: (row.settings or {})[key])
                gains = {_value(row, key): ranking.figures(row).gain for row in varied}
                title = f"{best.family} at {best.vocab_size:,}, by {name}"
                yield title, bars(gains, _value(best, key))


def _others(row: Row, key: str) -> dict[str, Any]:
    return (row.settings or {}) | {key: None}


def _value(row: Row, key: str) -> str:
    value = (key == "overshoot" and row.overshoot_used) or (row.settings or {})[key]
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"
