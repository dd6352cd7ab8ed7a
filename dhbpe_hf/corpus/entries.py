"""A file on disk, in an archive or in a pipe, as something that can be opened again."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import IO

from ..util.rewinding import Blocks, rewindable
from .streams import BLOCK, blocks_of, decompressed, is_compressed

TEXT, LEFT_OUT = "text", "without the field"


def open_bytes(path: str) -> IO[bytes]:
    return open(path, "rb")


@dataclass(frozen=True)
class Entry:
    name: str  # its path, with that of its archive in front
    size: int | None  # None for a pipe, which can be read only once
    open: Callable[[], IO[bytes]]
    named: bool = False  # by the user, so that it is never left out
    in_split: bool = False  # of a dataset, so that an archive is read whole
    without_field: str = ""  # TEXT or LEFT_OUT, where records without the field are no error
    depth: int = 0  # in archives

    def start(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def seekable(self) -> IO[bytes]:
        """Its content without compression."""
        if not is_compressed(self.start(16)):
            return self.open()

        def blocks() -> Blocks:
            with self.open() as file:
                yield from blocks_of(decompressed(file), BLOCK)

        return rewindable(blocks, None)


Files = Mapping[str, Entry]  # by their paths within a folder or an archive, with "/"


def card_header(card: Entry | None) -> str:
    """The YAML at the top of a README.md, with its dashes."""
    text = card.start(1 << 24).decode("utf-8-sig", "replace") if card else ""
    return match[0] if (match := re.match(r"(?s)\s*---[\r\n].*?[\r\n]---", text)) else ""
