"""From the reading flags to sources of text."""

import glob
import os
from argparse import Namespace
from collections.abc import Sequence

from ..corpus.corpus import Corpus, Source
from ..corpus.entries import Entry
from ..corpus.files import file_sources
from ..corpus.listing import list_files
from ..corpus.named import dataset_source
from ..corpus.read_log import ReadLog
from ..corpus.request import Request, cannot_apply, columns_of
from ..util.sizes import parse_size


def request_of(args: Namespace, outputs: Sequence[str]) -> Request:
    """`outputs` are the paths that the command writes. A folder of inputs may hold them."""
    if args.config and not args.dataset:
        raise cannot_apply("--config", "it needs --dataset NAME, which may be a folder")
    own = [glob.escape(os.path.abspath(path)) for path in outputs if path]
    return Request(
        columns_of(args.column) if args.column else (),
        args.format,
        args.encoding,
        args.split,
        args.skip_bad_records,
        [*own, *(f"{path}.counts*.parquet" for path in own)],  # as a failed `train` leaves
    )


def max_bytes(args: Namespace) -> int | None:
    return None if args.max_bytes is None else parse_size(args.max_bytes)


def sources_of(
    args: Namespace,
    entries: Sequence[Entry],
    request: Request,
    read_log: ReadLog,
    dataset: str | None,
) -> list[tuple[Entry | None, Source]]:
    """Each with its file. The dataset comes last, and has none."""
    sources: list[tuple[Entry | None, Source]] = list(
        zip(entries, file_sources(entries, request, read_log))
    )
    if dataset:
        sources.append((None, dataset_source(dataset, args.config, request, read_log)))
    return sources


def corpus_of(
    args: Namespace, paths: Sequence[str], request: Request, dataset: str | None = None
) -> Corpus:
    read_log = ReadLog()
    sources = sources_of(args, list_files(paths, request, read_log), request, read_log, dataset)
    return Corpus([source for _, source in sources], max_bytes(args), read_log)
