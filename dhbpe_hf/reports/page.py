"""The report: one HTML page with no script and no link to anything outside it."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jinja2

from ..chunking import split_chunks
from ..training.vocabulary import Vocabulary
from . import plots
from .display import printable
from .rows import Row

_LISTED = 60


def render(
    rows: Sequence[Row],
    best: Sequence[Row],
    tables: Mapping[str, list[list[str]]],
    remarks: Sequence[str],
    sample: str,
) -> str:
    trained = [row for row in best if row.vocabulary]
    sizes = [
        _size_section([row for row in trained if row.vocab_size == size], list(tables), sample)
        for size in dict.fromkeys(row.vocab_size for row in trained)
    ]
    ablations = plots.ablations([row for row in rows if row.vocabulary])
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dhbpe_hf.reports", "."), autoescape=True
    )
    pages.filters |= {"printable": printable, "image": _image, "number": "{:,}".format}
    template = pages.get_template("page.html.jinja")
    return template.render(sizes=sizes, ablations=ablations, tables=tables, remarks=remarks)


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
            "sample": list(_sample_tokens(vocabulary, (row.settings or {})["chunking"], sample)),
        })  # fmt: skip
    return {
        "size": rows[0].vocab_size,
        "gains": plots.gains(rows[1:] or rows, set_names),
        "methods": methods,
    }


def _sample_tokens(vocabulary: Vocabulary, chunking: str, sample: str) -> Iterator[bytes]:
    segmenter = vocabulary.segmenter()
    for chunk in split_chunks(sample, chunking):
        yield from (vocabulary.tokens[number] for number in segmenter.segment(chunk.encode()))
