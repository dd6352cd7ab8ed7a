"""The counts file: Parquet with a row for each chunk, and a JSON header in its metadata."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from ..chunking import chunking_number
from ..corpus.corpus import Totals
from ..util.atomic import PathLike, new_file
from .table import SCHEMA, Table

VERSION = 1
_KEY = b"dhbpe_counts"
_ROWS = 1 << 16
_Source: TypeAlias = "PathLike | pa.Buffer"


def write(
    path: PathLike, parts: Iterable[Table], chunking: str, special: Iterable[str], totals: Totals
) -> None:
    with new_file(path) as partial:
        _write(str(partial), parts, chunking, special, totals)


def to_bytes(
    parts: Iterable[Table], chunking: str, special: Iterable[str], totals: Totals
) -> bytes:
    """The file's content. The readers below take it as a `pa.Buffer` in place of a path."""
    sink = pa.BufferOutputStream()
    _write(sink, parts, chunking, special, totals)
    return sink.getvalue().to_pybytes()


def _write(
    sink: str | pa.NativeFile,
    parts: Iterable[Table],
    chunking: str,
    special: Iterable[str],
    totals: Totals,
) -> None:
    header = {"version": VERSION, "chunking": chunking, "special_tokens": list(special)}
    schema = SCHEMA.with_metadata({_KEY: json.dumps(header | {"totals": asdict(totals)})})
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": ["count"]}
    with pq.ParquetWriter(sink, schema, **options) as writer:
        for part in filter(len, parts):
            writer.write_batch(
                part.to_arrow().sort_by([("count", "descending"), ("chunk", "ascending")])
            )


def is_counts_file(path: str) -> bool:
    try:
        return os.path.isfile(path) and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def _name(source: _Source) -> str:
    return "The pickled data" if isinstance(source, pa.Buffer) else str(source)


@contextmanager
def _reading(source: _Source) -> Iterator[pq.ParquetFile]:
    with pa.BufferReader(source) if isinstance(source, pa.Buffer) else open(source, "rb") as file:
        try:
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            RecursionError,
            pa.ArrowException,
        ) as error:
            raise ValueError(
                f"{_name(source)} is not a whole counts file ({error}). Copy it again, or make "
                "it again with `dhbpe count`."
            ) from None


def read_header(source: _Source) -> tuple[str, list[str], Totals]:
    with _reading(source) as file:
        header = json.loads((file.schema_arrow.metadata or {})[_KEY])
        if (version := header["version"]) == VERSION:
            chunking_number(header["chunking"])
            special, totals = header["special_tokens"], Totals(**header["totals"])
            if not isinstance(special, list) or not all(str.encode(token) for token in special):
                raise ValueError("its special tokens are not a list of strings")
            if not all(type(total) is int and total >= 0 for total in asdict(totals).values()):
                raise ValueError("its totals are not whole numbers")
            return header["chunking"], special, totals
    raise ValueError(
        f"{_name(source)} has counts format {version!r}, and this release reads format {VERSION}. "
        "Upgrade dhbpe-hf."
    )


def read_rows(source: _Source) -> Iterator[Table]:
    with _reading(source) as file:
        rows = 0
        for batch in file.iter_batches(_ROWS, columns=SCHEMA.names):
            batch.validate(full=True)
            if any(column.null_count for column in batch.columns):
                raise ValueError("a chunk or a count is missing")
            if not pa.types.is_integer(batch["count"].type):
                raise ValueError("its counts are not whole numbers")
            table = Table.from_arrow(batch)
            if (table.counts < 1).any():
                raise ValueError("a count is below 1")
            rows += len(table)
            yield table
        if rows != file.metadata.num_rows:
            raise ValueError("rows are missing")
