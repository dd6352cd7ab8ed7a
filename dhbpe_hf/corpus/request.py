"""How the user asked for text to be read. An option that applies to no input is an error."""

import codecs
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from .formats import FORMATS

Column: TypeAlias = str | Iterable[str]
DEFAULT_COLUMN = "text"

_WHY_IDLE = {
    "column": "no input has records with fields (for files that do, name their --format)",
    "format": "no input is a file of text",
    "encoding": "no input is a file with a text encoding",
    "split": "no input is a folder, archive or dataset with splits, and a file that you name is "
    "always read",
    "skip_bad_records": "no input has records (to drop damaged lines, add --format lines)",
}


def columns_of(column: Column) -> tuple[str, ...]:
    """The fields that were chosen. The plain default is no choice, though ["text"] is."""
    if isinstance(column, str):
        return () if column == DEFAULT_COLUMN else (column,)
    names = tuple(column) if isinstance(column, Iterable) else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(f"The column must be a name or a list of names, not {column!r}.")
    if len(set(names)) < len(names):
        raise ValueError(f"A column is named twice in {list(names)}. Name each once.")
    return names


@dataclass(eq=False)
class Request:
    """All inputs of one command or call share it, since an option need apply to only one."""

    column: tuple[str, ...] = ()
    format: str | None = None
    encoding: str | None = None
    split: str | None = None
    skip_bad_records: bool = False
    outputs: Collection[str] = ()  # globs for what the command writes, as absolute paths
    deadline: float | None = None  # of a dry run, which reads only the start of each file

    applied: set[str] = field(default_factory=set)  # names of options
    may_apply: set[str] = field(default_factory=set)  # going by the inputs' names
    found: set[str] = field(default_factory=set)  # fields
    unfound: dict[str, str] = field(
        default_factory=dict
    )  # the error for each field, if it stays so
    _unread: set[object] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise ValueError(
                f"There is no format {self.format!r}. Choose from: {', '.join(FORMATS)}."
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)  # refuses base64 and the like
        except LookupError:
            raise ValueError(
                f"There is no encoding {self.encoding!r}. Try cp1252 or utf-16."
            ) from None

    @property
    def overdue(self) -> bool:
        return self.deadline is not None and time.monotonic() > self.deadline

    def expect(self, options: Iterable[str]) -> object:
        """Announce an input that these options may apply to. Returns its ticket."""
        self.may_apply.update(options)
        self._unread.add(ticket := object())
        return ticket

    def check_expected(self) -> None:
        """Once all inputs are announced: refuse what can be refused before any is read."""
        self._check(self.applied | self.may_apply)

    def opened(self, ticket: object) -> None:
        """All options that apply to this input are noted."""
        if self._unread <= {ticket}:
            self._check(self.applied)

    def finished(self, ticket: object) -> None:
        self.opened(ticket)
        self._unread.discard(ticket)
        for name, error in () if self._unread else self.unfound.items():
            if name not in self.found:
                raise ValueError(error)

    def _check(self, applied: set[str]) -> None:
        for name, reason in _WHY_IDLE.items():
            if (value := getattr(self, name)) and name not in applied:
                values = () if value is True else [value] if isinstance(value, str) else value
                flag = " ".join([f"--{name.replace('_', '-')}", *map(repr, values)])
                raise cannot_apply(f"{flag} ({name}=)", reason)


def cannot_apply(option: str, reason: str) -> ValueError:
    return ValueError(f"{option} cannot apply: {reason}. Leave it out.")
