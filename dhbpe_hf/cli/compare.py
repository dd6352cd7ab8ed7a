"""`dhbpe compare`."""

import json
import os
import re
from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..chunking import CHUNKINGS
from ..corpus.corpus import Corpus
from ..corpus.request import Request
from ..counts.chunk_counts import ChunkCounts
from ..counts.parquet import is_counts_file
from ..reports.comparing import compare
from ..reports.comparison import from_command
from ..reports.variants import DEFAULT_METHODS
from ..util.wording import warn_of_no_effect
from .folders import tokenizer_folder
from .inputs import Inputs
from .outputs import check_file, check_not_read
from .reading import corpus_of
from .repeating import input_arguments


def _evaluation_sets(args: Namespace, request: Request) -> dict[str, Any]:
    sets: dict[str, Any] = {}
    for item in args.eval:
        name, path = (
            item.split("=", 1) if "=" in item and not os.path.exists(item) else (item, item)
        )
        if name in sets:
            raise ValueError(f"Two evaluation sets are named {name!r}. Give each its own name.")
        sets[name] = (
            ChunkCounts.load(path)
            if is_counts_file(path)
            else corpus_of(args, [path], request.anew())
        )
    return sets


def _leaks(inputs: Inputs, sets: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each set that has a training file among its own, with that file."""
    trained_on = set(map(os.path.realpath, inputs.request.log.files))
    for name, source in sets.items():
        files = source.read_log.files if isinstance(source, Corpus) else ()
        if shared := [file for file in files if os.path.realpath(file) in trained_on]:
            yield name, shared[0]


def run(args: Namespace) -> None:
    if args.report:
        check_file(Path(args.report), overwrite=True, named=False)
        if re.search("[\ud800-\udfff]", args.sample or ""):  # how Python passes on such bytes
            raise ValueError("--sample is not UTF-8. Convert it, for example with iconv.")
    elif args.sample is not None:
        warn_of_no_effect("--sample", "only --report FILE.html shows it")
    inputs = Inputs(args, [args.report])
    sets = _evaluation_sets(args, inputs.request)
    evaluated = (item.rpartition("=")[2] for item in args.eval)
    check_not_read(map(Path, filter(None, [args.report])), [*inputs.names, *evaluated])
    comparison = compare(
        inputs.data(),
        args.vocab_size,
        args.method or DEFAULT_METHODS,
        evaluate=sets,
        references=list(map(tokenizer_folder, args.reference)),
        chunking=args.chunking,
        special_tokens=inputs.settings.special_tokens,
        sample=args.sample if args.report else None,
        memory_budget=args.memory_budget,
        progress=not args.quiet,
    )
    inputs.request.warn_of_idle_options()
    # `train` takes a counts file only under the chunking that it was counted with.
    chunkings = [inputs.settings.chunking] if inputs.has_counts else CHUNKINGS
    leaks = dict(_leaks(inputs, sets))
    comparison = from_command(comparison, dict.fromkeys(chunkings, input_arguments(args)), leaks)
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
    if args.report:
        comparison.save_report(args.report)
