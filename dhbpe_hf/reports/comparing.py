"""`compare`: count once, train each method at each size, and measure each on every set."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from ..chunking import DEFAULT_CHUNKING, has_spans, words_chunking
from ..corpus.corpus import Corpus
from ..corpus.objects import as_corpus
from ..corpus.request import Column, Request, columns_of
from ..counts.budget import DEFAULT_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..training.choice import Material
from ..training.exposure import measure
from ..training.methods import METHODS
from ..training.recipe import DEFAULT_SPECIAL_TOKENS, Recipe, TooLittleText
from ..util.progress import progress_bar
from . import variants
from .comparison import Comparison
from .rows import TOTAL, TRAIN, Row, scores
from .text_set import TextSet

if TYPE_CHECKING:
    from tokenizers import Tokenizer
    from transformers import PreTrainedTokenizerBase

_Reference: TypeAlias = "PreTrainedTokenizerBase | Tokenizer | str | os.PathLike[str]"


def compare(
    data: Any,
    vocab_sizes: int | Iterable[int],
    methods: str | Iterable[str] = tuple(METHODS),
    *,
    column: Column = "text",
    evaluate: Mapping[str, Any] | None = None,
    references: Iterable[_Reference] = (),
    chunking: str = DEFAULT_CHUNKING,
    special_tokens: Sequence[str] = tuple(DEFAULT_SPECIAL_TOKENS.values()),
    sample: str | None = None,
    memory_budget: int | str = DEFAULT_BUDGET,
    progress: bool = True,
) -> Comparison:
    """Train methods on `data` and compare their token counts with plain BPE's.

    Args:
        data: Anything that `DHBPETrainer.train` takes. It is read once.
        methods: Names, each with optional settings: "dh-bpe:overshoot=1.07,1.1:refine".
        evaluate: Held-out data to measure on, by name. It decides which method wins.
        references: Hugging Face tokenizers, or their names or folders, to show alongside.
        chunking: That of plain BPE, the yardstick, and of methods that name no other. With
            "phrases", all but the default method use "o200k".
        sample: The text that the report colours. By default, the start of the data.
    """
    given = ["bpe", *([methods] if isinstance(methods, str) else methods)]
    asked = variants.parse((m for m in given if not isinstance(m, variants.Extra)), chunking)
    chosen, notes = _possible(given, asked, chunking, [data, *(evaluate or {}).values()])
    sizes = sorted(set(vocab_sizes)) if isinstance(vocab_sizes, Iterable) else [vocab_sizes]
    if not sizes or not {TRAIN, TOTAL}.isdisjoint(evaluate or {}):
        raise ValueError(
            f"Give at least one size, and name no evaluation set {TRAIN!r} or {TOTAL!r}."
        )
    shared: dict[str, Any] = {
        "special_tokens": special_tokens,
        "memory_budget": memory_budget,
        "progress": False,
    }
    recipes = {
        (size, each): Recipe(size, **shared, **each.options()) for size in sizes for each in chosen
    }
    chunkings = list(dict.fromkeys(each.chunking for each in chosen))
    others = dict(map(_reference, [references] if isinstance(references, str) else references))

    request = Request(columns_of(column))
    sources: dict[str, Corpus | ChunkCounts] = {
        name: source if isinstance(source, ChunkCounts) else as_corpus(source, request.anew())
        for name, source in {TRAIN: data, **(evaluate or {})}.items()
    }
    budget = parse_budget(memory_budget)
    normalize = data.normalize if isinstance(data, ChunkCounts) else None
    sets = {
        name: TextSet.read(
            name, source, chunkings, special_tokens, others, budget, progress, normalize
        )
        for name, source in sources.items()
    }
    for corpus in (source for source in sources.values() if isinstance(source, Corpus)):
        corpus.request.warn_of_idle_options()
    request.warn_of_idle_options()
    set_bytes = {name: each.size for name, each in sets.items()}
    notes += [f"{name}: {line}" for name, each in sets.items() for line in each.omissions]

    rows: dict[tuple[int, variants.Variant], Row] = {}
    with progress_bar("Training", progress, len(recipes), "vocabulary") as bar:
        for own_chunking in chunkings:
            keys = [key for key in recipes if key[1].chunking == own_chunking]
            material = None
            for size, variant in keys:
                if not material or has_spans(own_chunking):  # whose sample depends on the size
                    material = recipes[size, variant].prepare(sets[TRAIN].counts[own_chunking])
                    notes += [line for line in material.notes if line not in notes]
                label = variant.label(words_chunking(chunking))
                try:
                    row, shortage = _train(recipes[size, variant], material, label)
                except TooLittleText:
                    if variant in asked:
                        raise
                    row = None
                bar.update()
                if row is None or (shortage and variant not in asked):
                    notes.append(f"{label} is left out at {size:,}: there is too little text.")
                    continue
                notes += [f"{label} at {size:,}: {line}" for line in shortage]
                tokens = dict(_measure(row, sets, own_chunking))
                yardstick = rows.get((size, chosen[0])) or replace(
                    row, scores=scores(tokens, set_bytes, None)
                )
                rows[size, variant] = replace(row, scores=scores(tokens, set_bytes, yardstick))

    ordered = [rows[key] for key in recipes if key in rows]
    for label, tokenizer in others.items():
        tokens = {name: each.reference_tokens[label] for name, each in sets.items()}
        nearest = min(sizes, key=lambda size: abs(size - len(tokenizer)))
        ordered.append(
            Row(label, len(tokenizer), scores(tokens, set_bytes, rows[nearest, chosen[0]]))
        )
        notes.append(
            f"{label} has a vocabulary of {len(tokenizer):,}; its gain is against BPE at "
            f"{nearest:,}."
        )
    return Comparison(ordered, set_bytes, sample or list(sets.values())[-1].sample, notes)


def _possible(
    given: Sequence[str], asked: Sequence[variants.Variant], chunking: str, sources: Sequence[Any]
) -> tuple[list[variants.Variant], list[str]]:
    """The variants without the extras that counts cannot serve, and a note for each of those."""
    counted = [source.chunking for source in sources if isinstance(source, ChunkCounts)]
    chosen, notes = [], []
    for variant in variants.parse(given, chunking):
        served = all(variant.chunking in (each, words_chunking(each)) for each in counted)
        if served or variant in asked:
            chosen.append(variant)
        else:
            notes.append(
                f"{variant.label(words_chunking(chunking))} is left out, since counts and weighted "
                "inputs have one chunking. To include it, count with --chunking phrases."
            )
    return chosen, notes


def _reference(given: _Reference) -> tuple[str, "PreTrainedTokenizerBase"]:
    from transformers import AutoTokenizer, PreTrainedTokenizerFast

    if isinstance(given, str | os.PathLike):
        return os.fspath(given), AutoTokenizer.from_pretrained(given)
    if not callable(given):  # a `tokenizers.Tokenizer`
        given = PreTrainedTokenizerFast(tokenizer_object=given)
    return given.name_or_path or f"{type(given).__name__} of {len(given):,}", given


def _train(recipe: Recipe, material: Material, label: str) -> tuple[Row, list[str]]:
    """Its time includes the part of the shared BPE run that it needs, whoever ran that."""
    merges = material.merges
    merges.furthest, start = 0, time.perf_counter() - merges.seconds_for(len(merges.counts))
    choice = recipe.choose(material)
    own = time.perf_counter() - start - merges.seconds_for(len(merges.counts))
    row = Row(
        label,
        recipe.vocab_size,
        {},
        recipe.settings.options() | {"chunking": recipe.chunking},
        float(choice.selection.overshoot) if choice.selection.overshoot else None,
        own + merges.seconds_for(merges.furthest),
        recipe.vocabulary(material, choice.learned)[0],
    )
    return row, choice.shortage()


def _measure(row: Row, sets: Mapping[str, TextSet], chunking: str) -> Iterator[tuple[str, int]]:
    assert row.vocabulary
    segmenter = row.vocabulary.segmenter()
    for name, each in sets.items():
        parts = each.tables(chunking)
        yield name, sum(int(measure(segmenter, part).sum()) for part in parts)
