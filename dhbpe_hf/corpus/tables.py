"""Documents from Arrow tables. A plain column is taken whole; any other goes by way of `Picker`."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from ..util import arrow
from .corpus import BATCH_BYTES, Batch, Totals
from .fields import (
    CHATS,
    TEXT_KEYS,
    TURN_KEYS,
    BadText,
    NotText,
    Picker,
    bad_utf8,
    inner_fields,
    key_of,
)
from .request import DEFAULT_COLUMN

SKIP_HINT = " To go on without such records, pass --skip-bad-records (skip_bad_records=True)."
_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())


def _is_json(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.json"


def _unlisted(kind: pa.DataType) -> pa.DataType:
    """What a list or a dictionary holds in the end."""
    return _unlisted(kind.value_type) if hasattr(kind, "value_type") else kind


def _has_json(kind: pa.DataType) -> bool:
    kind = _unlisted(kind)
    return _is_json(kind) or (pa.types.is_struct(kind) and any(_has_json(f.type) for f in kind))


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
        if not picker.request.column:
            keys = [key for key in keys if key not in CHATS or _is_nested(schema.field(key).type)]
            if not keys:
                raise ValueError(picker.lacking(DEFAULT_COLUMN, schema.names))
        for column in picker.request.column or keys:
            if column in CHATS and DEFAULT_COLUMN in keys and not picker.request.column:
                continue  # only for rows without text, if there are any
            if self._check(pa.struct(list(schema)), column, ""):
                picker.meet(column if picker.request.column else DEFAULT_COLUMN, column)
        self._schema, self._keys = schema, keys
        return keys

    def _check(self, kind: pa.DataType, path: str, above: str) -> bool:
        """Whether the field is sure to exist. In a map or in JSON, only the rows can tell."""
        kind, name = _unlisted(kind), self._picker.name
        if _is_json(kind) or pa.types.is_map(kind) or (path and pa.types.is_null(kind)):
            return not path
        names = [field.name for field in kind] if pa.types.is_struct(kind) else []
        if path:
            if (key := key_of(path, names)) is None:
                others = [f"{above}{each}" for each in names] or [above[:-1]]
                raise ValueError(self._picker.lacking(above + path, others))
            return self._check(kind.field(key).type, path[len(key) + 1 :], f"{above}{key}.")
        if names and not (set(names) & set(TURN_KEYS) and set(names) & set(TEXT_KEYS)):
            raise TypeError(f"{name}: the column {inner_fields(above[:-1], names)}.")
        if not names and kind not in (*arrow.STRINGS, *_BYTES):
            raise TypeError(
                f"{name}: the column {above[:-1]!r} holds {kind}, not strings. Choose a column "
                "of text."
            )
        return True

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
        return pa.array(found, pa.large_string()), rows

    def _whole_column(self, table: Any) -> pa.LargeStringArray | None:
        column = table.column(0)
        if self._picker.columns != (table.schema.names[0],) or _is_nested(column.type):
            return None
        if table.num_columns > 1 and column.null_count:
            return None
        try:
            texts = arrow.as_large_strings(column)
            texts.validate(full=True)
        except pa.ArrowInvalid:
            return None  # the slow way finds the row
        return texts

    def batches(self, tables: Iterable[Any]) -> Iterator[Batch]:
        for table in tables:
            self.keys(table.schema)
            # A table may be as large as the memory, and its Python objects would be larger.
            size = table.select(self._keys).get_total_buffer_size()
            step = max(1, len(table) // (1 + size // (4 * BATCH_BYTES)), min(len(table), 1000))
            for start in range(0, len(table), step):
                yield Batch(self.documents(table.slice(start, step))[0])


def _is_nested(kind: pa.DataType) -> bool:
    return pa.types.is_nested(kind) or _is_json(kind)


def _records(table: Any) -> list[Any]:
    """Each row as a dict, or as the error that its bytes gave."""
    try:
        records = table.to_pylist(maps_as_pydicts="lossy")
    except UnicodeDecodeError as error:
        if len(table) == 1:
            return [error]
        return _records(table.slice(0, len(table) // 2)) + _records(table.slice(len(table) // 2))
    kind = pa.struct(list(table.schema))
    return [_with_json(record, kind) for record in records] if _has_json(kind) else records
