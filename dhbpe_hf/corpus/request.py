"""How the user asked for text to be read, with the log of what came of it."""

import codecs
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from ..util.wording import warn_of_no_effect
from .formats import FORMATS
from .read_log import ReadLog

Column: TypeAlias = str | Iterable[str]
DEFAULT_COLUMN = "text"
# For each option, the values that only spell out the default, and why it may have no effect.
_OPTIONS: dict[str, tuple[list[object], str]] = {
    "column": ([(DEFAULT_COLUMN,)], "it is for records with fields, and none were read with it"),
    "format": ([], "it is for files of text, and none were read"),
    "encoding": (["utf-8", "utf8"], "it is for files of text, and none were read"),
    "split": (["train"], "no input is a dataset with splits"),
    "config": (["default"], "no input is a dataset with configs"),
    "skip_bad_records": ([], "no records were read (to drop damaged lines, add --format lines)"),
}


def columns_of(column: Any) -> tuple[str, ...]:
    """The fields that were chosen. The plain default is no choice, though ["text"] is. A data
    frame's labels need not be strings."""
    if isinstance(column, Iterable) and not isinstance(column, str):
        return tuple(dict.fromkeys(column))
    return () if column in (DEFAULT_COLUMN, None) else (column,)


@dataclass(frozen=True, eq=False)
class Request:
    """All inputs of one command or call share it, since an option need apply to only one."""

    column: tuple[str, ...] = ()
    format: str | None = None
    encoding: str | None = None
    split: str | None = None
    config: str | None = None
    skip_bad_records: bool = False
    outputs: Collection[str] = ()  # globs for what the command writes, as absolute paths
    deadline: float | None = None  # of a dry run, which reads only the start of each file
    log: ReadLog = field(default_factory=ReadLog)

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

    def anew(self) -> "Request":
        """For another corpus, which tells what it read. An option need apply to only one."""
        return replace(self, log=ReadLog(applied=self.log.applied))

    def warn_of_idle_options(self) -> None:
        """Once reading has ended."""
        for name, (defaults, reason) in () if self.log.partial else _OPTIONS.items():
            value = getattr(self, name)
            spelled = value.lower().replace("_", "-") if name == "encoding" and value else value
            if value and spelled not in defaults and name not in self.log.applied:
                self.log.applied.add(name)  # so that it is said once
                warn_of_no_effect(f"--{name.replace('_', '-')} ({name}=)", reason)
