"""Parquet and Arrow files: a record for each row."""

import io
import mmap
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO

import pyarrow as pa

from ..opened import OpenFile
from ..streams import BLOCK, temporary_copy
from ..tables import next_step

_AS_BYTES = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary()}


def read_tables(file: OpenFile) -> Iterator[pa.RecordBatch]:
    reader = _parquet if file.stream.peek().startswith(b"PAR1") else _arrow
    # Only a regular file that is not compressed can be read where it lies.
    in_place = isinstance(getattr(file.stream.raw, "raw", 0), io.FileIO) and file.stream.seekable()
    with nullcontext(file.stream) if in_place else temporary_copy(file.stream) as source:
        yield from reader(file, source)


def _parquet(file: OpenFile, source: IO[bytes]) -> Iterator[pa.RecordBatch]:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(
        source, buffer_size=BLOCK, pre_buffer=False, page_checksum_verification=True
    )
    # Of joined files, the last one's footer would be read as that of the first. What it leaves
    # unexplained is at least as long as the first file, and otherwise only a few indexes.
    groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
    stored = sum(g.column(i).total_compressed_size for g in groups for i in range(g.num_columns))
    unexplained = source.seek(0, io.SEEK_END) - stored
    source.seek(0)
    if b"PAR1PAR1\x15" in source.read(max(0, unexplained)):
        raise OSError("it is several files joined, which Parquet does not allow")
    keys = file.extractor.columns_to_read(parquet.schema_arrow.names)
    for batch in parquet.iter_batches(1, columns=keys, use_threads=False):
        # A step that is too long takes memory here, so it aims at a part of a batch.
        parquet.reader.set_batch_size(next_step(len(batch), 16 * batch.get_total_buffer_size()))
        yield batch


def _arrow(file: OpenFile, source: IO[bytes]) -> Iterator[pa.RecordBatch]:
    # A batch may be larger than the memory. Mapped, its pages can be given back once read.
    pages = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
    for batch in _batches(pa.BufferReader(pages), pages[:6] == b"ARROW1"):
        batch = batch.select(file.extractor.columns_to_read(batch.schema.names))
        batch.validate()
        for column in batch.columns:
            # Arrow takes a file's offsets on trust. As bytes, the text itself stays unread.
            column.view(_AS_BYTES.get(column.type, column.type)).validate(full=True)
        step = 1 + len(batch) * BLOCK // (1 + batch.get_total_buffer_size())
        for start in range(0, len(batch), step):
            yield batch.slice(start, step)
            if hasattr(mmap, "MADV_DONTNEED"):
                pages.madvise(mmap.MADV_DONTNEED)


def _batches(source: pa.BufferReader, has_footer: bool) -> Iterator[pa.RecordBatch]:
    if has_footer:
        reader = pa.ipc.open_file(source)
        yield from map(reader.get_batch, range(reader.num_record_batches))
    else:
        while source.tell() < source.size():  # Arrow stops after the first of joined streams
            yield from pa.ipc.open_stream(source)
