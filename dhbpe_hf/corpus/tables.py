"""Documents from Arrow tables. A plain column is taken whole; any other goes by way of `Picker`."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from ..util import arrow
from .corpus import BATCH_BYTES, Batch, Totals
from .fields import BadText, NotText, Picker, bad_utf8

SKIP_HINT = " To go on without such records, pass --skip-bad-records (skip_bad_records=True)."


def _is_json(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.json"


def _holds(kind: pa.DataType, test: Callable[[pa.DataType], bool]) -> bool:
    return test(kind) or any(_holds(kind.field(n).type, test) for n in range(kind.num_fields))


def _example(kind: pa.DataType) -> Any:
    """A value of this type, in which the type itself stands for what is no text."""
    if pa.types.is_struct(kind):
        return {field.name: _example(field.type) for field in kind}
    if hasattr(kind, "value_type"):  # a list, or a dictionary, which has no fields
        return [_example(kind.value_type)] if kind.num_fields else _example(kind.value_type)
    return None if kind == pa.null() else "" if kind in (*arrow.STRINGS, *arrow.BYTES) else kind


def _with_json(value: Any, kind: pa.DataType) -> Any:
    """`datasets` keeps values of mixed types, such as a turn's content, as JSON."""
    if value is None:
        return None
    if _is_json(kind):
        with suppress(ValueError):  # it leaves some plain strings as they are
            return json.loads(value)
    if pa.types.is_struct(kind):
        return {field.name: _with_json(value[field.name], field.type) for field in kind}
    if isinstance(value, list) and hasattr(kind, "value_type"):
        return [_with_json(item, kind.value_type) for item in value]
    return value


class TableReader:
    """For the tables of one file or object, in turn."""

    def __init__(self, picker: Picker, totals: Totals) -> None:
        self._picker, self._totals = picker, totals
        self._schema, self._keys = None, [""]
        self._rows = 0

    def keys(self, schema: pa.Schema) -> list[str]:
        """The columns to read. Raises an error if their types cannot hold text."""
        picker = self._picker
        if self._schema is not None and schema.equals(self._schema):
            return self._keys
        keys = picker.keys(schema.names)
        if twice := [key for key in keys if schema.names.count(key) > 1]:
            raise ValueError(f"{picker.name}: several columns are named {twice[0]!r}. Rename one.")
        kind = pa.struct([schema.field(key) for key in keys])
        # In a map or in JSON, only the rows can tell.
        if keys and not _holds(kind, lambda each: _is_json(each) or pa.types.is_map(each)):
            try:
                picker.documents(dict.fromkeys(schema.names) | _example(kind))
            except NotText as error:
                raise TypeError(f"{picker.name}: the column {error}.") from None
            picker.finish()
        self._schema, self._keys = schema, keys
        return keys

    def documents(self, table: Any) -> tuple[pa.LargeStringArray, list[int] | None]:
        """The documents, and the row of each. That is None where each row is one document."""
        table = table.select(self.keys(table.schema))
        first_row, self._rows = self._rows, self._rows + len(table)
        if (texts := self._whole_column(table)) is not None:
            return texts, None
        found: list[str | None] = []
        rows: list[int] = []
        for row, record in enumerate(_records(table)):
            try:
                if isinstance(record, UnicodeDecodeError):
                    raise bad_utf8(record)
                found += self._picker.documents(record)
            except (NotText, BadText) as error:
                if not self._picker.request.skip_bad_records:
                    place = f"{self._picker.name}, row {first_row + row}"
                    raise type(error)(f"{place}: {error}.{SKIP_HINT}") from None
                self._totals.skipped += 1
            rows += [row] * (len(found) - len(rows))
        return arrow.from_utf8([None if text is None else text.encode() for text in found]), rows

    def _whole_column(self, table: Any) -> pa.LargeStringArray | None:
        column = table.column(0)
        is_text = self._picker.columns == (table.schema.names[0],) and _example(column.type) == ""
        if not is_text or (table.num_columns > 1 and column.null_count):  # a chat may stand in
            return None
        try:
            texts = arrow.as_large_strings(column)
            texts.validate(full=True)
        except pa.ArrowInvalid:
            return None  # the slow way finds the row
        return texts

    def batches(self, tables: Iterable[Any]) -> Iterator[Batch]:
        """Sized by the bytes of their text: small tables are gathered, and large ones cut."""
        wanted = (table.select(self.keys(table.schema)) for table in tables if table.num_columns)
        held: list[Any] = []
        size = 0
        for piece, more in itertools.chain.from_iterable(map(_pieces, wanted)):
            if held and (size + more > BATCH_BYTES or piece.schema != held[0].schema):
                yield Batch(self.documents(pa.concat_tables(held))[0])
                held, size = [], 0
                pa.default_memory_pool().release_unused()  # or it keeps 100 MB
            held.append(piece if isinstance(piece, pa.Table) else pa.Table.from_batches([piece]))
            size += more
        if held:
            yield Batch(self.documents(pa.concat_tables(held))[0])


def _pieces(table: Any) -> Iterator[tuple[Any, int]]:
    size = sum(map(arrow.decoded_bytes, table.columns))
    if size <= 2 * BATCH_BYTES or len(table) == 1:
        yield table, size
        return
    step = max(1, len(table) * BATCH_BYTES // size)
    for start in range(0, len(table), step):
        yield from _pieces(table.slice(start, step))


def _records(table: Any) -> list[Any]:
    """Each row as a dict, or as the error that its bytes gave."""
    try:
        records = table.to_pylist(maps_as_pydicts="lossy")
    except UnicodeDecodeError as error:
        if len(table) == 1:
            return [error]
        return _records(table.slice(0, len(table) // 2)) + _records(table.slice(len(table) // 2))
    kind = pa.struct(list(table.schema))
    return [_with_json(record, kind) for record in records] if _holds(kind, _is_json) else records
