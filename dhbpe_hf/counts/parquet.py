"""The counts file: Parquet with a row for each chunk, and a JSON header in its metadata."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

import pyarrow as pa
import pyarrow.parquet as pq

from ..chunking import chunking_number
from ..corpus.corpus import Totals
from ..util.atomic import PathLike, new_file
from .table import SCHEMA, Table

VERSION = 1
_KEY = b"dhbpe_counts"
_ROWS = 1 << 16


def write(
    path: PathLike, parts: Iterable[Table], chunking: str, special: Iterable[str], totals: Totals
) -> None:
    header = {"version": VERSION, "chunking": chunking, "special_tokens": list(special)}
    schema = SCHEMA.with_metadata({_KEY: json.dumps(header | {"totals": asdict(totals)})})
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": ["count"]}
    with new_file(path) as partial, pq.ParquetWriter(str(partial), schema, **options) as writer:
        for part in filter(len, parts):
            writer.write_batch(
                part.to_arrow().sort_by([("count", "descending"), ("chunk", "ascending")])
            )


def is_counts_file(path: str) -> bool:
    try:
        return os.path.isfile(path) and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


@contextmanager
def _reading(path: PathLike) -> Iterator[pq.ParquetFile]:
    with open(path, "rb") as file:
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
                f"{path} is not a whole counts file ({error}). Copy it again, or make it again "
                "with `dhbpe count`."
            ) from None


def read_header(path: PathLike) -> tuple[str, list[str], Totals]:
    with _reading(path) as file:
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
        f"{path} has counts format {version!r}, and this release reads format {VERSION}. "
        "Upgrade dhbpe-hf."
    )


def read_rows(path: PathLike) -> Iterator[Table]:
    with _reading(path) as file:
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
