"""From the reading flags to sources of text."""

import glob
import os
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..corpus.corpus import Corpus, Source, Totals
from ..corpus.entries import Entry
from ..corpus.files import file_source
from ..corpus.listing import list_files
from ..corpus.request import Request, columns_of
from ..util.sizes import parse_size
from .outputs import is_result


def request_of(args: Namespace, outputs: Sequence[str]) -> Request:
    """`outputs` are the paths that the command writes. A folder of inputs may hold them."""
    paths = [Path(path) for path in outputs if path]
    own = [glob.escape(os.path.abspath(p)) for p in paths if not p.is_file() or is_result(p)]
    return Request(
        columns_of(args.column),
        args.format,
        args.encoding,
        args.split,
        None if args.dataset else args.config,  # beside --dataset, it is for that alone
        args.skip_bad_records,
        [*own, *(f"{path}.counts*.parquet" for path in own)],  # as a failed `train` leaves
    )


def max_bytes(args: Namespace) -> int | None:
    return None if args.max_bytes is None else parse_size(args.max_bytes)


def sources_of(
    args: Namespace, entries: Sequence[Entry], request: Request, dataset: str | None
) -> list[Source]:
    """One for each file, and then one for the dataset."""
    sources = [file_source(entry, request) for entry in entries]
    if dataset:
        from ..corpus.named import dataset_source  # late, since it imports `datasets`

        sources.append(dataset_source(dataset, replace(request, config=args.config)))
    return sources


def corpus_of(
    args: Namespace, paths: Sequence[str], request: Request, dataset: str | None = None
) -> Corpus:
    sources = sources_of(args, list_files(paths, request), request, dataset)
    return Corpus(sources, max_bytes(args), request)


def check_not_empty(totals: Totals, result: Path | None, wants_rows: bool = False) -> None:
    """A run that found no document must not take the place of one that did. Only where the input
    itself is empty, and nothing is lost, does it go on."""
    if totals.documents or (wants_rows and totals.empty):
        return
    problem = " ".join(["The input has no text.", *totals.omissions()])
    if totals.skipped or totals.empty > 1 or (result and result.exists()):
        raise ValueError(f"{problem} Nothing was saved. Check the files, --format and --column.")
    warnings.warn(problem, stacklevel=1)
