"""JSON Lines and JSON. A record is an object, a string, or a list of those."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ... import _core
from ..corpus import too_large_error
from ..fields import TextExtractor
from ..opened import OpenFile
from ..streams import BLOCK

_FILLER = " \t\r\n\ufeff\x1a"  # with the marks that joined files and DOS tools leave
_GAP = re.compile(rf"[{_FILLER},\[\]]*")
_DECODER = json.JSONDecoder()
_Records = Iterator[tuple[int, Any]]  # each with its line


def has_lines(head: str) -> bool:
    """Whether the first line is a whole value, and another follows."""
    first, _, rest = head.strip().partition("\n")
    with suppress(ValueError, RecursionError):
        json.loads(first)
        return bool(rest)
    return False


def read_json_lines(file: OpenFile) -> _Records:
    """A .jsonl file may also turn out to be indented JSON, or one array."""
    is_json = re.match(r"\s*([\[{]\s*\n|[\[{].*\n[ \t]|\[\s*\{)", file.head)
    return read_json(file) if is_json and not has_lines(file.head) else _lines(file)


def read_json(file: OpenFile) -> _Records:
    """An array of records, an object that holds them, or JSON Lines under the name .json."""
    values = _lines(file) if has_lines(file.head) else _values(file)
    for line, value in values:
        yield line, _unwrapped(value, file.extractor)


def _lines(file: OpenFile) -> _Records:
    for line in file.lines():
        if line := line.strip(_FILLER):
            try:
                yield file.line, _DECODER.decode(line)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", error)
                file.extractor.reject(f"line {file.line}", f"not valid JSON ({cause})")


def _values(file: OpenFile) -> _Records:
    """Parse JSON block by block. The items of an array come one at a time, each in a list of its
    own, so that few are in memory."""
    source = file.text()
    line = 1
    text = source.read(BLOCK)
    at = _start_of_records(text, file.extractor)
    depth = wrapped = int(at > 0)
    while True:
        start = _GAP.match(text, at).end()  # type: ignore[union-attr]
        depth += text.count("[", at, start) - text.count("]", at, start)
        line += text.count("\n", at, start)
        at = start
        if wrapped and not depth:
            if not re.fullmatch(r"(?s)(?!.*\[\s*\{).*\}\s*", text[at:] + source.read()):
                raise ValueError(
                    f"{file.name} is cut short, or holds several arrays of records. Name the field "
                    "of one with --column, as in train.text."
                )
            return
        try:
            value, at = _DECODER.raw_decode(text, start)
        except json.JSONDecodeError as error:
            ran_out = error.pos > len(text) - 12 or error.msg.startswith("Unterminated")
            if len(text) > _core.MAX_TEXT:
                raise too_large_error(f"{file.name}: a record") from None
            # As much again as is left, so that a long value is not parsed often.
            if ran_out and (more := source.read(BLOCK + len(text) - at)):
                text = text[at:] + more
                at = 0
                continue
            if at == len(text) and not depth:
                return
            line += text.count("\n", at, error.pos)
            raise ValueError(f"{file.name}, line {line}: not valid JSON ({error.msg}).") from None
        yield line, [value] if depth else value
        line += text.count("\n", start, at)


def _start_of_records(text: str, extractor: TextExtractor) -> int:
    """Where the items begin, if a large file is an object like {"data": [...]}. Otherwise 0."""
    with suppress(ValueError):
        if len(text) == BLOCK and (match := re.search(r'"\s*:\s*\[\s*(?=\{)', text)):
            first, _ = _DECODER.raw_decode(text, match.end())
            wrapper = json.loads(text[: match.end()] + "]}")
            if extractor.has_fields(first) and not extractor.has_fields(wrapper):
                return match.end()
    return 0


def _unwrapped(value: Any, extractor: TextExtractor) -> Any:
    """The records in {"data": [...]} and in each `orient` of pandas; otherwise the value itself."""
    if not isinstance(value, dict) or extractor.has_fields(value):
        return value
    parts = list(value.values())
    layouts = [part for part in parts if isinstance(part, list)]
    with suppress(TypeError, LookupError):  # orient="split"
        layouts.append([dict(zip(value["columns"], row)) for row in value["data"]])
    if parts and all(isinstance(part, dict) for part in parts):  # "index", and "columns"
        layouts = [parts, [{name: value[name].get(row) for name in value} for row in parts[0]]]
    found = [rows for rows in layouts if extractor.has_fields(rows[:100])]
    return found[0] if len(found) == 1 else value
