"""Writing and reading a stream of ids as JSON Lines, Parquet or a flat array."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..corpus.corpus import Reading, too_large_error
from ..corpus.files import read_corpus
from ..corpus.streams import wrap_read_errors
from ..export import megatron
from ..util import arrow
from .outputs import check_file, is_result

FLAT = {".bin": ".offsets", ".idx": ".idx"}  # the outputs that are flat ids, and their indexes
SUFFIXES = ".jsonl", ".parquet", *FLAT
_ROW_GROUP_IDS = 1 << 22
_MAX_ROW_IDS = 2**31 - 1  # Arrow lists have 32-bit offsets


class Piece(NamedTuple):
    """A part of a stream of ids."""

    ids: NDArray[np.uint32]
    # Where documents end in `ids`. It is empty within a long document; otherwise the last
    # document ends with the piece.
    ends: NDArray[np.int64]


def paths_of(path: Path) -> list[Path]:
    """The files of an output. Flat ids have a second one, which says where each document lies."""
    if path.suffix in FLAT:
        return [path.with_suffix(".bin"), path.with_suffix(FLAT[path.suffix])]
    return [path]


def check(output: Path | None, overwrite: bool) -> list[Path]:
    """Check that `output` may be written. Returns the files to replace, with any index last."""
    paths = paths_of(output) if output else []
    if len(paths) > 1 and paths[0].exists():  # an index of the other kind would outlive its ids
        others = {paths[0].with_suffix(ending) for ending in FLAT.values()} - {paths[1]}
        paths[1:1] = filter(is_result, others)
    for path in paths:
        check_file(path, overwrite, named=path == output)
    return paths


def write(pieces: Iterable[Piece], paths: list[Path], dtype: str) -> int:
    """Write ids to the files that `paths_of` gives. Returns the number of ids."""
    with open(paths[0], "wb") as file:
        if len(paths) == 1:
            return (_write_parquet if paths[0].suffix == ".parquet" else write_json)(pieces, file)
        offsets = paths[-1].with_suffix(".offsets")
        count = 0
        last = 0
        with open(offsets, "wb") as index:
            index.write(bytes(8))
            for ids, ends in pieces:
                file.write(ids.astype(dtype).data)
                bounds = np.append(last, ends + count)
                index.write(bounds[1:][np.diff(bounds) > 0].data)  # without empty documents
                count += len(ids)
                last = bounds[-1]
    if paths[-1].suffix == ".idx":
        megatron.write_index(paths[-1], offsets, np.dtype(dtype).itemsize)
    return count


def write_json(pieces: Iterable[Piece], file: IO[bytes]) -> int:
    count = 0
    lead = "["
    for ids, ends in pieces:
        *rows, rest = (str(row.tolist())[1:-1] for row in np.split(ids, ends))
        for row in rows:
            file.write(f"{lead if row else lead.strip(', ')}{row}]\n".encode())
            lead = "["
        if rest:  # of a long document
            file.write(f"{lead}{rest}".encode())
            lead = ", "
        file.flush()
        count += len(ids)
    return count


def _write_parquet(pieces: Iterable[Piece], file: IO[bytes]) -> int:
    import pyarrow.parquet as pq

    schema = pa.schema([("input_ids", pa.list_(pa.int32()))])
    count = 0
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for lists in _row_groups(pieces):
            writer.write_batch(pa.record_batch([lists], schema=schema))
            count += len(lists.values)
    return count


def _row_groups(pieces: Iterable[Piece]) -> Iterator[pa.ListArray]:
    pending = []
    offsets = [0]
    size = 0
    for ids, ends in pieces:
        pending.append(ids)
        offsets += (ends + size).tolist()
        size += len(ids)
        if size > _MAX_ROW_IDS:
            raise too_large_error("For a Parquet row (a .bin output has no limit), a document")
        if len(ends) and size + len(offsets) > _ROW_GROUP_IDS:
            yield arrow.id_lists(np.concatenate(pending), np.array(offsets))
            pending = []
            offsets = [0]
            size = 0
    if pending:
        yield arrow.id_lists(np.concatenate(pending), np.array(offsets))


def named(paths: Iterable[str]) -> Iterator[str]:
    """The files to decode. A folder stands for its files of ids, without their indexes."""
    for name in paths:
        if not os.path.isdir(name):
            yield name
        else:
            yield from (str(p) for p in sorted(Path(name).iterdir()) if p.suffix in SUFFIXES[:3])


def read(name: str) -> Iterator[Any]:
    """Yield the ids of each document. Values from JSON are not checked."""
    path = Path(name)
    if path.suffix == ".parquet":
        import pyarrow.parquet as pq

        with wrap_read_errors(name), open(name, "rb") as file:
            for batch in pq.ParquetFile(file).iter_batches(256):
                yield from (row.get("input_ids") for row in batch.to_pylist())
    elif path.suffix in FLAT:
        yield from _read_flat(path)
    elif name == "-" and sys.stdin.isatty():  # each line is answered at once
        yield from map(json.loads, sys.stdin)
    else:
        for texts, _ in Reading().all_batches(read_corpus(name, format="lines")):
            yield from map(json.loads, filter(str.strip, texts.to_pylist()))


def _read_flat(path: Path) -> Iterator[list[int]]:
    if path.with_suffix(".idx").exists() and not path.with_suffix(".offsets").exists():
        path = path.with_suffix(".idx")
    path, index = paths_of(path)
    offsets = megatron.read_offsets(index) if index.suffix == ".idx" else np.fromfile(index, "<i8")
    count = offsets.max(initial=0)
    dtype = {4 * count: "uint32", 2 * count: "uint16"}.get(path.stat().st_size)
    if not dtype:
        raise ValueError(f"{path} and {index} do not fit together. Encode the text again")
    with open(path, "rb") as file:
        for size in np.diff(offsets):
            yield np.fromfile(file, dtype, size).tolist()
