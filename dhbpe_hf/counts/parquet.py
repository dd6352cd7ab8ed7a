"""The counts file: Parquet with a row for each chunk, and a JSON header in its metadata."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import _core
from ..chunking import has_spans
from ..corpus.corpus import Totals
from ..normalizing import checked
from ..util.atomic import PathLike
from .settings import CountSettings, with_usual_roles
from .span_sample import SpanSample, tiers_of, untiered, with_tiers
from .spilling import SpillingCounter
from .table import SCHEMA, Table

VERSION = 4  # each version added keys to the header, which have defaults
COUNTS_KEY = b"dhbpe_counts"
_Source: TypeAlias = "PathLike | pa.Buffer"


def write(
    sink: Any, settings: CountSettings, totals: Totals, counter: SpillingCounter | SpanSample
) -> None:
    header = {"version": VERSION, **settings._asdict(), "totals": asdict(totals)}
    schema = SCHEMA.with_metadata({COUNTS_KEY: json.dumps(header | {"level": counter.level})})
    batches: Iterable[Any] = (part.to_arrow() for part in counter.parts() if len(part))
    if isinstance(counter, SpanSample):
        schema = schema.append(pa.field("tier", pa.int8()))
        tiers = pa.array(tiers_of(counter.tiered), pa.int8())
        batches = [untiered(counter.tiered).to_arrow().append_column("tier", tiers)]
    order = [("count", "descending"), *((n, "ascending") for n in schema.names if n != "count")]
    with pq.ParquetWriter(
        sink, schema, compression="zstd", write_page_checksum=True, use_dictionary=["count"]
    ) as writer:
        for batch in batches:
            writer.write_batch(batch.sort_by(order))


def schema_of(path: PathLike) -> pa.Schema:
    """The file's schema, or an empty one if it is no Parquet file."""
    try:
        with open(path, "rb") as file:  # Arrow would refuse a name that is not UTF-8
            return pq.read_schema(file)
    except (OSError, pa.ArrowException):
        return pa.schema([])


def is_counts_file(path: str) -> bool:
    return COUNTS_KEY in (schema_of(path).metadata or {})


@contextmanager
def _reading(source: _Source) -> Iterator[pq.ParquetFile]:
    with pa.BufferReader(source) if isinstance(source, pa.Buffer) else open(source, "rb") as file:
        try:
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        except (OSError, ValueError, KeyError, TypeError, RecursionError, pa.ArrowException) as e:
            raise ValueError(
                f"{source} is not a whole counts file ({e}). "
                "Copy it again, or make it again with `dhbpe count`."
            ) from None


def read_header(source: _Source) -> tuple[CountSettings, Totals, int | None]:
    """The settings, the totals, and the level if the counts are a sample of spans."""
    with _reading(source) as file:
        header = json.loads((file.schema_arrow.metadata or {})[COUNTS_KEY])
        if header["version"] in range(1, VERSION + 1):
            level = header.get("level")
            special = header["special_tokens"]
            totals = Totals(**header["totals"])
            if (
                has_spans(header["chunking"]) != (level in range(_core.TIERS + 1))
                or special != list(filter(None, map(str, special)))
                or not all(type(total) is int and total >= 0 for total in astuple(totals))
            ):
                raise ValueError("its header is damaged")
            if (roles := header.get("roles", {})) is not None:
                roles = with_usual_roles(special, roles)
            normalize = checked(header.get("normalize"))
            settings = CountSettings(header["chunking"], tuple(special), roles, normalize)
            return settings, totals, level
    raise ValueError(
        f"These counts have format {header['version']!r}, and this release reads formats up to "
        f"{VERSION}. Upgrade dhbpe-hf."
    )


def read_rows(source: _Source, level: int | None) -> Iterator[Table]:
    with _reading(source) as file:
        rows = 0
        for batch in file.iter_batches():
            batch.validate(full=True)
            table = Table.from_arrow(batch.select(SCHEMA.names).cast(SCHEMA).drop_null())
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
