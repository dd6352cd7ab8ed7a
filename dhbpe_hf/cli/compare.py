"""`dhbpe compare`."""

import json
import os
from argparse import Namespace
from typing import Any

from ..chunking import CHUNKINGS
from ..counts.chunk_counts import ChunkCounts
from ..counts.parquet import is_counts_file
from ..reports.comparing import compare
from ..reports.comparison import from_command
from ..reports.variants import DEFAULT_METHODS
from .arguments import words_for_train
from .folders import tokenizer_folder
from .inputs import Inputs
from .outputs import check_file
from .reading import open_corpus


def run(args: Namespace) -> None:
    replaced = check_file(args.report, overwrite=True, named=False)
    inputs, sets, leaks = Inputs(args, replaced), dict[str, Any](), {}
    trained_on = {os.path.realpath(s.entry.name) for s in inputs.corpus.sources if s.entry}
    for item in args.eval:
        name, path = item.split("=", 1) if "=" in item and not os.path.exists(item) else [item] * 2
        if name in sets:
            raise ValueError(f"Two evaluation sets are named {name!r}. Give each its own name.")
        corpus = open_corpus(args, [path], None, replaced, held_out=True)
        sets[name] = ChunkCounts.load(path) if is_counts_file(path) else corpus
        for source in corpus.sources:
            if source.entry and os.path.realpath(source.entry.name) in trained_on:
                leaks[name] = source.entry.name
    comparison = compare(
        inputs.data(),
        args.vocab_size or None,
        args.method or DEFAULT_METHODS,
        evaluate=sets,
        references=list(map(tokenizer_folder, args.reference)),
        chunking=args.chunking,
        special_tokens=inputs.settings.special_tokens,
        sample=args.sample,
        memory_budget=args.memory_budget,
        progress=not args.quiet,
    )
    # `train` takes a counts file only under the chunking that it was counted with.
    chunkings = [inputs.settings.chunking] if inputs.counted else CHUNKINGS
    comparison = from_command(
        comparison, dict.fromkeys(chunkings, words_for_train(args.words)), leaks
    )
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
    if args.report:
        comparison.save_report(args.report)
