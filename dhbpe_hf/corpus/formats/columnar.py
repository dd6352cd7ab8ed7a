"""Parquet and Arrow files: a record for each row."""

import io
import mmap
import os
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...util import arrow
from ..corpus import BATCH_BYTES, Batch
from ..opened import OpenFile
from ..streams import BLOCK
from ..tables import TableReader

# No metadata gives the size of Parquet's next rows, so they are asked for a few at a time.
_STEP_ROWS, _STEP_BYTES = 256, BATCH_BYTES // 16


def read_columnar(file: OpenFile) -> Iterator[Batch]:
    reader, magic = TableReader(file.picker, file.reading.totals), file.stream.head[:4]
    with file.entry.seekable() if file.entry.size else file.stream.buffered() as source:
        on_disk = isinstance(getattr(source, "raw", None), io.FileIO)
        if magic == b"PAR1":
            yield from reader.batches(_parquet(file.name, source, on_disk, reader))
            return
        # A batch of an Arrow file may be larger than the memory. Mapped, it is read in pieces.
        pages = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ) if on_disk else None
        mapped = pa.BufferReader(pa.py_buffer(pages)) if pages else source
        for batch in reader.batches(_arrow(mapped, magic == b"ARRO", reader)):
            yield batch
            if pages and hasattr(mmap, "MADV_DONTNEED"):
                pages.madvise(mmap.MADV_DONTNEED)
        if magic == b"ARRO":
            _refuse_joined(file.name, source, b"ARROW1ARROW1\0\0", 2**63)


def _arrow(source: Any, has_footer: bool, reader: TableReader) -> Iterator[Any]:
    while True:  # Arrow stops at the end of the first of several joined streams
        file = (pa.ipc.open_file if has_footer else pa.ipc.open_stream)(source)
        keys = reader.keys(file.schema)
        for batch in map(file.get_batch, range(file.num_record_batches)) if has_footer else file:
            for key in keys:
                arrow.check_layout(batch[key])  # which Arrow takes on trust
            yield batch
        is_mapped = isinstance(source, pa.BufferReader)
        if has_footer or (source.tell() == source.size() if is_mapped else not source.peek(1)):
            return


def _parquet(name: str, source: IO[bytes], on_disk: bool, reader: TableReader) -> Iterator[Any]:
    native = pa.OSFile(os.fsencode(source.name)) if on_disk else source  # which Arrow reads faster
    file = pq.ParquetFile(
        native, buffer_size=BLOCK, pre_buffer=False, page_checksum_verification=True
    )
    keys, metadata = reader.keys(file.schema_arrow), file.metadata
    groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
    # The last file's footer would be read as that of the first. What it leaves unexplained is at
    # least as long as the first file, and otherwise only a few indexes.
    stored = sum(g.column(i).total_compressed_size for g in groups for i in range(g.num_columns))
    unexplained = source.seek(0, io.SEEK_END) - stored - metadata.serialized_size
    _refuse_joined(name, source, b"PAR1PAR1\x15", unexplained)
    for batch in file.iter_batches(1, columns=keys, use_threads=False) if keys else ():
        fitting = len(batch) * _STEP_BYTES // (1 + batch.get_total_buffer_size())
        file.reader.set_batch_size(max(1, min(fitting, 2 * len(batch), _STEP_ROWS)))
        yield batch


def _refuse_joined(name: str, source: IO[bytes], seam: bytes, within: int) -> None:
    source.seek(0)
    tail = b""
    while within > 0 and (block := source.read(min(BLOCK, within))):
        if seam in block or seam in tail + block[: len(seam)]:
            raise ValueError(
                f"{name} is several files joined end to end, which this format does not allow. "
                "Name the original files."
            )
        tail, within = block[-len(seam) :], within - len(block)
