"""Python objects as corpora: datasets, tables and iterables of text, records or paths."""

import glob
import itertools
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from types import GeneratorType
from typing import Any

import pyarrow as pa

from .corpus import Batch, Corpus, Reading, Source, batched
from .fields import BadText, NotText, Picker, is_missing, is_record, plain
from .files import read_file
from .kinds import is_data_name
from .listing import list_files
from .request import DEFAULT_COLUMN, Request
from .tables import TableReader

_NAMES_TO_TRY = 100


def as_corpus(data: Any, request: Request) -> Corpus:
    if not isinstance(data, Corpus):
        return Corpus([object_source(data, request)], None, request)
    if request.column == data.request.column:
        request.log.applied.add("column")
    return data


def object_source(data: Any, request: Request) -> Source:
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
    return Source(partial(_read, data, request))


def _read(data: Any, request: Request, reading: Reading) -> Iterator[Batch]:
    datasets = sys.modules.get("datasets")
    is_dataset = datasets and isinstance(data, datasets.Dataset | datasets.IterableDataset)
    picker = Picker(request, "The dataset" if is_dataset else "The data")
    if is_dataset:
        data = _dataset_items(data, picker)
    elif _is_frame(data) and request.column in list(data):  # one label of several levels
        data = data[request.column]
        request.log.applied.add("column")
    elif _is_arrow(data) or _is_frame(data):  # iterating a frame gives no rows
        data = [data]
    head, items = _peeked(data)
    if head and isinstance(head[0], os.PathLike):
        for entry in list_files(items, request):
            yield from read_file(entry, request, reading)
        return
    _refuse_file_names([item for item in head if isinstance(item, str)])
    request.log.applied.add("skip_bad_records")
    tables = TableReader(picker, reading.totals)
    for is_arrow, run in itertools.groupby(items, _is_arrow):
        if is_arrow:
            yield from tables.batches(table for item in run for table in _tables(item, picker))
        else:
            yield from batched(_documents(run, picker, reading))
    picker.finish()


def _dataset_items(dataset: Any, picker: Picker) -> Iterable[Any]:
    """Never a fixed number of rows that are copied, since a row may have any size."""
    if getattr(dataset, "format", {}).get("type") == "custom":  # its transform makes the rows
        return (batch if _is_arrow(batch) else _rows(batch, picker) for batch in dataset.iter(8))
    if dataset.column_names:
        dataset = dataset.select_columns(picker.keys(dataset.column_names))
    if hasattr(dataset, "cache_files"):  # a table, whose slices are no copies
        return dataset.with_format("arrow").iter(1000)
    return _stored_tables(stream := dataset.with_format(None)) or stream


def _stored_tables(stream: Any) -> Iterator[Any] | None:
    """The tables in which `datasets` reads a stream's files. Its public calls give only rows, which
    is slow, or a fixed number of them. If its inner steps change, rows it is, and a test fails."""
    from datasets.table import table_cast

    steps: Any = getattr(stream, "_prepare_ex_iterable_for_iteration", lambda: None)()
    while type(steps).__name__ in ("FormattedExamplesIterable", "RebatchedArrowExamplesIterable"):
        steps = steps.ex_iterable
    if not getattr(steps, "iter_arrow", None):
        return None
    schema = stream.features and stream.features.arrow_schema
    return (table_cast(table, schema) if schema else table for _, table in steps.iter_arrow())


def _is_frame(item: Any) -> bool:
    return is_record(item) and hasattr(item, "columns")


def _rows(columns: Any, picker: Picker) -> Iterator[Any]:
    """The records of a pandas frame, or of a batch that is a mapping of lists."""
    if not (keys := picker.wanted(columns.keys())):
        raise ValueError(picker.lacking(picker.columns[0], columns.keys()))
    if any(_is_frame(columns[key]) for key in keys):
        raise ValueError(f"{picker.name}: several columns have the same name. Rename one.")
    return (dict(zip(keys, row)) for row in itertools.zip_longest(*(columns[k] for k in keys)))


def _peeked(data: Iterable[Any]) -> tuple[list[Any], Iterator[Any]]:
    """The first items, for as long as they could be names of files; and all the items."""
    head, items = [], iter(data)
    for item in itertools.islice(items, _NAMES_TO_TRY):
        head.append(item)
        if not isinstance(item, str) or len(item) > 1000 or "\n" in item:
            break
    return head, itertools.chain(head, items)


def _refuse_file_names(texts: list[str]) -> None:
    """If there are no such files, the names may be the text that was meant."""
    names = [t for t in texts if os.path.isfile(t) or (len(t.split()) == 1 and is_data_name(t))]
    if texts and (2 * len(names) > len(texts) or all(map(os.path.exists, texts))):
        problem = (
            f"The data looks like names of files, such as {texts[0]!r}. To read the files, pass "
            "read_corpus(names). To train on the names themselves, pass them as one batch: [names]."
        )
        if any(os.path.exists(name) or glob.glob(name) for name in names or texts):
            raise ValueError(problem)
        warnings.warn(problem, stacklevel=1)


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
    if picker.request.column and pa.types.is_struct(column.type):
        return [pa.Table.from_struct_array(column)]
    return [pa.table({str(picker.columns[0]): column})]


def _documents(items: Iterable[Any], picker: Picker, reading: Reading) -> Iterator[str | None]:
    index = 0

    def within(item: Any) -> Iterator[str | None]:
        item = _rows(item, picker) if _is_frame(item) else item if _is_row(item) else plain(item)
        if isinstance(item, list | tuple | GeneratorType):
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
