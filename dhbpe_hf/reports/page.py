"""The report: one HTML page with no script and no link to anything outside it."""

from collections.abc import Sequence
from typing import Any

import jinja2

from ..util.wording import counted, printable
from . import charts, glossary, markup
from .conclusion import Finding, cautions, yardstick
from .display import runnable
from .ranking import Ranking
from .rows import TOTAL, Row, Trained
from .tables import tables

_LISTED = 60


def render(
    ranking: Ranking, findings: Sequence[Finding], remarks: Sequence[str], sample: str
) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dhbpe_hf.reports", "."), autoescape=True
    )
    filters = printable, runnable, counted, markup.breakable, markup.coloured, markup.visible
    pages.filters |= {function.__name__: function for function in filters}
    pages.filters["number"] = "{:,}".format
    return pages.get_template("page.html.jinja").render(
        ranking=ranking,
        yardstick=yardstick(ranking),
        findings=findings,
        cautions=cautions(ranking),
        remarks=remarks,
        sizes=[_size_section(ranking, winner, sample) for winner in ranking.winners()],
        ablations=list(charts.ablations(ranking)),
        tables=list(tables(ranking)),
        terms=glossary.terms(ranking),
    )


def _size_section(ranking: Ranking, winner: Row, sample: str) -> dict[str, Any]:
    """The best row stands for its family, and the recommended one comes first."""
    rivals = ranking.rivals(winner)
    rows = [row for row in map(ranking.best, ranking.families()) if row in rivals]
    rows.sort(key=lambda row: row is not winner)
    shown = [row for row in rows if row is not rivals[0]] or rows
    gains = [
        (table, {row.label: ranking.figures(row, table.sets).gain for row in shown})
        for table in tables(ranking)
        if table.name != TOTAL
    ]
    scale = [gain for _, own in gains for gain in own.values()]
    changes = {row.label: ranking.figures(row).bits_change or 0.0 for row in shown}
    return {
        "size": winner.vocab_size,
        "winner": winner.label,
        "rows": [row for row in ranking.rows if ranking.rivals(row) == rivals],
        "gains": [(table, charts.bars(own, winner.label, scale)) for table, own in gains],
        "scores": charts.bars(changes, winner.label),
        "methods": _methods({row.label: row.trained for row in rows if row.trained}, sample),
    }


def _methods(trained: dict[str, Trained], sample: str) -> list[dict[str, Any]]:
    learned = [set(each.vocabulary.tokens[256:]) for each in trained.values()]
    methods = []
    for (label, each), own in zip(trained.items(), learned):
        alone = own.difference(*(other for other in learned if other is not own))
        by_use = sorted(zip(each.vocabulary.bonuses, each.vocabulary.tokens), reverse=True)
        encoder = each.encoder()
        ids = encoder.encode(sample, allowed_special="all")
        methods.append({
            "label": label,
            "shared": [100 * len(own & other) / max(len(own), 1) for other in learned],
            "alone": len(alone),
            "examples": [token for _, token in by_use if token in alone][:_LISTED],
            "sample": list(map(encoder.decode_single_token_bytes, ids)),
        })  # fmt: skip
    return methods
