"""A folder with the same lines in several languages, a file for each."""

import os
from dataclasses import replace
from pathlib import PurePath

from ..corpus.corpus import Corpus, Reading
from ..corpus.entry import PACKING, format_by_name
from ..corpus.files import file_source
from ..corpus.listing import list_files
from ..corpus.options import ReadOptions
from ..util.atomic import PathLike
from ..util.messages import counted


def read_parallel(folder: PathLike, options: ReadOptions) -> dict[str, list[str]]:
    """The lines of each language, without the empty ones."""
    files = {}
    for entry in list_files([folder], options):
        format = options.format or format_by_name(entry.name)
        if format in (None, "text"):
            format = "bare-lines"
        corpus = Corpus([file_source(entry, replace(options, format=format))])
        texts = (t for batch in Reading().all_batches(corpus) for t in batch.texts.to_pylist())
        lines = [text for text in texts if text.strip()]
        if entry.name in options.log.files:  # and so is no binary
            files[PurePath(PACKING.sub("", os.path.relpath(entry.name, folder)))] = lines
    if len(files) < 2 or len(set(map(len, files.values()))) > 1:
        sizes = ", ".join(f"{name} has {counted(len(files[name]), 'line')}" for name in files)
        raise ValueError(
            f"{folder} must have a file for each of two or more languages, all with the same "
            f"lines. But {sizes}."
        )
    by_stem = {name.stem: lines for name, lines in files.items()}  # unless two have the same
    return by_stem if len(by_stem) == len(files) else {str(name): files[name] for name in files}
