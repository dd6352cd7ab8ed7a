"""What `--dataset` names: a folder, read as any dataset's, or a stream from `datasets`."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from datasets import load_dataset

from .corpus import Batch, Reading, Source
from .entries import Entry
from .files import read_file
from .kinds import format_by_name, is_data_name
from .listing import files_in
from .objects import object_source
from .request import Request
from .selection import chosen_split, select
from .splits import configs_of, loader_options

_HUB_ADVICE = "\nCheck the name and --config. For a private dataset, log in with `hf auth login`."


def dataset_source(name: str, request: Request) -> Source:
    request.log.choose("dataset", name)
    files = files_in(name, request) if os.path.isdir(name) else {}
    options = (loader_options(each) for each in configs_of(name, files).values())
    if any(map(is_data_name, files)) and not any(options):
        # These two options are for the files that are named beside a dataset.
        own = replace(request, format=None, encoding=None)
        if entries := select(name, files, own, True):
            Request(config=request.config, log=request.log).warn_of_idle_options()
            return Source(partial(_read_files, entries, own))
    return Source(partial(_read_stream, name, _stream(name, request)))


def _read_files(entries: list[Entry], request: Request, reading: Reading) -> Iterator[Batch]:
    for entry in entries:
        format = "bare-lines" if format_by_name(entry.name) == "text" else None
        yield from read_file(entry, replace(request, format=format), reading)


def _stream(name: str, request: Request) -> Source:
    try:
        splits = load_dataset(name, request.config, streaming=True)
    except Exception as error:  # the kinds depend on the HTTP client and the file format
        advice = "" if os.path.isdir(name) else _HUB_ADVICE
        raise ValueError(f"Cannot open the dataset {name!r}: {error}{advice}") from error
    request.log.applied.add("config")
    request.log.choose("split", split := chosen_split(name, list(map(str, splits)), request.split))
    return object_source(splits[split], request)


def _read_stream(name: str, source: Source, reading: Reading) -> Iterator[Batch]:
    try:
        yield from source.read(reading)
    except Exception as error:
        raise ValueError(f"Cannot read the dataset {name!r}: {error or type(error)}") from error
