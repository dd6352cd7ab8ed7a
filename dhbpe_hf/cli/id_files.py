"""Writing and reading a stream of ids as JSON Lines, Parquet or a flat array."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..corpus.corpus import Reading, too_large
from ..corpus.entries import Entry
from ..corpus.files import errors_naming, file_source
from ..corpus.listing import list_files
from ..corpus.request import Request
from ..export import megatron
from ..util import arrow
from ..util.atomic import new_files
from .outputs import is_result

FLAT = {".bin": ".offsets", ".idx": ".idx"}
_ROW_GROUP_IDS = 1 << 22
_MAX_ROW_IDS = 2**31 - 1  # Arrow lists have 32-bit offsets


class Piece(NamedTuple):
    ids: NDArray[np.uint32]
    ends: NDArray[np.int64]  # of the documents that end in it: none, or up to its last id


def paths_of(path: Path) -> list[Path]:
    """Flat ids have a second file, which says where each document lies."""
    return (
        [path.with_suffix(".bin"), path.with_suffix(FLAT[path.suffix])]
        if path.suffix in FLAT
        else [path]
    )


def is_typed(name: str) -> bool:
    return name == "-" and sys.stdin.isatty()


def save(pieces: Iterable[Piece], path: Path, dtype: str) -> int:
    """Returns the number of ids."""
    with new_files(*paths_of(path)) as partials, open(partials[0], "wb") as file:
        if path.suffix not in FLAT:
            return (_write_parquet if path.suffix == ".parquet" else write_json)(pieces, file)
        offsets = partials[1] if path.suffix == ".bin" else partials[1].with_name("offsets")
        with open(offsets, "wb") as offset_file:
            count = _write_flat(pieces, file, offset_file, dtype)
        if path.suffix == ".idx":
            with open(partials[1], "wb") as index:
                megatron.write_index(index, offsets, np.dtype(dtype).itemsize)
        for other in set(FLAT.values()) - {FLAT[path.suffix]}:  # it would describe the old ids
            if path.with_suffix(".bin").exists() and is_result(path.with_suffix(other)):
                path.with_suffix(other).unlink(missing_ok=True)
        return count


def write_json(pieces: Iterable[Piece], file: IO[bytes]) -> int:
    count, lead = 0, b"["
    for ids, ends in pieces:
        for row in np.split(ids, ends[:-1]) if len(ids) or len(ends) else ():
            text = lead + str(row.tolist())[1:-1].encode() if len(row) or lead == b"[" else b""
            if len(ends) or len(row):
                file.write(text + b"]\n" * bool(len(ends)))
                lead = b"[" if len(ends) else b", "
        file.flush()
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
    import pyarrow.parquet as pq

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


_Rows = Iterator[tuple[str, list[int]]]  # each with its place, for errors


def read(name: str) -> _Rows:
    if is_typed(name):
        yield from _read_json("standard input", sys.stdin)
        return
    entries = list_files([name], request := Request(format="lines"))
    for entry in entries:
        if entry.name.endswith((*FLAT.values(), ".shards.json")) and len(entries) > 1:
            continue  # read with its ids
        if entry.name.endswith(tuple(FLAT)):
            yield from _read_flat(Path(entry.name))
        elif entry.size and entry.start(4) == b"PAR1":
            yield from _read_parquet(entry)
        else:
            source = file_source(entry, request)
            lines = (line for texts, _ in Reading().batches(source) for line in texts.to_pylist())
            yield from _read_json("standard input" if name == "-" else entry.name, lines)


def _read_json(name: str, lines: Iterable[str]) -> _Rows:
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            ids = json.loads(line)
        except (ValueError, RecursionError):
            ids = None
        if not isinstance(ids, list) or not set(map(type, ids)) <= {int}:
            raise ValueError(
                f"{name}, line {number}: each line must be a JSON array of ids, such as [72, 105]."
            )
        yield f"{name}, line {number}", ids


def _read_parquet(entry: Entry) -> _Rows:
    import pyarrow.parquet as pq

    with errors_naming(entry.name):
        file = pq.ParquetFile(pa.OSFile(os.fsencode(entry.name)), page_checksum_verification=True)
        kinds = dict(zip(file.schema_arrow.names, file.schema_arrow.types))
        if not pa.types.is_integer(getattr(kinds.get("input_ids"), "value_type", pa.null())):
            raise ValueError(f"{entry.name} has no column input_ids with lists of ids.")
        batches = file.iter_batches(256, columns=["input_ids"])
        for number, ids in enumerate(row for batch in batches for row in batch[0].to_pylist()):
            yield f"{entry.name}, row {number}", ids or []


def _read_flat(path: Path) -> _Rows:
    if not path.with_suffix(".offsets").exists() and path.with_suffix(".idx").exists():
        path = path.with_suffix(".idx")
    path, offsets_path = paths_of(path)
    if not offsets_path.is_file():
        raise FileNotFoundError(
            f"{path} needs {offsets_path}, which `encode` writes beside it last. Copy that too "
            "or, if `encode` was killed, run it again with --overwrite."
        )
    is_index, size = offsets_path.suffix == ".idx", path.stat().st_size
    offsets = (
        megatron.read_offsets(offsets_path) if is_index else np.fromfile(offsets_path, np.int64)
    )
    sound = len(offsets) and offsets[0] == 0 and (np.diff(offsets) >= 0).all()
    dtype = sound and {4 * int(offsets[-1]): "uint32", 2 * int(offsets[-1]): "uint16"}.get(size)
    if not dtype:
        raise ValueError(f"{path} and {offsets_path} do not fit together. Encode the text again.")
    with open(path, "rb") as file:
        for number, count in enumerate(np.diff(offsets)):
            ids = np.frombuffer(file.read(count * np.dtype(dtype).itemsize), dtype)
            yield f"{path}, document {number}", ids.tolist()
