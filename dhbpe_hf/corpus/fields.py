"""Where the text is in a record: the one rule for all files, Python objects and Spark."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import Any, TypeAlias

from .corpus import Totals
from .options import DEFAULT_COLUMN, Ambiguous, ReadOptions

Document: TypeAlias = bytes | None  # in UTF-8. None is an empty row.

_USUAL_FIELDS = DEFAULT_COLUMN, "messages", "conversations", "conversation"
# A turn of a chat, or a part of one, has one of the first keys, and keeps its text in the others.
_TURN_KEYS = "role", "from", "type"
_USUAL_TURNS = ("role", "content"), ("from", "value")
_STRINGS = str, bytes
_REASONING_KEYS = "reasoning_content", "thinking", "reasoning"
_TEXT_KEYS = "content", "value", "text", "parts", "refusal"
# Strings in these fields are not the text under another name.
_LABEL = re.compile(r"(?i)(.*_)?(id|uuid|url|source|lang|language|label|date|timestamp)")
_MAX_MISSES = 50_000  # after this many records without a field, its name must be wrong


class BadRecord(TypeError, ValueError):
    """A value that no text can be taken from."""


def _plain(value: Any) -> Any:
    """What numpy and pandas hold, as Python values."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float) and value != value
    return is_nan or type(value).__name__ in ("NoneType", "NAType", "NaTType")


def _key_of(path: str, keys: Any) -> str | None:
    """The longest key that the dotted path starts with, since a key may hold a dot itself."""
    while path not in keys:
        path, dot, _ = str(path).rpartition(".")
        if not dot:
            return None
    return path


class TextExtractor:
    """Takes the documents from the records of one file or object."""

    def __init__(self, options: ReadOptions, name: str, totals: Totals) -> None:
        self.options = options
        self.name = name
        self._totals = totals
        self.columns = options.columns or (DEFAULT_COLUMN,)
        self.paths = options.columns or _USUAL_FIELDS  # all that may hold the text
        self.missing = list(self.columns)  # the columns that no record has had yet
        self.misses = 0  # how many records have lacked one of those
        self._other_fields: dict[str, bool] = {}  # their other fields, and whether each may be text

    def columns_to_read(self, names: list[str]) -> list[str]:
        """Which of a table's columns to read. Raises `Ambiguous` if a needed one is missing."""
        keys = [_key_of(path, names) for path in self.paths]
        if names and (None in keys if self.options.columns else not any(keys)):
            raise self.missing_column_error(self.columns[keys.index(None)], names)
        if any(names.count(key) > 1 for key in keys if key):
            raise Ambiguous(f"{self.name}: several columns have the same name. Rename one.")
        if self.options.on_chat and "tools" in names:
            keys.append("tools")
        return [key for key in dict.fromkeys(keys) if key is not None]

    def missing_column_error(self, column: str, names: Iterable[object]) -> Ambiguous:
        return Ambiguous(
            f"{self.name}: there is no column {column!r}. The columns are: "
            f"{repr(list(names))[1:-1]:.1000}. Name one with --column (column=), or pass --format "
            "text to read a file as plain text."
        )

    def mark_found(self, column: str, name: str) -> None:
        """Note that a record had the wanted `column`, in the field `name`."""
        if column in self.missing:
            self.missing.remove(column)
            self.options.log.choose("field", name)

    def reject(self, place: str, cause: object) -> None:
        """Count a bad record, or stop at it."""
        if not self.options.skip_bad_records:
            raise BadRecord(
                f"{self.name}, {place}: {cause}. To go on without such records, pass "
                "--skip-bad-records (skip_bad_records=True)."
            ) from None
        self._totals.skipped += 1

    def has_fields(self, record: Any) -> bool:
        """Whether this record has the wanted fields, even if empty. It changes no state."""
        trial = TextExtractor(ReadOptions(self.options.columns), "", Totals())
        with suppress(BadRecord):
            trial.of_item(record)
            return not trial.missing
        return False

    def documents(self, records: Iterable[tuple[int, Any]], unit: str) -> Iterator[Document]:
        """Yield the documents of numbered records. Errors name the `unit`, such as "line"."""
        only = self.columns[0] if len(self.columns) == 1 else None
        for number, record in records:
            try:
                # A fast path for the usual record.
                text = record.get(only) if type(record) is dict else None
                if type(text) is str and not self.missing:
                    yield _utf8(text)
                    continue
                yield from self.of_item(record)
            except (BadRecord, RecursionError) as error:
                self.reject(f"{unit} {number}", error)
            if self.misses == _MAX_MISSES and not self.options.skip_bad_records:
                self.finish()

    def of_item(self, item: Any) -> list[Document]:
        """The documents of a record, a text, or a list of those."""
        if not hasattr(item, "keys"):
            if isinstance(item := _plain(item), list | tuple):
                return [text for each in item for text in self.of_item(each)]
            return _texts(item, "a record")
        if self.options.columns:
            texts = [text for column in self.columns for text in self._at(item, column, column)]
        else:
            texts = self._by_default(item)
        if self.missing:
            self.misses += 1
            for key, value in dict(item).items():
                is_text = isinstance(value, str | list | dict) and not _LABEL.fullmatch(str(key))
                self._other_fields[key] = is_text or self._other_fields.get(key, False)
        return texts

    def _by_default(self, record: Any) -> list[Document]:
        """The documents in the first of the usual fields that has a value."""
        for field in _USUAL_FIELDS:
            if field in record:
                self.mark_found(DEFAULT_COLUMN, field)
                if not _is_missing(record[field]):
                    return self._in_field(record, field, field)
        return [None]

    def _at(self, value: Any, path: str, column: str) -> list[Document]:
        """The documents at a dotted `path`, which is the rest of `column`."""
        if not hasattr(value, "keys"):
            if isinstance(value := _plain(value), list | tuple):
                return [text for item in value for text in self._at(item, path, column)]
        elif (key := _key_of(path, value)) == path:
            self.mark_found(column, column)
            return self._in_field(value, key, column)
        elif key:
            return self._at(value[key], path.removeprefix(f"{key}."), column)
        return [None]  # JSON writers such as Spark's leave a null field out

    def _in_field(self, record: Any, key: str, column: str) -> list[Document]:
        value = record[key]
        on_chat = self.options.on_chat
        if on_chat and _is_chat(value) and (chat := on_chat(value, record.get("tools"))):
            return [chat]
        return _texts(value, column)

    def finish(self) -> None:
        """After the last record, refuse a column that none had. If the records had no other text
        either, the column may just be null throughout, which is allowed."""
        if self.missing and any(self._other_fields.values()):
            raise self.missing_column_error(self.missing[0], self._other_fields)


