"""Python objects as corpora: datasets, tables and iterables of text, records or paths."""

import glob
import itertools
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from .corpus import Batch, Corpus, Reading, Source, batched
from .fields import TextExtractor
from .files import read_corpus
from .options import Column, ReadOptions, columns_of
from .tables import TableReader

# A plain word does not count as a file's name, even if a folder happens to have it.
_FILE_NAME = re.compile(r"(?=[^\n\0]{1,1000}$)(?=.*[./\\]).*\w.*")


def as_corpus(data: Any, column: Column = "text") -> Corpus:
    options = ReadOptions(columns_of(column))
    if not isinstance(data, Corpus):
        return Corpus([object_source(data, options)], options)
    if options.columns not in ((), data.options.columns):
        raise ValueError(f"For files, pass column={column!r} to read_corpus.")
    return data


def object_source(data: Any, options: ReadOptions) -> Source:
    if isinstance(data, str | bytes | os.PathLike | Mapping):
        raise TypeError(
            f"The data is a single {type(data).__name__}. Pass a list of texts such as [text], one "
            "split or column such as data['train'], or read_corpus(path) for files."
        )
    return Source(partial(_read, data, options))


def _read(data: Any, options: ReadOptions, reading: Reading) -> Iterator[Batch]:
    extractor = TextExtractor(options, "The data", reading.totals)
    datasets = sys.modules.get("datasets")  # if it was never imported, this is no dataset
    if datasets and isinstance(data, datasets.Dataset | datasets.IterableDataset):
        data = _dataset_items(data, extractor)
    elif _is_arrow(data) or hasattr(data, "columns"):  # iterating a frame gives no rows
        data = [data]
    items = iter(data)
    first: Any = next(items, [])  # an empty batch, if there is no item
    items = itertools.chain(iter([first]), items)
    if isinstance(first, os.PathLike):
        for source in read_corpus(items, column=options.columns).sources:
            yield from source.read(reading)
    elif isinstance(first, str) and _FILE_NAME.fullmatch(first) and glob.glob(first):
        raise ValueError(
            f"The data looks like names of files, such as {first!r}. To read the files, pass "
            "read_corpus(names). To train on the names, pass them as one batch: [names]."
        )
    del first  # it may be a large table
    for is_arrow, run in itertools.groupby(items, _is_arrow):
        if is_arrow:
            tables = itertools.chain.from_iterable(_tables(item, extractor) for item in run)
            yield from TableReader(extractor).batches(tables)
        else:
            records = (record for item in run for record in _records(item, extractor))
            yield from batched(extractor.documents(enumerate(records), "index"))
    extractor.finish()


def _dataset_items(dataset: Any, extractor: TextExtractor) -> Iterable[Any]:
    """A dataset as Arrow tables where it can give them, and otherwise as rows.

    It never copies a fixed number of rows at once, since a row may have any size.
    """
    from datasets.table import table_cast

    if getattr(dataset, "format", {}).get("type") == "custom":  # its transform makes the rows
        return dataset
    if dataset.column_names:
        dataset = dataset.select_columns(extractor.columns_to_read(dataset.column_names))
    if hasattr(dataset, "cache_files"):  # a table, whose slices are no copies
        return dataset.with_format("arrow").iter(1000)
    # The tables in which a stream reads its files are private. Its public calls give only rows,
    # which is slow, or a fixed number of them. If the inner steps change, a test fails.
    stream = dataset.with_format(None)
    steps: Any = getattr(stream, "_prepare_ex_iterable_for_iteration", lambda: None)()
    while type(steps).__name__ in ("FormattedExamplesIterable", "RebatchedArrowExamplesIterable"):
        steps = steps.ex_iterable
    if not getattr(steps, "iter_arrow", None):
        return stream
    schema = stream.features and stream.features.arrow_schema
    return (table_cast(table, schema) if schema else table for _, table in steps.iter_arrow())


def _is_arrow(item: Any) -> bool:
    """Whether to read it through Arrow. pandas could be, but would convert every column for it."""
    exports = hasattr(item, "__arrow_c_stream__") or hasattr(item, "__arrow_c_array__")
    return exports and not hasattr(item, "keys")


def _tables(item: Any, extractor: TextExtractor) -> Iterable[Any]:
    if isinstance(item, pa.Table | pa.RecordBatch):
        return [item]
    if hasattr(item, "schema"):
        return pa.RecordBatchReader.from_stream(item)
    return [pa.table({extractor.columns[0]: pa.chunked_array(item)})]


def _records(item: Any, extractor: TextExtractor) -> Iterable[Any]:
    if hasattr(item, "columns"):  # a frame of pandas
        keys = extractor.columns_to_read(list(item))
        return (dict(zip(keys, row)) for row in item[keys].itertuples(index=False))
    # A Series has keys too. It is a row if they are names, and otherwise a column.
    is_column = hasattr(item, "iloc") and item.index.inferred_type != "string"
    return item if is_column or isinstance(item, list | Iterator) else [item]
