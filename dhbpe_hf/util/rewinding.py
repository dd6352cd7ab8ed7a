"""Random access to a stream that only runs forward, without a copy on disk."""

import io
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import IO, Any

Blocks = Generator[bytes, None, None]
_CURSORS = 8


@dataclass(eq=False)
class _Cursor:
    blocks: Blocks
    start: int = 0
    block: bytes = b""  # the last that was read, so that a small step back costs nothing


class _Rewinding(io.RawIOBase):
    """A read takes the nearest cursor behind it. A reader that keeps turning back, as for the
    footer and then the rows of each Parquet file in a tar, so costs one more pass in all."""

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
