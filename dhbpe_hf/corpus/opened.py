"""A file that is being read, with what the readers of all formats share."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from .. import _core
from .corpus import Reading, too_large
from .fields import Picker
from .streams import Stream, bad_bytes
from .tables import SKIP_HINT


@dataclass
class OpenFile:
    name: str
    stream: Stream
    seekable: Callable[[], IO[bytes]]  # opens the same bytes again
    picker: Picker
    reading: Reading
    line: int = 0  # the number of the last line given out
    _undecodable: int | None = None

    def lines(self) -> Iterator[str]:
        """The lines with their ends. Call `decodable` after each record."""
        file = io.TextIOWrapper(self.stream.buffered(), "utf-8", "surrogateescape", "")
        offset = self.stream.offset
        while line := file.readline(_core.MAX_TEXT + 1):
            self.line += 1
            if len(line) > _core.MAX_TEXT:
                raise too_large(f"{self.name}, line {self.line},")
            try:
                offset += len(line) if line.isascii() else len(line.encode())
            except UnicodeEncodeError as error:
                self._undecodable = offset + len(line[: error.start].encode())
                offset += len(line.encode(errors="surrogateescape"))
            yield line

    def decodable(self, skippable: bool = True) -> bool:
        """Whether the lines since the last call were valid UTF-8. If not, they are rejected."""
        offset, self._undecodable = self._undecodable, None
        if offset is not None:
            self.reject(bad_bytes(offset), skippable=skippable)
        return offset is None

    def reject(self, cause: str, line: int | None = None, skippable: bool = True) -> None:
        """Count a bad record, or stop at it."""
        if skippable and self.picker.request.skip_bad_records:
            self.reading.totals.skipped += 1
            return
        way_on = SKIP_HINT * skippable
        raise ValueError(f"{self.name}, line {line or self.line}: {cause}.{way_on}") from None
