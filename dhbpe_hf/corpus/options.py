"""How the user asked for text to be read. It imports nothing slow, since `--help` needs it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..util.messages import check_choice
from .log import ReadLog

Column: TypeAlias = str | Iterable[str]
DEFAULT_COLUMN = "text"
# Each format, with the endings that stand for it.
FORMATS = {
    "text": "txt",
    "lines": "",
    "bare-lines": "",
    "jsonl": "jsonl ndjson",
    "json": "json",
    "csv": "csv",
    "tsv": "tsv tab",
    "raw-tsv": "",
    "spark-csv": "",
    "parquet": "parquet pq geoparquet gpq",
    "arrow": "arrow arrows feather ipc",
}


class Ambiguous(ValueError):
    """It is unclear which text of an input the user wants. Files are checked before any is read."""


def columns_of(column: Any) -> tuple[str, ...]:
    """The fields that the user chose, or () for the default, which also finds chats.

    The list ["text"] is a choice of that field alone. A data frame's labels need not be strings.
    """
    if isinstance(column, Iterable) and not isinstance(column, str):
        return tuple(dict.fromkeys(column))
    return () if column in (DEFAULT_COLUMN, None) else (column,)


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[str, ...] = ()
    format: str | None = None
    encoding: str | None = None
    split: str | None = None
    config: str | None = None
    skip_bad_records: bool = False
    held_out: bool = False  # whether the user asked for such text, as with `compare --eval`
    # Makes one document of a chat's turns and tools, or gives None to have one for each turn.
    on_chat: Callable[[list[Any], Any], bytes | None] | None = None
    log: ReadLog = field(default_factory=ReadLog)

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"There is no encoding {self.encoding!r}. Try cp1252 or utf-16."
            ) from None
