"""The report's charts of how a setting changes the gain, as SVG."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .ranking import Ranking
from .rows import Row

# Text stays text, so the browser's fonts draw it.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dhbpe",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_AXES = {
    "overshoot": "overshoot",
    "ratio": "threshold ratio",
    "protect_spaces": "two-space protection",
}


def _svg(figure: Figure) -> bytes:
    output = io.BytesIO()
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
    figure.savefig(output, format="svg", metadata=metadata)
    return output.getvalue()


def _curves(ranking: Ranking, rows: Sequence[Row], key: str) -> Iterator[tuple[int, list[Row]]]:
    """For each size, the rows that differ from its best one in this setting alone."""
    for size in dict.fromkeys(row.vocab_size for row in rows):
        sized = [row for row in rows if row.vocab_size == size]
        others = [(row.settings or {}) | {key: None} for row in sized]
        best = min(range(len(sized)), key=lambda i: ranking.tokens(sized[i]))
        if len(group := [row for row, own in zip(sized, others) if own == others[best]]) > 1:
            yield size, group


def ablations(ranking: Ranking) -> Iterator[tuple[str, bytes]]:
    """A title and a chart for each method and setting that was varied."""
    trained = [row for row in ranking.rows if row.settings]
    for family in dict.fromkeys(row.family for row in trained):
        for key, name in _AXES.items():
            rows = [row for row in trained if row.family == family]
            if curves := dict(_curves(ranking, rows, key)):
                yield f"{family}: {name}", _chart(ranking, curves, key)


def _chart(ranking: Ranking, curves: Mapping[int, Sequence[Row]], key: str) -> bytes:
    with rc_context(_STYLE):
        figure = Figure((4.4, 2.8))
        axes = figure.add_subplot()
        for size, group in curves.items():
            points: Any = sorted(((row.settings or {})[key], ranking.gain(row)) for row in group)
            axes.plot(*zip(*points), marker="o", label=f"{size:,} tokens")
        axes.set_xticks([value for value, _ in points])
        if key == "protect_spaces":
            axes.set(xticks=[0, 1], xticklabels=["off", "on"], xmargin=0.3)
        axes.set(xlabel=_AXES[key], ylabel=f"gain on {ranking.text}")
        axes.yaxis.set_major_formatter(PercentFormatter(decimals=2))
        axes.grid(axis="y")
        axes.legend(fontsize=9)
        return _svg(figure)
