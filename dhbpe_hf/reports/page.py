"""The report: one HTML page with no script and no link to anything outside it."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from ..encoding.encoder import Model, compile_encoder
from ..saved.text_stages import Splitting
from ..saved.tokenizer_json import build
from ..util.wording import counted
from ..vocabulary import Vocabulary
from . import markup, plots
from .display import printable
from .ranking import Finding, Ranking
from .rows import TRAIN, Row

_LISTED = 60


def render(
    ranking: Ranking,
    findings: Sequence[Finding],
    tables: Mapping[str, list[list[str]]],
    remarks: Sequence[str],
    sample: str,
) -> str:
    trained = [row for row, _ in ranking.best_of_families() if row.vocabulary]
    set_names = [*ranking.held_out, TRAIN]
    sizes = [
        _size_section([row for row in trained if row.vocab_size == size], set_names, sample)
        for size in dict.fromkeys(row.vocab_size for row in trained)
    ]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dhbpe_hf.reports", "."), autoescape=True
    )
    filters = printable, counted, markup.breakable, markup.coloured, markup.visible
    pages.filters |= {function.__name__: function for function in filters}
    pages.filters |= {"image": _image, "number": "{:,}".format}
    template = pages.get_template("page.html.jinja")
    return template.render(
        ranking=ranking,
        findings=findings,
        sizes=sizes,
        ablations=list(plots.ablations(ranking)),
        tables=tables,
        remarks=remarks,
    )


def _image(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _size_section(rows: Sequence[Row], set_names: Sequence[str], sample: str) -> dict[str, Any]:
    vocabularies = [row.vocabulary for row in rows if row.vocabulary]
    learned = [set(vocabulary.tokens[256:]) for vocabulary in vocabularies]
    methods = []
    for row, vocabulary, own in zip(rows, vocabularies, learned):
        alone = own.difference(*(other for other in learned if other is not own))
        by_use = sorted(zip(vocabulary.bonuses, vocabulary.tokens), reverse=True)
        methods.append({
            "label": row.label,
            "shared": [100 * len(own & other) / max(len(own), 1) for other in learned],
            "alone": len(alone),
            "examples": [token for _, token in by_use if token in alone][:_LISTED],
            "sample": _sample_tokens(vocabulary, row.chunking, sample),
        })  # fmt: skip
    return {
        "size": rows[0].vocab_size,
        "gains": _bars(rows[1:] or rows, set_names),
        "methods": methods,
    }


def _bars(rows: Sequence[Row], set_names: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """For each set, a bar for each method. All share one scale, in percent of a chart's width."""
    gains = {name: [row.scores[name].gain or 0.0 for row in rows] for name in set_names}
    low, high = (pick(0, *map(pick, gains.values())) for pick in (min, max))
    scale = 100 / (high - low or 1)
    return {
        name: [
            {
                "label": row.label,
                "gain": gain,
                "is_best": gain == max(values) > 0,
                "zero": -low * scale,
                "start": (min(gain, 0) - low) * scale,
                "width": abs(gain) * scale,
            }
            for row, gain in zip(rows, values)
        ]
        for name, values in gains.items()
    }


def _sample_tokens(vocabulary: Vocabulary, chunking: str, sample: str) -> list[bytes]:
    encoder = compile_encoder(build(vocabulary, Splitting(chunking)), Model(vocabulary))
    return [vocabulary.tokens[number] for number in encoder.encode_ordinary(sample)]
