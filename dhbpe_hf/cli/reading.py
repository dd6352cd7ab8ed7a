"""Turns the reading flags of a command into a corpus."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..corpus.corpus import Corpus, Totals
from ..corpus.files import file_source
from ..corpus.listing import list_files
from ..corpus.options import ReadOptions, columns_of
from ..util.sizes import parse_size
from .outputs import check_not_read, is_result


def open_corpus(
    args: Namespace,
    paths: Sequence[str],
    dataset: str | None = None,
    outputs: Sequence[Path] = (),
    **more: Any,
) -> Corpus:
    """`outputs` are the files that the command replaces. In a folder of inputs, those that are
    earlier results are left out. Further keywords go to `ReadOptions`."""
    options = ReadOptions(
        columns_of(args.column),
        args.format,
        args.encoding,
        args.split,
        None if dataset else args.config,  # beside --dataset, it is for that alone
        args.skip_bad_records,
        **more,
    )
    skip = [path for path in outputs if path.suffix == ".bin" or is_result(path)]
    skip += getattr(args, "ban_file", ())
    entries = list_files(
        paths or ([] if dataset else ["-"]), options, set(map(os.path.realpath, skip))
    )
    sources = [file_source(entry, options) for entry in entries]
    if dataset:
        from ..corpus.hub import dataset_sources  # late, since it imports `datasets`

        sources += dataset_sources(dataset, replace(options, config=args.config))
    check_not_read(outputs, [source.entry.name for source in sources if source.entry])
    return Corpus(sources, options, args.max_bytes and parse_size(args.max_bytes))


def check_not_empty(totals: Totals, name: str = "The input") -> None:
    if not totals.documents and not totals.bytes:
        problem = " ".join([f"{name} has no text.", *totals.omissions()])
        raise ValueError(f"{problem} Nothing was saved. Check the files, --format and --column.")
