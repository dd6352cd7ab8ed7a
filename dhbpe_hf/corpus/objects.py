"""Python objects as corpora: datasets, Arrow data and iterables of text."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from ..util import arrow
from .corpus import Batch, Corpus, Source, batched, no_such_column

_ROWS = 1000


def as_corpus(data: Any, column: str) -> Corpus:
    return data if isinstance(data, Corpus) else Corpus([object_source(data, column)])


def object_source(data: Any, column: str) -> Source:
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError(
            "The data is a single string or path. Pass a list of texts such as [text], a dataset, "
            "or read_corpus(path) for files."
        )
    if isinstance(data, Mapping):
        key = column if column in data else next(iter(data), "train")
        raise TypeError(
            f"The data is a {type(data).__name__} with the keys {list(data)[:10]}. Pass one split "
            f"or column of it, such as data[{key!r}]."
        )
    datasets = sys.modules.get("datasets")
    if datasets and isinstance(data, datasets.Dataset | datasets.IterableDataset):
        return Source(lambda _: _dataset_batches(data, column))
    if isinstance(data, pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray):
        return Source(lambda _: arrow_batches([data], column, "The data"))
    if not isinstance(data, Iterable):
        raise TypeError(f"The data is {type(data).__name__}. Pass a dataset or a list of texts.")
    return Source(lambda _: batched(_texts([data] if _is_frame(data) else data, column)))


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "keys")  # iterating it gives column names


def _column_of(row: Any, names: Any, column: str, name: str = "The data") -> Any:
    if column not in names:
        raise ValueError(f"{name}: {no_such_column(column, names)}.")
    return row[column]


def arrow_batches(parts: Iterable[Any], column: str, name: str) -> Iterator[Batch]:
    rows = 0
    for part in parts:
        if isinstance(part, pa.Table | pa.RecordBatch):
            part = _column_of(part, part.column_names, column, name)
        large = isinstance(part, pa.ChunkedArray) and part.nbytes > 1 << 24
        for piece in part.chunks if large else [part]:
            texts = arrow.as_strings(piece, f"{name}: the column {column!r}")
            try:
                texts.validate(full=True)
            except pa.ArrowInvalid as error:
                raise ValueError(
                    f"{name}: not valid text, counting from row {rows}: {error}."
                ) from None
            rows += len(texts)
            yield Batch(texts)


def _dataset_batches(dataset: Any, column: str) -> Iterator[Batch]:
    # Rows that a transform makes, or whose columns are not declared, exist only in Python.
    if dataset.column_names is None or getattr(dataset, "format", {}).get("type") == "custom":
        return batched(_texts(dataset.iter(_ROWS), column))
    if column not in dataset.column_names:
        raise ValueError(f"The dataset: {no_such_column(column, dataset.column_names)}.")
    tables = dataset.select_columns([column]).with_format("arrow").iter(_ROWS)
    return arrow_batches(tables, column, "The dataset")


def _texts(items: Iterable[Any], column: str) -> Iterator[str | None]:
    index = 0
    for item in items:
        if isinstance(item, pa.Table | pa.RecordBatch):
            item = _column_of(item, item.column_names, column)
        elif not isinstance(item, str) and hasattr(item, "keys"):
            item = _column_of(item, item.keys(), column)
        if hasattr(item, "tolist"):  # numpy, pandas or Arrow
            item = item.tolist()
        for text in item if isinstance(item, list | tuple) else [item]:
            if isinstance(text, float) and text != text:  # how pandas spells a missing string
                text = None
            if text is not None and not isinstance(text, str):
                raise TypeError(
                    f"The text at index {index} is {type(text).__name__}, not a string. Pass "
                    "strings or batches of strings, or read_corpus(paths) for files."
                )
            index += 1
            yield text