def _is_chat(value: Any) -> bool:
    first = value[0] if value and type(value) is list else None
    return type(first) is dict and ("role" in first or "from" in first)


def _texts(value: Any, column: str) -> list[Document]:
    """The documents in a field's value."""
    if type(value) is dict and tuple(value) in _USUAL_TURNS:  # a fast path for most turns
        _, text = value.values()
        value = text if type(text) in _STRINGS else value
    if isinstance(value, _STRINGS):
        return [_utf8(value)]
    if isinstance(value := _plain(value), list | tuple):
        return [text for item in value for text in _texts(item, column)]
    if _is_missing(value):
        return [None]
    if not isinstance(value, dict):
        raise BadRecord(f"{column} holds {value!s:.40}. Text must be a string or a list")
    for mark in _TURN_KEYS:
        if mark in value:
            return _of_turn({key: _plain(value[key]) for key in value}, mark, column)
    paths = ", ".join(f"{column}.{key}" for key in value)
    raise BadRecord(f"{column} holds fields. Name one with --column (column=): {paths:.300}")


def _of_turn(turn: dict[str, Any], mark: str, column: str) -> list[Document]:
    """The documents of a chat's turn. `mark` is the key that shows it to be one, such as "role"."""
    if isinstance(turn[mark], list):  # a list for each key, as `datasets.Sequence` stores turns
        lists = {key: each for key, each in turn.items() if isinstance(each, list)}
        return _texts([dict(zip(lists, each)) for each in zip_longest(*lists.values())], column)
    # Some servers write the same reasoning under two keys, and `thinking` may be a switch.
    thoughts = [turn[key] for key in _REASONING_KEYS if turn.get(key) and turn[key] is not True]
    held = [turn[key] for key in _TEXT_KEYS if turn.get(key) is not None]
    texts = _texts(thoughts[:1] + held[:1], column)
    # An image adds nothing to its turn, but a turn with no text keeps its row.
    return texts if texts or mark == "type" else [None]


def _utf8(text: str | bytes) -> bytes:
    try:
        return (text.decode() if isinstance(text, bytes) else text).encode()
    except (UnicodeEncodeError, UnicodeDecodeError) as error:
        raise BadRecord(
            f"position {error.start} of the text has a lone surrogate, or bytes that are not "
            "UTF-8. If a file has another encoding, name it with --encoding (such as cp1252)"
        ) from None
