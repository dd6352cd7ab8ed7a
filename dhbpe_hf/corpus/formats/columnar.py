"""Parquet and Arrow files: a record for each row."""

import io
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..corpus import BATCH_BYTES, BATCH_ROWS, Batch
from ..opened import OpenFile
from ..streams import BLOCK
from ..tables import TableReader


def read_columnar(file: OpenFile) -> Iterator[Batch]:
    reader, magic = TableReader(file.picker, file.reading.totals), file.stream.head[:4]
    if magic not in (b"PAR1", b"ARRO"):
        yield from reader.batches(_streams(file.stream.buffered(), reader))
        return
    with file.seekable() as source:
        tables = _parquet if magic == b"PAR1" else _arrow_file
        yield from reader.batches(tables(file.name, source, reader))


def _native(source: IO[bytes]) -> Any:
    """Arrow reads a file on disk faster by itself."""
    on_disk = isinstance(getattr(source, "raw", None), io.FileIO)
    return pa.OSFile(source.name) if on_disk else source


def _streams(source: io.BufferedReader, reader: TableReader) -> Iterator[Any]:
    while True:  # Arrow stops at the end of the first of several joined streams
        stream = pa.ipc.open_stream(source)
        keys = reader.keys(stream.schema)
        yield from (_sound(batch.select(keys)) for batch in stream)
        if not source.peek(1):
            return


def _arrow_file(name: str, source: IO[bytes], reader: TableReader) -> Iterator[Any]:
    file = pa.ipc.open_file(_native(source))
    keys = reader.keys(file.schema)
    for number in range(file.num_record_batches):
        yield _sound(file.get_batch(number).select(keys))
    _refuse_joined(name, source, b"ARROW1ARROW1\0\0", 2**63)


def _sound(batch: Any) -> Any:
    """Arrow trusts the offsets in its files. Bad UTF-8 is left to the reader, to name or skip."""
    for column in batch.columns:
        try:
            column.validate(full=True)
        except pa.ArrowInvalid as error:
            if "UTF8" not in str(error):
                raise
    return batch


def _parquet(name: str, source: IO[bytes], reader: TableReader) -> Iterator[Any]:
    file = pq.ParquetFile(
        _native(source), buffer_size=BATCH_BYTES, pre_buffer=False, page_checksum_verification=True
    )
    keys, metadata = reader.keys(file.schema_arrow), file.metadata
    groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
    # The last file's footer would be read as that of the first. What it leaves unexplained is at
    # least as long as the first file, and otherwise only a few indexes.
    stored = sum(g.column(i).total_compressed_size for g in groups for i in range(g.num_columns))
    unexplained = source.seek(0, io.SEEK_END) - stored - metadata.serialized_size
    _refuse_joined(name, source, b"PAR1PAR1\x15", unexplained)
    size = 1 + sum(group.total_byte_size for group in groups)
    rows = min(1 + BATCH_BYTES * metadata.num_rows // size, BATCH_ROWS // 16)
    yield from file.iter_batches(max(rows, 1), columns=keys)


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
