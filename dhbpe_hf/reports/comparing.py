"""`compare`: read the texts once, train each setting at each size, and measure every tokenizer."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from transformers import AutoTokenizer, PreTrainedTokenizerFast

from ..corpus.corpus import Corpus, Reading
from ..corpus.objects import as_corpus
from ..corpus.options import Column, ReadOptions, columns_of
from ..counts.budget import DEFAULT_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..counts.settings import DEFAULT_ROLES
from ..training.learning import TooLittleText
from ..util.atomic import PathLike
from . import variants
from .comparison import Comparison
from .measuring import TRAIN, Measurer
from .parallel import read_parallel
from .results import Results
from .text_set import CountedSet, TextSet
from .trials import Trials

# The bigram is fitted on this many bytes of text at most, and scored on a third as many.
_FITTED_BYTES = 30 * 10**6
_BUDGET_PER_FITTED_BYTE = 32
_HELD_SHARE = 0.1
_USUAL_TOKENS = tuple(DEFAULT_ROLES.values())


def compare(
    data: Any = None,
    vocab_sizes: int | Iterable[int] | None = None,
    methods: str | Iterable[str] = variants.DEFAULT_METHODS,
    *,
    column: Column = "text",
    evaluate: Mapping[str, Any] | None = None,
    references: Iterable[Any] = (),
    parallel: PathLike | Mapping[str, Sequence[str]] | None = None,
    chunking: str | None = None,
    special_tokens: Sequence[str] = _USUAL_TOKENS,
    digits: int | None = None,
    sample: str | None = None,
    memory_budget: int | str = DEFAULT_BUDGET,
    progress: bool = True,
) -> Comparison:
    """Measure tokenizers. With `data`, train several settings on it too, and recommend one.

    Args:
        data: Anything that `DHBPETrainer.train` takes. It is read once.
        vocab_sizes: One size or several. Each gets its own recommendation. None is 32,000, or
            less for a small text.
        methods: Names, each with optional settings: "dh-bpe:overshoot=1.07,1.1:refine".
        column: The field of `data` and of `evaluate` that holds the text.
        evaluate: Held-out data by name, which decides. Without any, a part of `data` is held out.
        references: Finished Hugging Face tokenizers, or their names or folders.
        parallel: A folder with a file for each language, all with the same lines.
        chunking: That of plain BPE, the yardstick, and of methods that name no other. With
            "words" or "phrases", all but the default method use "o200k". None is as in training.
        special_tokens, digits, memory_budget: As for `DHBPETrainer`.
        sample: The text that the report colours. By default, the start of the data.
        progress: Whether to show progress bars.
    """
    given = {TRAIN: data} if data is not None else {}
    if isinstance(parallel, str | os.PathLike):
        parallel = read_parallel(parallel, ReadOptions(columns_of(column), held_out=True))
    languages = parallel or {}
    names = [TRAIN, "total", *(evaluate or {}), *languages]
    if len(set(names)) < len(names):
        raise ValueError(f"Give each text its own name, and not train or total: {names[2:]}.")
    if not given and not (references and names[2:]):
        raise ValueError(
            "Give text to train on, or else --reference (references=) with --eval (evaluate=) or "
            "--parallel (parallel=)."
        )
    options: dict[str, Any] = {"digits": digits} if digits else {}
    if tuple(special_tokens) != _USUAL_TOKENS:
        options["special_tokens"] = special_tokens
    arguments = ["FILES", *(f"--special-token={t}" for t in options.get("special_tokens", ()))]
    arguments += [f"--digits={digits}"] if digits else []
    if isinstance(data, ChunkCounts):
        chunking = chunking or data.chunking
        options["normalize"] = data.normalize
    shared = {"special_tokens": special_tokens, "memory_budget": memory_budget, **options}
    trials = Trials(vocab_sizes, methods, chunking, shared, progress)
    others = list(map(_reference, [references] if isinstance(references, str) else references))

    notes: list[str] = []
    sources = {**given, **(evaluate or {}), **languages}
    sets = {
        name: _read(name, sources[name], column, special_tokens, progress, notes)
        for name in sources
    }
    sample = sample or "\n".join(lines[0][:100] for lines in languages.values())
    sample = re.sub("[\ud800-\udfff]", "\ufffd", sample or [*sets.values()][-1].start)
    fitted = min(_FITTED_BYTES, parse_budget(memory_budget) // _BUDGET_PER_FITTED_BYTE)

    def result(sets: Mapping[str, TextSet], *own_notes: str) -> Comparison:
        held = [name for name in sets if name != TRAIN and not (given and name in languages)]
        all_notes = [*own_notes, *notes]
        passages = {}
        leaked = []
        if given:
            passages = {name: sets[name].sample(fitted // 3 // len(held)) for name in held}
            leaked = [name for name in held if sets[TRAIN].has_most_of(passages[name])]
            passages[TRAIN] = sets[TRAIN].sample(fitted)
        measurer = Measurer(sets, passages, str(sample))
        rows = [measurer.row(*each) for each in others]
        if given:
            rows[:0] = trials.rows(sets[TRAIN], measurer, all_notes)
        sizes = {name: each.size for name, each in sets.items()}
        results = Results(
            rows, sizes, held, [*languages], str(sample), all_notes, options, arguments
        )
        results.exclude_leaked(leaked)
        return Comparison(results)

    if evaluate or not given or isinstance(data, ChunkCounts):
        return result(sets)
    share = min(_HELD_SHARE, fitted / 3 / sets[TRAIN].size)
    rest = sets[TRAIN].part(share, 2)
    held_out = sets[TRAIN].part(0, share)
    # The held-out part is the larger one only if most of the text is copies of one passage.
    if 0 < held_out.size < rest.size:
        with suppress(TooLittleText):
            note = (
                f"{held_out.size:,.0f} bytes of the input were held out. The command trains on all."
            )
            return result({**sets, TRAIN: rest, "held-out": held_out}, note)
    return result(sets, "There is too little distinct text to hold any out.")


def _read(
    name: str, data: Any, column: Column, special: Sequence[str], progress: bool, notes: list[str]
) -> TextSet:
    if isinstance(data, ChunkCounts):
        return CountedSet(data)
    corpus = data if isinstance(data, Corpus) and name != TRAIN else as_corpus(data, column)
    reading = Reading(special, progress="Reading" if progress else None)
    text = TextSet(reading.all_batches(corpus), special)
    corpus.options.log.report(progress)
    if not text.size:
        raise ValueError(f"{name} has no text. Check its files and the column.")
    notes += [f"{name}: {line}" for line in reading.totals.omissions()]
    return text


def _reference(given: Any) -> tuple[str, Any]:
    """A label and a tokenizer, for one item of `references`."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given), AutoTokenizer.from_pretrained(given)
    if not callable(given):  # a `tokenizers.Tokenizer`
        given = PreTrainedTokenizerFast(tokenizer_object=given)
    return given.name_or_path or f"{type(given).__name__} of {len(given):,}", given
