"""`dhbpe compare`."""

import json
import os
from argparse import Namespace
from typing import Any

from ..corpus.corpus import Corpus
from ..counts.chunk_counts import ChunkCounts
from ..counts.parquet import is_counts_file
from ..reports.comparing import compare
from ..reports.parallel import read_parallel
from ..reports.variants import DEFAULT_METHODS
from .arguments import words_for_train
from .folders import tokenizer_folder
from .inputs import Inputs
from .outputs import check_file
from .reading import open_corpus


def run(args: Namespace) -> None:
    replaced = check_file(args.report, overwrite=True, named=False)
    only_measures = (args.reference or args.parallel) and not (args.vocab_size or args.method)
    inputs = None if only_measures and not (args.inputs or args.dataset) else Inputs(args, replaced)
    sets: dict[str, Any] = {}
    leaked = []
    for item in args.eval:
        name = path = item
        if "=" in item and not os.path.exists(item):
            name, path = item.split("=", 1)
        if name in sets:
            raise ValueError(f"Two evaluation sets are named {name!r}. Give each its own name.")
        corpus = open_corpus(args, [path], None, replaced, held_out=True)
        sets[name] = ChunkCounts.load(path) if is_counts_file(path) else corpus
        if inputs and _files(inputs.corpus) & _files(corpus):
            leaked.append(name)
    languages = None
    if args.parallel:
        options = open_corpus(args, [args.parallel], None, replaced, held_out=True).options
        languages = read_parallel(args.parallel, options)
    comparison = compare(
        inputs and inputs.data(),
        args.vocab_size or None,
        args.method or DEFAULT_METHODS,
        evaluate=sets,
        references=list(map(tokenizer_folder, args.reference)),
        parallel=languages,
        chunking=args.chunking,
        digits=args.digits,
        sample=args.sample,
        memory_budget=args.memory_budget,
        progress=not args.quiet,
        special_tokens=inputs.settings.special_tokens if inputs else (),
    )
    results = comparison.results
    results.exclude_leaked(leaked)
    if inputs:
        settings = inputs.settings
        chosen = {row.settings["chunking"] for row in results.winners()}
        if args.special_token:
            roles = settings.roles or {}
            results.options["special_tokens"] = {
                "extra_special_tokens": settings.special_tokens,
                **roles,
            }
        # `train` takes a counts file only under the chunking that it was counted with.
        if not inputs.counted or chosen == {settings.chunking}:
            results.arguments = words_for_train(args.words)
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
    if args.report:
        comparison.save_report(args.report)


def _files(corpus: Corpus) -> set[str]:
    return {os.path.realpath(source.entry.name) for source in corpus.sources if source.entry}
