"""`dhbpe compare`."""

import json
import os
from argparse import Namespace
from typing import Any

from ..corpus.corpus import Corpus
from ..counts.chunk_counts import ChunkCounts
from ..counts.parquet import is_counts_file
from ..reports.comparing import compare
from ..reports.variants import DEFAULT_METHODS
from .arguments import words_for_train
from .folders import tokenizer_folder
from .inputs import Inputs
from .outputs import check_file
from .reading import open_corpus


def run(args: Namespace) -> None:
    replaced = check_file(args.report, overwrite=True, named=False)
    options: dict[str, Any] = {}
    trained_on = set()
    if (
        args.inputs
        or args.dataset
        or args.vocab_size
        or args.method
        or not (args.reference or args.parallel)
    ):
        inputs = Inputs(args, replaced)
        trained_on = _files(inputs.corpus)
        options = {"special_tokens": inputs.settings.special_tokens}
    sets: dict[str, Any] = {}
    leaked = []
    for item in args.eval:
        name, path = item.split("=", 1) if "=" in item and not os.path.exists(item) else [item] * 2
        if name in sets:
            raise ValueError(f"Two evaluation sets are named {name!r}. Give each its own name.")
        corpus = open_corpus(args, [path], None, replaced, held_out=True)
        sets[name] = ChunkCounts.load(path) if is_counts_file(path) else corpus
        if trained_on & _files(corpus):
            leaked.append(name)
    if args.parallel:
        open_corpus(args, [args.parallel], None, replaced, held_out=True)  # which guards its files
    comparison = compare(
        inputs.data() if options else None,
        args.vocab_size or None,
        args.method or DEFAULT_METHODS,
        column=args.column or "text",
        evaluate=sets,
        references=list(map(tokenizer_folder, args.reference)),
        parallel=args.parallel,
        chunking=args.chunking,
        digits=args.digits,
        sample=args.sample,
        memory_budget=args.memory_budget,
        progress=not args.quiet,
        **options,
    )
    comparison.results.arguments = words_for_train(args.words)
    comparison.results.set_aside(leaked)
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
    if args.report:
        comparison.save_report(args.report)


def _files(corpus: Corpus) -> set[str]:
    return {os.path.realpath(source.entry.name) for source in corpus.sources if source.entry}
