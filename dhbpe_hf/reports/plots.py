"""The report's charts, as SVG."""

import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .display import printable
from .rows import TOTAL, Row

# Text stays text, so the browser's fonts draw it, and a "$" in a name starts no formula.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dhbpe",
    "text.parse_math": False,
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
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            output, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return output.getvalue()


def _gain(row: Row, name: str) -> float:
    return row.scores[name].gain or 0.0


def gains(rows: Sequence[Row], set_names: Sequence[str]) -> bytes:
    """A panel for each set, with a bar for each method."""
    with rc_context(_STYLE):
        columns = min(len(set_names), 4)
        lines = -(-len(set_names) // columns)
        figure = Figure((10, lines * (0.9 + 0.3 * len(rows))))
        panels = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).ravel()
        colours = [colormaps["tab10"](i % 10) for i in range(len(rows))]
        for axes, name in zip(panels, set_names):
            bars = axes.barh(
                range(len(rows)), [_gain(row, name) for row in rows], 0.7, color=colours
            )
            axes.bar_label(bars, fmt="{:+.2f}%", padding=3, fontsize=9)
            axes.axvline(0, color="#444", linewidth=0.8)
            axes.set_title(printable(name), fontsize=11, loc="left")
            axes.set_yticks(range(len(rows)), [printable(row.label) for row in rows])
            axes.set(xticks=[], xmargin=0.45, ylim=(len(rows) - 0.5, -0.5))
            axes.spines[["bottom", "left"]].set_visible(False)
            axes.tick_params(length=0)
        for axes in panels[len(set_names) :]:
            axes.set_visible(False)
        return _svg(figure)


def _curves(rows: Sequence[Row], key: str) -> Iterator[tuple[str, list[Row]]]:
    """For each size, the rows that differ from its best one in this setting alone."""
    for size in dict.fromkeys(row.vocab_size for row in rows):
        sized = [row for row in rows if row.vocab_size == size]
        others = [(row.settings or {}) | {key: None} for row in sized]
        best = max(range(len(sized)), key=lambda i: _gain(sized[i], TOTAL))
        if len(group := [row for row, own in zip(sized, others) if own == others[best]]) > 1:
            yield f"{size:,} tokens", group


def ablations(rows: Sequence[Row]) -> bytes | None:
    """A panel for each method and setting that was varied, or None if there is none."""
    panels = [
        (family, key, curves)
        for family in dict.fromkeys(row.family for row in rows)
        for key in _AXES
        if (curves := list(_curves([row for row in rows if row.family == family], key)))
    ]
    if not panels:
        return None
    with rc_context(_STYLE):
        lines = (len(panels) + 1) // 2
        figure = Figure((10, 3.2 * lines))
        for number, (family, key, curves) in enumerate(panels, 1):
            axes = figure.add_subplot(lines, 2, number)
            for label, group in curves:
                points: Any = sorted(
                    ((row.settings or {})[key], _gain(row, TOTAL)) for row in group
                )
                axes.plot(*zip(*points), marker="o", label=label)
            axes.set_xticks([value for value, _ in points])
            if key == "protect_spaces":
                axes.set(xticks=[0, 1], xticklabels=["off", "on"], xmargin=0.3)
            axes.set_title(family, fontsize=11, loc="left")
            axes.set(xlabel=_AXES[key], ylabel="gain in total")
            axes.yaxis.set_major_formatter(PercentFormatter(decimals=2))
            axes.grid(axis="y")
            axes.legend(fontsize=9)
        return _svg(figure)
