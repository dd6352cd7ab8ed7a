"""A file on disk, in an archive or in a pipe, as something that can be opened again."""

import io
import re
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import IO, Any

from .streams import BLOCK, blocks_of, decompressed, is_compressed

Blocks = Generator[bytes, None, None]
TEXT, LEFT_OUT = "text", "without the field"
_CURSORS = 8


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


@dataclass(eq=False)
class _Cursor:
    blocks: Blocks
    start: int = 0
    block: bytes = b""  # the last that was read, so that a small step back costs nothing


class _Rewinding(io.RawIOBase):
    """Random access to a stream that only runs forward, without a copy on disk.

    A read takes the nearest cursor behind it. A reader that keeps turning back, as for the footer
    and then the rows of each Parquet file in a tar, so costs one more pass, not one per turn.
    """

    def __init__(self, reopen: Callable[[], Blocks], size: int | None) -> None:
        self._reopen, self._size = reopen, size
        self._cursors: list[_Cursor] = []  # the last used comes last
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and self._size is None:
            self._size = self._cursor_at(2**63).start
        position = offset + (0, self._position, self._size or 0)[whence]
        if position < 0:
            raise OSError("a position before the start of the file")
        self._position = position
        return position

    def readinto(self, target: Any) -> int:
        if self._size is not None and self._position >= self._size:
            return 0
        cursor = self._cursor_at(self._position)
        data = memoryview(cursor.block)[self._position - cursor.start :][: len(target)]
        memoryview(target).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _cursor_at(self, position: int) -> _Cursor:
        if behind := [cursor for cursor in self._cursors if cursor.start <= position]:
            self._cursors.remove(cursor := max(behind, key=lambda cursor: cursor.start))
        else:
            cursor = _Cursor(self._reopen())
            if len(self._cursors) == _CURSORS:
                self._cursors.pop(0).blocks.close()
        self._cursors.append(cursor)
        while position >= cursor.start + len(cursor.block):
            block = next(cursor.blocks, b"")
            cursor.start, cursor.block = cursor.start + len(cursor.block), block
            if not block:
                break
        return cursor

    def close(self) -> None:
        while self._cursors:
            self._cursors.pop().blocks.close()
        super().close()


def rewindable(reopen: Callable[[], Blocks], size: int | None) -> IO[bytes]:
    return io.BufferedReader(_Rewinding(reopen, size))
