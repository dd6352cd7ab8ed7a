"""JSON Lines and JSON. A record is an object, a string, or a list of those."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ... import _core
from ..corpus import Batch, batched, too_large
from ..fields import BadText, NotText, Picker, checked, is_missing
from ..opened import OpenFile
from ..request import DEFAULT_COLUMN
from ..streams import BLOCK, bad_bytes

_FILLER = " \t\r\n\ufeff\x1a"  # with the marks that joined files and DOS tools leave
_GAP = re.compile(f"[{_FILLER}]*")
_DECODER = json.JSONDecoder()
_Records = Iterator[tuple[int, Any]]  # each with its line


def read_json_lines(file: OpenFile) -> Iterator[Batch]:
    return batched(_documents(file, _line_records(file)))


def read_json(file: OpenFile) -> Iterator[Batch]:
    """An array of records, an object that holds them, or JSON Lines under the name .json."""
    first, _, rest = file.stream.head.lstrip().partition(b"\n")
    is_lines = rest.strip() and isinstance(_parsed(first), dict)
    values = _line_records(file) if is_lines else _Values(file).records()
    records = ((line, each) for line, value in values for each in _unwrapped(value, file.picker))
    return batched(_documents(file, records))


def json_format(head: bytes, picker: Picker, certain: bool) -> str | None:
    """Which format a file that begins so has, if it is JSON. To be `certain`, its first line
    must be a record with the field."""
    if not re.match(rb'\s*(\[\s*)?\{\s*["}]', head):
        return None
    first, _, rest = head.lstrip().partition(b"\n")
    if isinstance(record := _parsed(first), dict):
        if picker.finds(record):
            return "jsonl"
        return None if certain else "jsonl" if rest.strip() else "json"
    if certain:
        return None
    text = head.decode(errors="replace").lstrip()
    try:
        end = _DECODER.raw_decode(text)[1]
    except json.JSONDecodeError as error:
        return "json" if len(head) > BLOCK // 8 and _ran_out(error) else None
    except (ValueError, RecursionError):
        return None
    return "json" if text[end:].lstrip(_FILLER)[:1] in "[{" else None


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line.decode(errors="replace"))
    except (ValueError, RecursionError):
        return None


def _ran_out(error: json.JSONDecodeError) -> bool:
    """Whether more text might mend it."""
    return error.msg.startswith("Unterminated") or error.pos > len(error.doc) - len(
        "\\ud83d\\ude00"
    )


def _line_records(file: OpenFile) -> _Records:
    for line in file.lines():
        if file.decodable() and (line := line.strip(_FILLER)):
            try:
                yield file.line, json.loads(line)
            except (ValueError, RecursionError) as error:
                file.reject(f"not valid JSON ({_cause(error)}); each line must hold one record")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"{error.msg.removesuffix(' at')} at character {error.colno}"
    return str(error)


class _Values:
    """The items of a top-level array, or else the top-level values, with only one in memory."""

    def __init__(self, file: OpenFile) -> None:
        self._file, self._source = file, file.stream.buffered()
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._text, self._at = "", 0
        self._line, self._counted = 1, 0  # the line of that position in the text
        self._offset = file.stream.offset

    def records(self) -> _Records:
        try:
            while sign := self._sign():
                if sign != "[":
                    yield self._value()
                    continue
                self._at += 1
                while self._sign() != "]":
                    yield self._value()
                    if (sign := self._sign()) not in (",", "]"):
                        raise json.JSONDecodeError("Expecting ',' or ']'", self._text, self._at)
                    self._at += sign == ","
                self._at += 1
        except json.JSONDecodeError as error:
            line = self._line_of(error.pos)
            self._file.reject(f"not valid JSON ({_cause(error)})", line, skippable=False)
        except RecursionError:
            self._file.reject("the JSON is nested too deeply", self._line, skippable=False)

    def _line_of(self, position: int) -> int:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = max(position, self._counted)
        return self._line

    def _sign(self) -> str:
        """The next character that is no filler, or "" at the end."""
        while True:
            self._at = _GAP.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def _value(self) -> tuple[int, Any]:
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if not (_ran_out(error) and self._extend()):
                    raise
                continue
            may_go_on = isinstance(value, int | float) and end > len(self._text) - 3
            if not (may_go_on and self._extend()):
                line, self._at = self._line_of(self._at), end
                return line, value

    def _extend(self) -> bool:
        """Read as much again as is left, so that a long value is not parsed often."""
        left = len(self._text) - self._at
        if left > _core.MAX_TEXT:
            raise too_large(
                f"{self._file.name}: a JSON value that is no array, and so is read whole,"
            )
        block = self._source.read(max(BLOCK, left))
        self._offset += len(block)
        try:
            more = self._decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line = self._line_of(len(self._text)) + error.object[: error.start].count(b"\n")
            offset = self._offset - len(error.object) + error.start
            self._file.reject(bad_bytes(offset), line, skippable=False)
        if block:
            self._line_of(self._at)
            self._text, self._at, self._counted = self._text[self._at :] + more, 0, 0
        return bool(block)


def _unwrapped(value: Any, picker: Picker) -> Iterable[Any]:
    """The records in {"data": [...]} and in each `orient` of pandas; otherwise the value itself."""
    if (
        not isinstance(value, dict)
        or type(value.get(picker.columns[0])) is str
        or picker.finds(value)
    ):
        return [value]
    parts = list(value.values())
    layouts = [rows for rows in parts if isinstance(rows, list)]
    names, rows = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        layouts = [
            [dict(zip(map(str, names), row)) if isinstance(row, list) else row for row in rows]
        ]
    elif parts and all(isinstance(part, dict) for part in parts):
        if any(map(picker.finds, parts[:100])):
            return parts
        if all(part.keys() == parts[0].keys() for part in parts):
            return [{name: value[name][row] for name in value} for row in parts[0]]
    found = [
        rows for rows in layouts if any(isinstance(row, dict) and picker.finds(row) for row in rows)
    ]
    if len(layouts) == 1 and layouts[0] and isinstance(layouts[0][0], dict) and "data" in value:
        return layouts[0]  # so that an error lists their fields
    return found[0] if len(found) == 1 else [value]


def _documents(file: OpenFile, records: _Records) -> Iterator[str | None]:
    picker = file.picker
    only = picker.columns[0] if len(picker.columns) == 1 else None
    usual = None  # once a record has shown it: the key of a plain string, which needs no picker
    for line, record in records:
        try:
            if usual and type(record) is dict and type(text := record.get(usual)) is str:
                yield text if text.isascii() else checked(text)
                continue
            yield from list(_within(record, picker))
            if type(record) is dict and only in record and type(record[only]) is str:
                usual = only
        except (NotText, BadText, RecursionError) as error:
            file.reject(str(error), line)


def _within(record: Any, picker: Picker) -> Iterator[str | None]:
    if isinstance(record, dict):
        yield from picker.documents(record)
    elif isinstance(record, list):
        for item in record:
            yield from _within(item, picker)
    elif is_missing(record):
        yield None
    elif picker.request.column and picker.columns != (DEFAULT_COLUMN,):
        raise NotText(f"the record is {record!r:.40}, which has no field {picker.columns[0]!r}")
    elif isinstance(record, str):
        yield checked(record)
    else:
        raise NotText(f"a record must be a string or an object, not {record!r:.40}")
