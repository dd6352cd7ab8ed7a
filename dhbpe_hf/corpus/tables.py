"""Documents from Arrow tables. A plain column is taken whole, and any other row by row."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from ..util import arrow
from .corpus import BATCH_BYTES, Batch
from .fields import Document, TextExtractor

_STEP_ROWS = 1024


def next_step(rows: int, size: int) -> int:
    """How many rows to take next, if the last `rows` had this `size`.

    The size of rows is not known until they are copied out, since in Arrow and in Parquet many may
    share their bytes.
    """
    return max(1, min(rows * BATCH_BYTES // (1 + size), 2 * rows, _STEP_ROWS))


class TableReader:
    """Takes the documents from the Arrow tables of one file or object."""

    def __init__(self, extractor: TextExtractor) -> None:
        self._extractor = extractor
        self._rows = 0

    def batches(self, tables: Iterable[Any]) -> Iterator[Batch]:
        """Join small tables and cut large ones, into batches of about the same size in bytes."""
        held = []
        size = 0
        step = 1
        for table in tables:
            start = 0
            while start < len(table):
                texts, _ = self.documents(piece := table.slice(start, step))
                start += step
                step = next_step(len(piece), texts.nbytes)
                held.append(texts)
                if (size := size + texts.nbytes) >= BATCH_BYTES // 2:
                    yield Batch(arrow.as_strings(pa.chunked_array(held)))
                    held = []
                    size = 0
                    pa.default_memory_pool().release_unused()  # or it keeps 100 MB
        if held:
            yield Batch(pa.concat_arrays(held))

    def documents(self, table: Any) -> tuple[pa.LargeStringArray, list[int] | None]:
        """The table's documents, and the row of each, or None if each row is one document."""
        extractor = self._extractor
        first_row = self._rows
        self._rows += len(table)
        table = table.select(keys := extractor.columns_to_read(table.schema.names))
        if len(keys) == 1 and tuple(keys) == extractor.columns:
            with suppress(TypeError, pa.ArrowInvalid):  # the slow way finds the row
                texts = arrow.as_strings(table[0])
                texts.validate(full=True)
                extractor.mark_found(keys[0], keys[0])
                return texts, None
        found: list[Document] = []
        rows: list[int] = []
        for row, record in enumerate(table.to_struct_array() if keys else ()):
            fields = {key: _as_python(value) for key, value in record.items()}
            found += extractor.documents([(first_row + row, fields)], "row")
            rows += [row] * (len(found) - len(rows))
        return arrow.from_utf8(found), rows


def _as_python(value: pa.Scalar) -> Any:
    if isinstance(value, pa.MapScalar) or not value.is_valid:
        return value.as_py(maps_as_pydicts="lossy")
    if isinstance(value, pa.StructScalar):  # it has the keys of all others too, as nulls
        return {key: _as_python(item) for key, item in value.items() if item.is_valid}
    if isinstance(value, pa.ListScalar):
        return list(map(_as_python, value))
    if isinstance(value, pa.StringScalar):
        return value.as_buffer().to_pybytes()  # so that a bad text is a bad record
    if isinstance(value, pa.JsonScalar):  # how `datasets` keeps values of mixed types
        with suppress(ValueError):  # it leaves some plain strings as they are
            return json.loads(value.as_py())
    return value.as_py()
