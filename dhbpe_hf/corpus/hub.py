"""`--dataset`: a stream from the Hub, or a folder that is a dataset whatever it holds."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace

from datasets import load_dataset

from .cards import card_of
from .corpus import Batch, Reading, Source
from .entry import format_by_name
from .files import file_source
from .listing import files_in
from .objects import object_source
from .options import ReadOptions
from .selection import chosen_split, select

# A card with such a key has options for the readers of `datasets`.
_READER_OPTION = re.compile(
    r"(?m)^[ -]+(sep|delimiter|header|names|column_names|skiprows|quotechar|quoting|escapechar"
    r"|comment|encoding|field|sample_by|keep_linebreaks|filters):"
)


def dataset_sources(name: str, options: ReadOptions) -> list[Source]:
    options.log.choose("dataset", name)
    files = files_in(name, options) if os.path.isdir(name) else {}
    # Our readers come first, since those of `datasets` turn a cell such as "007" into a number.
    if files and not _READER_OPTION.search(card_of(files)):
        sources = []
        for entry in select(name, files, options, is_dataset="state.json" not in files):
            format = "bare-lines" if format_by_name(entry.name) == "text" else None
            source = file_source(entry, replace(options, format=format, encoding=None))
            sources.append(source._replace(stamp=None))
        return sources
    try:
        splits = load_dataset(name, options.config, streaming=True)
    except Exception as error:  # the kinds depend on the HTTP client and the file format
        raise ValueError(
            f"Cannot open the dataset {name!r}: {error}\nCheck the name and --config. For a "
            "private dataset, log in with `hf auth login`."
        ) from error
    source = object_source(splits[chosen_split(name, list(map(str, splits)), options)], options)

    def read(reading: Reading) -> Iterator[Batch]:
        try:
            yield from source.read(reading)
        except Exception as error:
            raise ValueError(f"Cannot read the dataset {name!r}: {error!r}") from error

    return [Source(read)]
