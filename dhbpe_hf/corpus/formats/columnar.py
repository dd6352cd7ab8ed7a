"""Parquet and Arrow files: a document for each row."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..corpus import BATCH_BYTES, BATCH_ROWS, Batch, no_such_column
from ..objects import arrow_batches
from ..opened import OpenFile


def read_columnar(file: OpenFile) -> Iterator[Batch]:
    return arrow_batches(_record_batches(file), file.column, file.name)


def _record_batches(file: OpenFile) -> Iterator[Any]:
    magic = file.stream.head[:4]
    if magic not in (b"PAR1", b"ARRO"):
        yield from pa.ipc.open_stream(file.stream.buffered())
        return
    with _seekable(file, magic) as source:
        if magic == b"ARRO":
            reader = pa.ipc.open_file(source)
            yield from map(reader.get_batch, range(reader.num_record_batches))
            return
        parquet = pq.ParquetFile(source, buffer_size=BATCH_BYTES, pre_buffer=False)
        if file.column not in (names := parquet.schema_arrow.names):
            raise ValueError(f"{file.name}: {no_such_column(file.column, names)}.")
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        size = 1 + sum(group.total_byte_size for group in groups)
        rows = min(1 + BATCH_BYTES * parquet.metadata.num_rows // size, BATCH_ROWS // 16)
        yield from parquet.iter_batches(rows, columns=[file.column])


def _seekable(file: OpenFile, magic: bytes) -> Any:
    """The file itself, or a copy if it is a pipe or was compressed."""
    if Path(file.name).is_file():
        with open(file.name, "rb") as raw:
            if raw.read(4) == magic:
                return pa.OSFile(file.name)
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    shutil.copyfileobj(file.stream.buffered(), copy)
    return copy
