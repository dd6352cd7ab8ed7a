"""`compare`: count once, train each method at each size, and measure each on every set."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..corpus.corpus import Corpus
from ..corpus.objects import as_corpus
from ..corpus.options import Column
from ..counts.budget import DEFAULT_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..counts.settings import DEFAULT_ROLES, CountSettings
from ..training.learning import TooLittleText, learn
from ..training.recipe import Recipe
from . import variants
from .comparison import Comparison
from .passages import Sample, draws
from .ranking import Ranking
from .rows import HELD_OUT, TOTAL, TRAIN
from .text_set import Reader, TextSet, served_by
from .trials import Trials

if TYPE_CHECKING:
    from tokenizers import Tokenizer
    from transformers import PreTrainedTokenizerBase

_Reference: TypeAlias = "PreTrainedTokenizerBase | Tokenizer | str | os.PathLike[str]"

# The bigram is fitted on so many bytes of text at most, and scored on a third as many.
_FITTED_BYTES = 30 * 10**6
_BUDGET_PER_FITTED_BYTE = 32
_HELD_SHARE = 0.1


def compare(
    data: Any,
    vocab_sizes: int | Iterable[int] | None = None,
    methods: str | Iterable[str] = variants.DEFAULT_METHODS,
    *,
    column: Column = "text",
    evaluate: Mapping[str, Any] | None = None,
    references: Iterable[_Reference] = (),
    chunking: str | None = None,
    special_tokens: Sequence[str] = tuple(DEFAULT_ROLES.values()),
    sample: str | None = None,
    memory_budget: int | str = DEFAULT_BUDGET,
    progress: bool = True,
) -> Comparison:
    """Train several settings on `data`, measure each against plain BPE, and recommend one.

    Args:
        data: Anything that `DHBPETrainer.train` takes. It is read once.
        vocab_sizes: One size or several. Each gets its own recommendation. None is 32,000, or
            less for a small text.
        methods: Names, each with optional settings: "dh-bpe:overshoot=1.07,1.1:refine".
        column: The field of `data` and of `evaluate` that holds the text.
        evaluate: Held-out data by name, which decides. Without any, a part of `data` is held out.
        references: Hugging Face tokenizers, or their names or folders, to show alongside.
        chunking: That of plain BPE, the yardstick, and of methods that name no other. With
            "words" or "phrases", all but the default method use "o200k". None is as in training.
        special_tokens: They take places in each vocabulary, and are cut out of the text.
        sample: The text that the report colours. By default, the start of the data.
        memory_budget: As for `DHBPETrainer`.
        progress: Whether to show progress bars.
    """
    sample = sample and _as_unicode(sample)
    if isinstance(data, ChunkCounts):
        chunking = chunking or data.chunking
    given = ["bpe", *([methods] if isinstance(methods, str) else methods)]
    asked = variants.parse((m for m in given if not isinstance(m, variants.Extra)), chunking)
    chosen, notes = _possible(given, asked, chunking, [data, *(evaluate or {}).values()])
    sizes: list[Any] = (
        sorted(set(vocab_sizes)) if isinstance(vocab_sizes, Iterable) else [vocab_sizes]
    )
    if not sizes or not {TRAIN, TOTAL}.isdisjoint(evaluate or {}):
        raise ValueError(
            f"Give at least one size, and name no evaluation set {TRAIN!r} or {TOTAL!r}."
        )
    normalize = data.normalize if isinstance(data, ChunkCounts) else None

    def recipe(size: int | None, variant: variants.Variant) -> Recipe:
        counting = CountSettings(variant.chunking, tuple(special_tokens), {}, normalize)
        options = variant.settings.options()
        return Recipe(counting, size, memory_budget=memory_budget, progress=False, **options)

    for size in sizes:
        for variant in chosen:
            recipe(size, variant)  # refuses wrong settings before any text is read
    chunkings = list(dict.fromkeys(each.chunking for each in chosen))
    others = dict(map(_reference, [references] if isinstance(references, str) else references))

    sources: dict[str, Corpus | ChunkCounts] = {
        name: source
        if isinstance(source, ChunkCounts) or (isinstance(source, Corpus) and name != TRAIN)
        else as_corpus(source, column)
        for name, source in {TRAIN: data, **(evaluate or {})}.items()
    }
    budget = parse_budget(memory_budget)
    sets = _read(sources, Reader(chunkings, special_tokens, others, budget, progress, normalize))
    notes += [f"{name}: {line}" for name, each in sets.items() for line in each.omissions]
    if sizes == [None]:  # the largest that every setting can fill
        bpes = (
            recipe(None, each)
            for each in variants.parse(["bpe:chunking=" + ",".join(chunkings)], None)
        )
        learned = (learn(each, sets[TRAIN].counts[each.chunking])[0] for each in bpes)
        sizes = [min(len(each.tokens) for each in learned) + len(special_tokens)]
    recipes = {(size, each): recipe(size, each) for size in sizes for each in chosen}
    for label, size in ((label, len(tokenizer)) for label, tokenizer in others.items()):
        nearest = min(sizes, key=lambda own: abs(own - size))
        notes.append(
            f"{label} has a vocabulary of {size:,}; its gain is against BPE at {nearest:,}."
        )
    sample = sample or sets[list(sources)[-1]].start

    def result(sets: Mapping[str, TextSet], *own_notes: str) -> Comparison:
        trials = Trials(sets, normalize)
        rows = trials.train(recipes, asked, asked[0].chunking, progress)
        rows += [trials.reference(label, tokenizer) for label, tokenizer in others.items()]
        set_bytes = {name: each.size for name, each in sets.items()}
        held_out = [name for name in sets if name != TRAIN and not _repeats(sets, name)]
        ranking = Ranking(rows, set_bytes, held_out)
        return Comparison(ranking, sample, [*own_notes, *notes, *trials.notes])

    if evaluate or HELD_OUT not in sets:
        return result(sets)
    # The held-out part is the larger one only if most of the text is copies of one passage.
    if 0 < (held := sets[HELD_OUT].size) < sets[TRAIN].size:
        with suppress(TooLittleText):
            note = f"{held:,.0f} bytes of the input were held out. The command trains on all."
            return result(sets, note)
    whole = sets[TRAIN].plus(sets[HELD_OUT], budget)
    return result({TRAIN: whole}, "There is too little distinct text to hold any out.")


def _as_unicode(sample: str) -> str:
    mended = re.sub("[\ud800-\udfff]", "\ufffd", sample)
    if mended != sample:
        warnings.warn("The sample has lone surrogates. The report shows U+FFFD.", stacklevel=3)
    return mended


def _read(sources: Mapping[str, Corpus | ChunkCounts], reader: Reader) -> dict[str, TextSet]:
    """If there is only the training text, a part of it becomes a set of its own."""
    fitted = min(_FITTED_BYTES, reader.budget // _BUDGET_PER_FITTED_BYTE)
    scored = fitted // 3 // max(len(sources) - 1, 1)
    held = Sample(scored, _HELD_SHARE) if len(sources) == 1 else None
    sets = {
        name: reader.read(name, source, fitted if name == TRAIN else scored, held)
        for name, source in sources.items()
    }
    if held and len(held.passages):
        part = as_corpus(held.passages.chunks)
        sets[HELD_OUT] = replace(reader, progress=False).read(HELD_OUT, part, scored)
    return sets


def _repeats(sets: Mapping[str, TextSet], name: str) -> bool:
    """Whether most of this set is in the training text too, as far as their samples show."""
    own, known = sets[name].passages, draws(sets[TRAIN].passages)
    numbers, sizes = draws(own), own.sizes()
    return 2 * sizes[np.isin(numbers, known)].sum() > sizes[numbers <= known.max(initial=0)].sum()


def _possible(
    given: Sequence[str],
    asked: Sequence[variants.Variant],
    chunking: str | None,
    sources: Sequence[Any],
) -> tuple[list[variants.Variant], list[str]]:
    """The variants without the extras that counts cannot serve, and a note for each of those."""
    counted = [source.chunking for source in sources if isinstance(source, ChunkCounts)]
    chosen, notes = [], []
    for variant in variants.parse(given, chunking):
        served = all(variant.chunking in served_by(each) for each in counted)
        if served or variant in asked:
            chosen.append(variant)
        else:
            notes.append(
                f"{variant.label(asked[0].chunking)} is left out, since counts and weighted "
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
