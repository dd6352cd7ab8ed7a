"""The report: one HTML page with no script and no link to anything outside it."""

from collections.abc import Iterator
from typing import Any

import jinja2
import numpy as np

from ..util.messages import counted, printable
from . import conclusion, markup
from .display import runnable
from .measuring import Row
from .results import Results
from .tables import tables


def render(results: Results) -> str:
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    filters = printable, runnable, counted, markup.breakable, markup.coloured
    pages.filters |= {function.__name__: function for function in filters}
    rows = results.family_bests()
    trained = [row for row in rows if row.settings]
    return pages.get_template("page.html.jinja").render(
        results=results,
        rows=rows,
        yardstick=conclusion.yardstick(results),
        findings=list(conclusion.findings(results)),
        caution=conclusion.caution(results),
        charts=_charts(results, rows),
        tables=tables(results),
        overlap={a: [np.isin(a.vocabulary, b.vocabulary).mean() for b in trained] for a in trained},
    )


def _charts(results: Results, rows: list[Row]) -> Iterator[tuple[str, str, list[Any]]]:
    """Yield each chart's title, number format and bars."""
    if results.languages:
        most = max(max(results.relative_costs(row).values()) for row in rows)
        for row in rows:
            title = f"{row.label}: tokens for the same content, against the cheapest language"
            yield title, "%.2fx", _bars(list(results.relative_costs(row).items()), most)
    for first in dict.fromkeys(results.rows_of_same_size(row)[0] for row in rows):
        own = [
            (r.label, results.figures(r)) for r in rows if results.rows_of_same_size(r)[0] is first
        ]
        against = f"against {first.label} at {first.vocab_size:,}"
        yield f"Tokens saved {against}", "%+.2f%%", _bars([(n, f.gain) for n, f in own])
        if own[0][1].bits_per_byte:
            title = f"Change in the bigram score {against}; lower is better"
            yield title, "%+.2f%%", _bars([(n, f.bits_change) for n, f in own])


def _bars(values: list[tuple[str, Any]], reach: float = 0) -> list[Any]:
    """For each bar: its label, its value, and its start and width in percent of the chart."""
    numbers = [0, reach, *(value for _, value in values)]
    low = min(numbers)
    unit = 100 / (max(numbers) - low or 1)
    return [(label, n, (min(n, 0) - low) * unit, abs(n) * unit) for label, n in values]
