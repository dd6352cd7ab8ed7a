"""`dhbpe compare`."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..corpus.request import Request
from ..counts.chunk_counts import ChunkCounts
from ..counts.parquet import is_counts_file
from ..reports.comparing import compare
from ..training.methods import METHODS
from .folders import check_output, tokenizer_folder
from .inputs import Inputs
from .reading import corpus_of


def _evaluation_sets(args: Namespace, request: Request) -> dict[str, Any]:
    sets: dict[str, Any] = {}
    for item in args.eval:
        name, path = (
            item.split("=", 1) if "=" in item and not os.path.exists(item) else (item, item)
        )
        if name in sets:
            raise ValueError(f"Two evaluation sets are named {name!r}. Give each its own name.")
        sets[name] = (
            ChunkCounts.load(path) if is_counts_file(path) else corpus_of(args, [path], request)
        )
    return sets


def run(args: Namespace) -> None:
    if args.report:
        check_output(args, Path(args.report))
    elif args.sample is not None:
        raise ValueError("--sample needs --report FILE.html, which shows it.")
    inputs = Inputs(args, [args.report])
    sets = _evaluation_sets(args, inputs.request)
    inputs.request.check_expected()
    comparison = compare(
        inputs.data(),
        args.vocab_size,
        args.method or METHODS,
        evaluate=sets,
        references=list(map(tokenizer_folder, args.reference)),
        chunking=inputs.chunking,
        special_tokens=inputs.special_tokens,
        sample=args.sample,
        memory_budget=args.memory_budget,
        progress=not args.quiet,
    )
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
    if args.report:
        comparison.save_report(args.report)
