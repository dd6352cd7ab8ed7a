"""A file that is being read, with what the readers of all formats share."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .. import _core
from ..chunking import chunking_number, cut_out, has_spans, learned_from
from .corpus import Reading, too_large
from .entries import Entry
from .fields import Picker
from .streams import Stream, bad_bytes
from .tables import SKIP_HINT


@dataclass
class OpenFile:
    entry: Entry
    stream: Stream
    picker: Picker
    reading: Reading
    line: int = 0  # the number of the last line given out
    _undecodable: int | None = None

    @property
    def name(self) -> str:
        return self.entry.name

    def lines(self) -> Iterator[str]:
        """The lines with their ends. Call `decodable` after each record."""
        file = io.TextIOWrapper(self.stream.buffered(), "utf-8", "surrogateescape", "")
        offset = self.stream.offset
        while line := file.readline(_core.MAX_CHUNK + 1):
            self.line += 1
            while _core.MAX_CHUNK < len(line) <= _core.MAX_TEXT and line[-1] not in "\r\n":
                self.check_chunks([line.encode(errors="replace").decode()], in_records=True)
                if not (more := file.readline(len(line) // 2)):
                    break
                line += more
            if len(line) > _core.MAX_TEXT:
                raise too_large(f"{self.name}, line {self.line},")
            try:
                offset += len(line) if line.isascii() else len(line.encode())
            except UnicodeEncodeError as error:
                self._undecodable = offset + len(line[: error.start].encode())
                offset += len(line.encode(errors="surrogateescape"))
            yield line

    def check_chunks(self, texts: Any, in_records: bool = False) -> None:
        """Refuse a chunk that is too long already, since its end may never come. A record's line
        ends may be escaped, so there only words can be told."""
        chunking = min(self.reading.chunkings, key=has_spans)
        number = chunking_number(learned_from(chunking) if in_records else chunking)
        with self.reading.naming_the_file():
            _core.Counter(number, cut_out(self.reading.special_tokens)).add_texts(texts, 1)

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
