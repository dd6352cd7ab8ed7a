"""The counts file: Parquet with a row for each chunk, and a JSON header in its metadata."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import _core
from ..chunking import has_spans
from ..corpus.corpus import Totals
from ..normalizing import checked
from ..util.atomic import PathLike, new_file
from .span_sample import tiers_of, untiered, with_tiers
from .table import SCHEMA, Table

VERSION = 1
SAMPLE_VERSION = 2  # a sample of spans, which has a level and a column of tiers
NORMALIZED_VERSION = 3  # either of those, from text in NFC
_KEY = b"dhbpe_counts"
_ROWS = 1 << 16
Source: TypeAlias = "PathLike | pa.Buffer"


class Header(NamedTuple):
    chunking: str
    special_tokens: Sequence[str]
    totals: Totals
    level: int | None = None  # of a sample, whose tables are then tiered
    normalize: str | None = None


def write(path: PathLike, header: Header, parts: Iterable[Table]) -> None:
    with new_file(path) as partial:
        _write(str(partial), header, parts)


def to_bytes(header: Header, parts: Iterable[Table]) -> bytes:
    """The file's content. The readers below take it as a `pa.Buffer` in place of a path."""
    sink = pa.BufferOutputStream()
    _write(sink, header, parts)
    return sink.getvalue().to_pybytes()


def _write(sink: str | pa.NativeFile, header: Header, parts: Iterable[Table]) -> None:
    chunking, special, totals, level, normalize = header
    fields = {"version": VERSION, "chunking": chunking, "special_tokens": list(special)}
    fields["totals"], schema = asdict(totals), SCHEMA
    if level is not None:
        fields |= {"version": SAMPLE_VERSION, "level": level}
        schema = schema.append(pa.field("tier", pa.int8()))
    if normalize:
        fields |= {"version": NORMALIZED_VERSION, "normalize": normalize}
    order = [("count", "descending"), *((n, "ascending") for n in schema.names if n != "count")]
    options = {"compression": "zstd", "write_page_checksum": True, "use_dictionary": ["count"]}
    with pq.ParquetWriter(
        sink, schema.with_metadata({_KEY: json.dumps(fields)}), **options
    ) as writer:
        for part in filter(len, parts):
            rows = (part if level is None else untiered(part)).to_arrow()
            if level is not None:
                rows = rows.append_column("tier", pa.array(tiers_of(part), pa.int8()))
            writer.write_batch(rows.sort_by(order))


def is_counts_file(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:  # Arrow would refuse a name that is not UTF-8
            return _KEY in (pq.read_schema(file).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def _name(source: Source) -> str:
    return "The pickled data" if isinstance(source, pa.Buffer) else str(source)


@contextmanager
def _reading(source: Source) -> Iterator[pq.ParquetFile]:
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


def read_header(source: Source) -> Header:
    with _reading(source) as file:
        header = json.loads((file.schema_arrow.metadata or {})[_KEY])
        if (version := header["version"]) in (VERSION, SAMPLE_VERSION, NORMALIZED_VERSION):
            level = header.get("level") if version != VERSION else None
            normalize = checked(header["normalize"]) if version == NORMALIZED_VERSION else None
            if has_spans(header["chunking"]) != (type(level) is int and 0 <= level <= _core.TIERS):
                raise ValueError("its level does not suit its chunking")
            special, totals = header["special_tokens"], Totals(**header["totals"])
            if not isinstance(special, list) or not all(str.encode(token) for token in special):
                raise ValueError("its special tokens are not a list of strings")
            if not all(type(total) is int and total >= 0 for total in asdict(totals).values()):
                raise ValueError("its totals are not whole numbers")
            return Header(header["chunking"], special, totals, level, normalize)
    raise ValueError(
        f"{_name(source)} has counts format {version!r}, and this release reads formats up to "
        f"{NORMALIZED_VERSION}. Upgrade dhbpe-hf."
    )


def read_rows(source: Source, level: int | None) -> Iterator[Table]:
    with _reading(source) as file:
        rows = 0
        for batch in file.iter_batches(
            _ROWS, columns=SCHEMA.names + ["tier"] * (level is not None)
        ):
            batch.validate(full=True)
            if any(column.null_count for column in batch.columns):
                raise ValueError("a chunk or a count is missing")
            if not pa.types.is_integer(batch["count"].type):
                raise ValueError("its counts are not whole numbers")
            table = Table.from_arrow(batch)
            if (table.counts < 1).any():
                raise ValueError("a count is below 1")
            if level is not None:
                tiers = np.array(batch["tier"].cast(pa.int64()))
                if (tiers < level).any():
                    raise ValueError("a tier is below the level")
                table = with_tiers(table, tiers)
            rows += len(table)
            yield table
        if rows != file.metadata.num_rows:
            raise ValueError("rows are missing")
