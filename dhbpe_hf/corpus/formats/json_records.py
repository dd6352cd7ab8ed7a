"""JSON Lines and JSON. A record is an object, a string, or a list of those."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

from ... import _core
from ..corpus import Batch, batched, too_large
from ..fields import BadText, NotText, Picker, checked, is_missing
from ..opened import OpenFile
from ..streams import BLOCK, bad_bytes

_FILLER = " \t\r\n\ufeff\x1a"  # with the marks that joined files and DOS tools leave
_GAP = re.compile(f"[{_FILLER}]*")
_DECODER = json.JSONDecoder()
_Records = Iterator[tuple[int, Any]]  # each with its line


def read_json_lines(file: OpenFile) -> Iterator[Batch]:
    """Or, under that name, JSON that is indented or an array too long for one block."""
    first, _, rest = file.stream.head.lstrip().partition(b"\n")
    goes_on = first.rstrip().endswith((b"[", b"{")) or rest[:1] in (b" ", b"\t")
    is_array = first[:1] == b"[" and (first.rstrip()[-1:] == b"," or len(first) > BLOCK // 8)
    if (goes_on or is_array) and first[:1] in (b"[", b"{") and _parsed(first) is None:
        return read_json(file)
    return batched(_documents(file, _line_records(file)))


def read_json(file: OpenFile) -> Iterator[Batch]:
    """An array of records, an object that holds them, or JSON Lines under the name .json."""
    is_lines = json_format(file.stream.head) == "jsonl" and b"\n" in file.stream.head.strip()
    values = _line_records(file) if is_lines else _Values(file).records()
    records = ((line, each) for line, value in values for each in _unwrapped(value, file.picker))
    return batched(_documents(file, records))


def json_format(head: bytes) -> str | None:
    """Which format a file that begins so has, if it holds JSON objects."""
    if not re.match(rb'\s*(\[\s*)?\{\s*["}]', head):
        return None
    return "jsonl" if isinstance(_parsed(head.lstrip().partition(b"\n")[0]), dict) else "json"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line.decode(errors="replace"))
    except (ValueError, RecursionError):
        return None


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
        picker = self._file.picker
        try:
            while sign := self._sign():
                if sign == "[":
                    yield from (self._value() for _ in self._items())
                elif whole := self._value(sign == "{" and len(picker.columns) == 1):
                    yield whole  # the values of several columns belong together
                else:
                    yield from self._large_object(picker)
        except json.JSONDecodeError as error:
            line = self._line_of(error.pos)
            self._file.reject(f"not valid JSON ({_cause(error)})", line, skippable=False)
        except (NotText, BadText) as error:
            self._file.reject(str(error), self._line, skippable=False)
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

    def _items(self) -> Iterator[Any]:
        """Stops before each item of the array or object that begins here, and gives its key."""
        closing = "]" if self._sign() == "[" else "}"
        self._at += 1
        while self._sign() != closing:
            key = self._value()[1] if closing == "}" else None
            self._take(":" * (closing == "}"))
            yield key
            if self._sign() != closing:
                self._take(",")
        self._at += 1

    def _take(self, sign: str) -> None:
        if not self._sign().startswith(sign):
            raise json.JSONDecodeError(f"Expecting {sign!r}", self._text, self._at)
        self._at += len(sign)
        self._sign()

    def _large_object(self, picker: Picker) -> _Records:
        """It comes in pieces of the same shape, of which those without text are dropped."""
        holders, names = set[object](), dict[str, Any]()
        for key, piece in self._pieces(outer=True):
            names |= {"columns": piece["columns"]} if "columns" in piece else {}  # from pandas
            records = _unwrapped(names | piece if key == "data" else piece, picker)
            if not any(picker.finds(each) for each in records if isinstance(each, dict)):
                picker.documents(piece)  # so that an error can list its fields
            elif len(holders := holders | {key}) > 1:
                cause = "several members hold records. Name the field of one with --column"
                self._file.reject(cause, self._line, skippable=False)
            else:
                yield from ((self._line, each) for each in records)

    def _pieces(self, outer: bool) -> Iterator[tuple[Any, Any]]:
        """Each with the key of the large member that it is a part of, if any."""
        is_object, start, items = self._sign() == "{", self._offset, dict[Any, Any]()
        for number, key in enumerate(self._items()):
            if whole := self._value(outer and self._sign() in ("[", "{")):
                items[str(key) if is_object else number] = whole[1]
            if not whole or self._offset > start:
                yield None, items if is_object else list(items.values())
                start, items = self._offset, {}
            if not whole:
                yield from ((key, {key: part}) for _, part in self._pieces(outer=False) if part)
        yield None, items if is_object else list(items.values())

    def _value(self, unless_large: bool = False) -> Any:
        """With its line."""
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                at_end = error.pos > len(self._text) - len("\\ud83d\\ude00")
                ran_out = at_end or error.msg.startswith("Unterminated")
                if ran_out and unless_large and len(self._text) - self._at > 2 * BLOCK:
                    return None
                if not (ran_out and self._extend()):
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
            raise too_large(f"{self._file.name}: a record")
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


def _unwrapped(value: Any, picker: Picker) -> list[Any]:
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
    elif isinstance(record, str):
        yield checked(record)
    else:
        raise NotText(f"a record must be a string or an object, not {record!r:.40}")
