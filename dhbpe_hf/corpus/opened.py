"""A file that is being read, with what the readers of all formats share."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

from .. import _core
from .corpus import Reading, too_large_error
from .fields import TextExtractor


@dataclass
class OpenFile:
    name: str
    stream: io.BufferedReader  # decompressed
    encoding: str
    head: str  # the start of its text
    extractor: TextExtractor
    reading: Reading
    line: int = 0  # the number of the last line given out

    def text(self) -> io.TextIOWrapper:
        """Bad bytes become lone surrogates, so that only the record that holds them is bad."""
        return io.TextIOWrapper(self.stream, self.encoding, "surrogateescape", "")

    def lines(self) -> Iterator[str]:
        text = self.text()
        while line := text.readline(_core.MAX_TEXT + 1):
            self.line += 1
            if len(line) > _core.MAX_TEXT:
                raise too_large_error(f"{self.name}, line {self.line},")
            yield line
