"""Where the text is in a record: the one rule for all files, Python objects and Spark."""

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any

from .request import DEFAULT_COLUMN, Request

CHATS = ("messages", "conversations", "conversation")
# Where the turns of a chat, and their parts, keep their text.
_TURN_KEYS = ("role", "from", "type")
_TEXT_KEYS = ("content", "value", "text", "parts", "refusal")
_USUAL_TURNS = {("role", "content"): "content", ("from", "value"): "value"}
_REASONING_KEYS = ("reasoning_content", "thinking", "reasoning")  # read before the text
_PATIENCE = 50_000  # records without a field, after which its name must be wrong. Under a batch.


class NotText(TypeError):
    """A value that no text can be taken from."""


class BadText(ValueError):
    """Bytes or code points that are not Unicode text."""


def key_of(path: str, keys: Any) -> str | None:
    """The longest key that the dotted path starts with, since a key may hold a dot itself."""
    while path not in keys:
        path, dot, _ = str(path).rpartition(".")
        if not dot:
            return None
    return path


def is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    nan = isinstance(value, float) and value != value
    return (
        value is None or nan or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
    )


def plain(value: Any) -> Any:
    """What numpy, pandas, polars and Arrow hold, as Python values."""
    for method in () if isinstance(value, str | list | dict) else ("tolist", "to_list", "as_py"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def is_record(value: Any) -> bool:
    return hasattr(value, "keys")


class Picker:
    """Takes the documents from the records of one file or object. None is an empty row."""

    def __init__(self, request: Request, name: str) -> None:
        self.request, self.name = request, name
        self.columns = request.column or (DEFAULT_COLUMN,)
        self._unmet = dict.fromkeys(self.columns)
        self._others: dict[str, None] = {}  # the fields that were there instead
        self._holds_text = False  # whether any of those does
        self._misses = 0

    def wanted(self, available: Collection[str]) -> list[str]:
        """Those of these top-level fields that may hold the text."""
        keys = (key_of(path, available) for path in self.request.column or (DEFAULT_COLUMN, *CHATS))
        return [key for key in dict.fromkeys(keys) if key is not None]

    def keys(self, available: Collection[str]) -> list[str]:
        """As `wanted`, for a table, where a field that is absent cannot turn up later."""
        keys = self.wanted(available)
        for column in self.columns if available else ():  # an empty shard may have no columns
            if not keys or (self.request.column and key_of(column, available) is None):
                raise ValueError(self.lacking(column, available))
        return keys

    def lacking(self, column: str, available: Iterable[object]) -> str:
        """The error, which the log keeps until some record has the field."""
        names = ", ".join(map(repr, list(available)[:50])) or "none"
        error = (
            f"{self.name}: there is no column {column!r}. The columns are: {names}. Name one with "
            "--column (column=)."
        )
        if self.request.log.lacking.get(column, True):
            self.request.log.lacking[column] = error
        return error

    def meet(self, column: str, name: str = "") -> None:
        """Note that the field exists, perhaps under another `name`."""
        self._unmet.pop(column, None)
        self.request.log.lacking[column] = None
        self.request.log.choose("field", str(name or column))
        self.request.log.applied.add("column")

    def finds(self, record: Any) -> bool:
        """Whether the record has text, or an empty row, in any of the fields. It notes nothing."""
        trial = Picker(Request(self.request.column), "")
        with suppress(NotText, BadText):
            trial.documents(record)
            return bool(trial.request.log.chosen)
        return False

    def documents(self, record: Any) -> list[str | None]:
        if self.request.column:
            texts = [text for column in self.columns for text in self._at(record, column, column)]
        else:
            texts = self._by_default(record)
        if self._unmet:
            self._note_miss(record)
        return texts

    def _by_default(self, record: Any) -> list[str | None]:
        keys = record.keys()
        if DEFAULT_COLUMN not in keys or is_missing(record[DEFAULT_COLUMN]):
            for chat in CHATS:
                turns = plain(record[chat]) if chat in keys else None
                if isinstance(turns, list | tuple) or _has_a_list_for_each_key(turns):
                    self.meet(DEFAULT_COLUMN, chat)
                    return list(_texts(turns, chat))
            for mark, key in _USUAL_TURNS:
                if mark in keys and key in keys:  # a turn on its own
                    self.meet(DEFAULT_COLUMN, key)
                    return list(_texts(record, key))
        return list(self._at(record, DEFAULT_COLUMN, DEFAULT_COLUMN))

    def _at(self, value: Any, path: str, column: str) -> Iterator[str | None]:
        if not is_record(value) and isinstance(value := plain(value), list | tuple):
            for item in value:
                yield from self._at(item, path, column)
        elif not is_record(value) or (key := key_of(path, value.keys())) is None:
            yield None  # JSON writers such as Spark's leave a null field out
        elif key == path:
            self.meet(column)
            yield from _texts(value[key], column)
        else:
            yield from self._at(value[key], path[len(key) + 1 :], column)

    def _note_miss(self, record: Any) -> None:
        self._misses += 1
        if self._misses <= 100:
            for path, value in _paths(record):
                self._others[path] = None
                self._holds_text |= isinstance(value, str | list)
            for column in self._unmet:
                self.lacking(column, self._others)
        if self._misses == _PATIENCE and not self.request.skip_bad_records:
            for error in filter(None, map(self.request.log.lacking.get, self._unmet)):
                raise ValueError(
                    f"{error} If it only comes after the first {_PATIENCE:,} records, pass "
                    "--skip-bad-records."
                )

    def finish(self) -> None:
        """Refuse a field that no record had. In records with no other text it may just be null
        throughout, so then the other inputs decide."""
        for column in self._unmet if self._holds_text else ():
            raise ValueError(self.lacking(column, self._others))


def _has_a_list_for_each_key(value: Any) -> bool:
    """As {"from": [...], "value": [...]}, which is how `datasets.Sequence` stores turns."""
    marks = (plain(value[key]) for key in _TURN_KEYS if key in value) if is_record(value) else ()
    return any(isinstance(mark, list | tuple) for mark in marks)


def _paths(record: Any, depth: int = 2) -> Iterator[tuple[str, Any]]:
    for key in list(record.keys())[:50]:
        if depth > 1 and isinstance(value := record[key], dict) and 0 < len(value) < 10:
            yield from ((f"{key}.{path}", inner) for path, inner in _paths(value, depth - 1))
        else:
            yield key, record[key]


def _texts(value: Any, column: str, in_turn: bool = False) -> Iterator[str | None]:
    """The documents in a field's value."""
    if type(value) is dict and (key := _USUAL_TURNS.get(tuple(value))) and type(value[key]) is str:
        value = value[key]  # a short cut
    if isinstance(value := plain(value), str):
        yield checked(value)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item, column, in_turn)
    elif isinstance(value, bytes):
        try:
            yield value.decode()
        except UnicodeDecodeError as error:
            raise bad_utf8(error) from None
    elif is_missing(value):
        yield None
    elif not is_record(value):
        raise NotText(
            f"{column!r} holds {value!s:.40}, not strings. Text must be a string or a list"
        )
    elif _has_a_list_for_each_key(value):
        lists = {key: each for key in value if isinstance(each := plain(value[key]), list | tuple)}
        for turn in itertools.zip_longest(*lists.values()):
            yield from _texts(dict(zip(lists, turn)), column, in_turn)
    elif in_turn or any(key in value for key in _TURN_KEYS):
        # Some servers write the same reasoning under two keys, and `thinking` may be a switch.
        thoughts = (plain(value[key]) for key in _REASONING_KEYS if key in value)
        thought = next((each for each in thoughts if isinstance(each, str | list) and each), ())
        held = (value[key] for key in _TEXT_KEYS if not is_missing(value.get(key)))
        both = thought, next(held, ())
        texts = [text for each in both for text in _texts(each, column, True) if text is not None]
        # An image adds nothing to its turn, but a turn with no text keeps its row.
        yield from texts if texts or not ("role" in value or "from" in value) else (None,)
    else:
        paths = ", ".join(f"{column}.{key}" for key in list(value.keys())[:10]) or "none"
        advice = "Name one with --column (column=)"
        raise NotText(f"{column!r} holds fields, not strings. {advice}: {paths}")


def checked(text: str) -> str:
    try:
        if not text.isascii():
            text.encode()
    except UnicodeEncodeError as error:
        raise BadText(f"the text has {surrogate_problem(error)}") from None
    return text


def bad_utf8(error: UnicodeDecodeError) -> BadText:
    return BadText(
        f"not valid text: the bytes at offset {error.start} of the value are not UTF-8. Decode "
        "the column with its own encoding first"
    )


def surrogate_problem(error: UnicodeEncodeError) -> str:
    return (
        f"a lone surrogate (\\u{ord(error.object[error.start]):x}) at position {error.start}, "
        "which UTF-8 cannot hold. Remove it, or decode the text again with the right encoding"
    )
