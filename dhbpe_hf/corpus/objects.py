"""Python objects as corpora: datasets, tables and iterables of text, records or paths."""

import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from .corpus import Batch, Corpus, Reading, Source, batched
from .fields import BadText, NotText, Picker, is_missing, is_record, plain
from .files import file_sources
from .kinds import is_data_name
from .listing import list_files
from .read_log import ReadLog
from .request import DEFAULT_COLUMN, Request
from .tables import TableReader

_ROWS = 1000
_NAMES_TO_TRY = 100


def as_corpus(data: Any, request: Request) -> Corpus:
    if not isinstance(data, Corpus):
        read_log = ReadLog()
        return Corpus([object_source(data, request, read_log)], read_log=read_log)
    if request.column == (data.column or (DEFAULT_COLUMN,)):
        request.applied.add("column")
    return data


def check_column(request: Request) -> None:
    """Once all data has been through `as_corpus`."""
    if request.column and "column" not in request.applied | request.may_apply:
        raise ValueError(
            f"The column {', '.join(request.column)} cannot apply to counts, or to what "
            "read_corpus returned. Choose it on reading: read_corpus(paths, column=...)."
        )


def object_source(data: Any, request: Request, read_log: ReadLog) -> Source:
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError(
            "The data is a single string or path. Pass a list of texts such as [text], a dataset, "
            "or read_corpus(path) for files."
        )
    if isinstance(data, Mapping):
        wanted = (key for key in request.column or [DEFAULT_COLUMN] if key in data)
        key = next(itertools.chain(wanted, data), "train")
        raise TypeError(
            f"The data is a {type(data).__name__} with the keys {list(data)[:10]}. Pass one split "
            f"or column of it, such as data[{key!r}]."
        )
    if not isinstance(data, Iterable) and not _is_arrow(data):
        raise TypeError(f"The data is {type(data).__name__}. Pass a dataset or a list of texts.")
    request.applied.add("skip_bad_records")
    return Source(partial(_read, data, request, read_log, request.expect(["column"])))


def _read(
    data: Any, request: Request, read_log: ReadLog, ticket: object, reading: Reading
) -> Iterator[Batch]:
    datasets = sys.modules.get("datasets")
    is_dataset = datasets and isinstance(data, datasets.Dataset | datasets.IterableDataset)
    picker = Picker(request, read_log, "The dataset" if is_dataset else "The data")
    if is_dataset:
        data = _dataset_batches(data, picker)
    elif _is_arrow(data) or _is_frame(data):  # iterating a frame gives no rows
        data = [data]
    head, items = _peeked(data)
    if head and isinstance(head[0], os.PathLike):
        for source in file_sources(list_files(items, request, read_log), request, read_log):
            yield from source.read(reading)
    else:
        _refuse_file_names([item for item in head if isinstance(item, str)])
        tables = TableReader(picker, reading.totals)
        for is_arrow, run in itertools.groupby(items, _is_arrow):
            if is_arrow:
                yield from tables.batches(table for item in run for table in _tables(item, picker))
            else:
                yield from batched(_documents(run, picker, reading))
        picker.finish()
    request.finished(ticket)


def _dataset_batches(dataset: Any, picker: Picker) -> Iterator[Any]:
    # Rows that a transform makes, or whose columns are not declared, exist only in Python.
    if dataset.column_names is None or getattr(dataset, "format", {}).get("type") == "custom":
        return (b if _is_arrow(b) else _rows(b, picker) for b in dataset.iter(_ROWS))
    return (
        dataset.select_columns(picker.keys(dataset.column_names)).with_format("arrow").iter(_ROWS)
    )


def _is_frame(item: Any) -> bool:
    return is_record(item) and hasattr(item, "columns")


def _rows(columns: Any, picker: Picker) -> list[Any]:
    """The records of a pandas frame, or of a batch that is a mapping of lists."""
    if not (keys := picker.wanted(columns.keys())):
        raise ValueError(picker.lacking(picker.columns[0], columns.keys()))
    if any(_is_frame(columns[key]) for key in keys):
        raise ValueError(f"{picker.name}: several columns have the same name. Rename one.")
    return [
        dict(zip(keys, row)) for row in itertools.zip_longest(*(plain(columns[k]) for k in keys))
    ]


def _peeked(data: Iterable[Any]) -> tuple[list[Any], Iterator[Any]]:
    """The first items, for as long as they could be names of files; and all the items."""
    head, items = [], iter(data)
    for item in itertools.islice(items, _NAMES_TO_TRY):
        head.append(item)
        if not isinstance(item, str) or len(item) > 1000 or "\n" in item:
            break
    return head, itertools.chain(head, items)


def _refuse_file_names(texts: list[str]) -> None:
    def names_a_file(text: str) -> bool:
        return os.path.isfile(text) or (len(text.split()) == 1 and is_data_name(text))

    if texts and (
        2 * sum(map(names_a_file, texts)) > len(texts) or all(map(os.path.exists, texts))
    ):
        raise ValueError(
            f"The data looks like names of files, such as {texts[0]!r}. To read the files, pass "
            "read_corpus(names). To train on the names themselves, pass them as one batch: [names]."
        )


def _is_arrow(item: Any) -> bool:
    """pandas can give Arrow too, but would convert every column for it."""
    if type(item) is str:
        return False
    exports = hasattr(item, "__arrow_c_stream__") or hasattr(item, "__arrow_c_array__")
    return exports and not is_record(item)


def _tables(item: Any, picker: Picker) -> Iterable[Any]:
    if isinstance(item, pa.Table | pa.RecordBatch):
        return [item]
    if hasattr(item, "schema"):
        return pa.RecordBatchReader.from_stream(item)
    column = item if isinstance(item, pa.Array | pa.ChunkedArray) else pa.chunked_array(item)
    if not picker.request.column:
        return [pa.table({DEFAULT_COLUMN: column})]
    if not pa.types.is_struct(column.type):
        raise ValueError(picker.lacking(picker.columns[0], []))
    return [pa.Table.from_struct_array(column)]


def _documents(items: Iterable[Any], picker: Picker, reading: Reading) -> Iterator[str | None]:
    index = 0

    def within(item: Any) -> Iterator[str | None]:
        item = _rows(item, picker) if _is_frame(item) else item if _is_row(item) else plain(item)
        if isinstance(item, list | tuple):
            for each in item:
                yield from (each,) if type(each) is str else within(each)
        elif isinstance(item, str) or is_missing(item):
            yield item if isinstance(item, str) else None
        elif is_record(item):
            yield from picker.documents(item)
        else:
            raise TypeError(
                f"The text at index {index} is {type(item).__name__}, not a string. Pass "
                "strings, records or batches of them, or read_corpus(paths) for files."
            )

    for item in items:
        try:
            for text in (item,) if type(item) is str else within(item):
                index += 1
                yield text
        except (NotText, BadText) as error:
            if not picker.request.skip_bad_records:
                raise type(error)(
                    f"{picker.name}, from the text at index {index}: {error}."
                ) from None
            reading.totals.skipped += 1


def _is_row(item: Any) -> bool:
    """A pandas Series has keys too. It is a row if they are names, and otherwise a column."""
    return is_record(item) and isinstance(next(iter(item.keys()), None), str)
