"""The manual's charts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

import matplotlib
from matplotlib.figure import Figure

matplotlib.rcParams.update(
    {
        "svg.fonttype": "none",
        "svg.hashsalt": "dhbpe",
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
)


def _axes(height: float) -> Any:
    return Figure((8, height), layout="constrained").subplots()


def quality_chart(figures: Mapping[str, Mapping[str, Sequence[float]]], path: Path) -> None:
    """A row for each optimizer and a column for each of two budgets, with a dot for each seed."""
    rows, tokenizers = len(figures) // 2, len(next(iter(figures.values())))
    figure = Figure((8, rows * (1.1 + 0.35 * tokenizers)), layout="constrained")
    panels = figure.subplots(rows, 2, sharex="row", sharey=True)
    for axes, (measure, by_tokenizer) in zip(panels.flat, figures.items()):
        for row, values in enumerate(by_tokenizer.values()):
            axes.plot(values, [row] * len(values), "o-", color=f"C{row}", alpha=0.6)
            axes.plot(mean(values), row, "|", color="black", markersize=16)
        axes.axvline(mean(next(iter(by_tokenizer.values()))), color="grey", linewidth=0.8, zorder=0)
        axes.set_yticks(range(len(by_tokenizer)), list(by_tokenizer))
        axes.set_title(measure, fontsize=11)
        axes.set(ylim=(len(by_tokenizer) - 0.5, -0.5))
        axes.locator_params("x", nbins=5)
    figure.supxlabel("bits per byte; lower is better", fontsize=10)
    figure.savefig(path, metadata={"Date": None})
