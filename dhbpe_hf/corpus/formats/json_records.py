"""JSON Lines and JSON: a document for each record, which is an object or a string."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ... import _core
from ..corpus import Batch, batched, no_such_column, surrogate_problem, too_large
from ..opened import OpenFile

_FILLER = " \t\r\n\ufeff\x1a"  # with the marks that joined files and DOS tools leave
_GAP = re.compile(f"[{_FILLER}]*")
_Records = Iterator[tuple[int, Any]]  # each with its line


def read_json_lines(file: OpenFile) -> Iterator[Batch]:
    return batched(_texts(file, _line_records(file, file.lines())))


def read_json(file: OpenFile) -> Iterator[Batch]:
    """An array of records, an object that holds one, or JSON Lines under the name .json."""
    lines = file.lines()
    start = list(itertools.islice((line for line in lines if line.strip(_FILLER)), 1))
    blank_lines = file.line - 1
    lines = itertools.chain(start, lines)
    if start and is_record(start[0], file.column):
        return batched(_texts(file, _line_records(file, lines)))
    parts, size = ["\n" * blank_lines], 0
    for line in lines:
        file.decodable(skippable=False)
        parts.append(line)
        if (size := size + len(line)) > _core.MAX_TEXT:
            raise too_large(f"{file.name}, which as JSON and not JSON Lines is read whole,")
    return batched(_texts(file, _whole_records(file, "".join(parts))))


def is_record(line: str | bytes, column: str) -> bool:
    try:
        return isinstance(json.loads(line)[column], str | None)
    except (ValueError, TypeError, KeyError, RecursionError):
        return False


def _line_records(file: OpenFile, lines: Iterable[str]) -> _Records:
    for line in lines:
        if file.decodable() and (line := line.strip(_FILLER)):
            try:
                yield file.line, json.loads(line)
            except (ValueError, RecursionError) as error:
                file.reject(f"not valid JSON ({_cause(error)}); each line must hold one record")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"{error.msg.removesuffix(' at')} at character {error.colno}"
    return str(error)


def _whole_records(file: OpenFile, text: str) -> _Records:
    line, counted = 1, 0
    try:
        for start, value in _top_values(text):
            line, counted = line + text.count("\n", counted, start), start
            for record in _unwrapped(value, file.column):
                yield line, record
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", line)
        file.reject(f"not valid JSON ({_cause(error)})", line, skippable=False)


def _top_values(text: str) -> Iterator[tuple[int, Any]]:
    """The items of a top-level array, or else the top-level values, each with its position."""

    def skip(at: int) -> int:
        return _GAP.match(text, at).end()  # type: ignore[union-attr]

    decoder, at = json.JSONDecoder(), skip(0)
    while at < len(text):
        in_array = text[at] == "["
        at = skip(at + in_array)
        while not (in_array and text.startswith("]", at)):
            value, end = decoder.raw_decode(text, at)
            yield at, value
            at = skip(end)
            if not in_array:
                break
            if not text.startswith((",", "]"), at):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
            at = skip(at + (text[at] == ","))
        at = skip(at + in_array)


def _unwrapped(value: Any, column: str) -> list[Any]:
    """The records in {"text": [...]} or {"data": [{"text": ...}]}; otherwise the value itself."""
    if not isinstance(value, dict):
        return [value]
    if column in value:
        return value[column] if isinstance(value[column], list) else [value]
    tables = [
        rows
        for rows in value.values()
        if isinstance(rows, list) and any(isinstance(row, dict) and column in row for row in rows)
    ]
    return tables[0] if len(tables) == 1 else [value]


def _texts(file: OpenFile, records: _Records) -> Iterator[str | None]:
    found, missing = False, None
    for line, record in records:
        if isinstance(record, dict):
            if file.column not in record:
                missing = no_such_column(file.column, list(record)), line
                file.reject(*missing)
                continue
            record = record[file.column]
        found = True
        if not isinstance(record, str | None):
            file.reject(f"{file.column!r} must be a string, not {json.dumps(record)[:40]}", line)
            continue
        try:
            if record and not record.isascii():
                record.encode()
        except UnicodeEncodeError as error:
            file.reject(f"the text has {surrogate_problem(error)}", line)
            continue
        yield record
    if missing and not found:  # a wrong column name, which skipping must not hide
        file.reject(*missing, skippable=False)
