"""Writing a stream of ids as JSON Lines, Parquet or a flat array."""

from collections.abc import Iterable
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..corpus.corpus import too_large
from ..util import arrow
from ..util.atomic import new_file

_ROW_GROUP_IDS = 1 << 22
_MAX_ROW_IDS = 2**31 - 1  # Arrow lists have 32-bit offsets


class Piece(NamedTuple):
    ids: NDArray[np.uint32]
    ends: NDArray[np.int64]  # of the documents that end in it: none, or up to its last id


def save(pieces: Iterable[Piece], path: Path, dtype: str) -> int:
    """Returns the number of ids."""
    if path.suffix == ".bin":
        with (
            new_file(path) as partial,
            new_file(path.with_suffix(".offsets")) as offsets,
            open(partial, "wb") as id_file,
            open(offsets, "wb") as offset_file,
        ):
            return _write_flat(pieces, id_file, offset_file, dtype)
    with new_file(path) as partial, open(partial, "wb") as file:
        return (_write_parquet if path.suffix == ".parquet" else write_json)(pieces, file)


def write_json(pieces: Iterable[Piece], file: IO[bytes]) -> int:
    count, lead = 0, b"["
    for ids, ends in pieces:
        for row in np.split(ids, ends[:-1]) if len(ids) or len(ends) else ():
            if len(row):
                file.write(lead + str(row.tolist())[1:-1].encode())
                lead = b", "
            if len(ends):
                file.write(b"[]\n" if lead == b"[" else b"]\n")
                lead = b"["
        count += len(ids)
    return count


def _write_flat(
    pieces: Iterable[Piece], id_file: IO[bytes], offset_file: IO[bytes], dtype: str
) -> int:
    count = 0
    offset_file.write(bytes(8))
    for ids, ends in pieces:
        id_file.write(ids.astype(dtype).data)
        offset_file.write((ends + count).data)
        count += len(ids)
    return count


def _write_parquet(pieces: Iterable[Piece], file: IO[bytes]) -> int:
    schema, count = pa.schema([("input_ids", pa.list_(pa.int32()))]), 0
    pending: list[NDArray[np.uint32]] = []
    offsets = [0]
    size = 0
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:

        def flush() -> None:
            lists = arrow.id_lists(np.concatenate(pending), np.array(offsets, np.int64))
            writer.write_batch(pa.record_batch([lists], schema=schema))

        for ids, ends in pieces:
            pending.append(ids)
            offsets += (ends + size).tolist()
            size, count = size + len(ids), count + len(ids)
            if size > _MAX_ROW_IDS:
                raise too_large("For a Parquet row (a .bin output has no limit), a document")
            if len(ends) and size + len(offsets) >= _ROW_GROUP_IDS:
                flush()
                pending, offsets, size = [], [0], 0
        if pending:
            flush()
    return count
