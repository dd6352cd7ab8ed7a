"""From a file's bytes to a stream of UTF-8: compression, byte order marks and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa

_BLOCK = 1 << 20
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(
        file, "zstd"
    ),
}
_MARKS = {  # the UTF-32 mark begins like the UTF-16 one
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


class Stream(io.RawIOBase):
    """Blocks of bytes as a file, whose first block, `head`, can be looked at beforehand."""

    def __init__(self, blocks: Iterator[bytes], offset: int = 0) -> None:
        self.head = next(blocks, b"")
        self.offset = offset  # of its first byte in the file
        self._blocks = blocks
        self._rest = memoryview(self.head)

    def readable(self) -> bool:
        return True

    def buffered(self) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readinto(self, target: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(filter(None, self._blocks), b""))
        size = min(len(target), len(self._rest))
        memoryview(target).cast("B")[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size


def _blocks(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(_BLOCK), b"")


def decompressed(file: IO[bytes]) -> Stream:
    """Compression is recognised by content, whatever the file's name."""
    stream = Stream(_blocks(file))
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, stream.head):
            return decompressed(decompressor(stream.buffered()))
    return stream


def _unmarked_wide_encoding(head: bytes) -> str | None:
    """In UTF-16 and UTF-32 every ASCII character brings zero bytes, always on the same side."""
    sample = head[:4096]
    zeros = [sample[start::4].count(0) for start in range(4)]
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    enough = max(3, len(sample) // 100)
    signs = {
        "utf-32-le": zeros[3] == len(sample) / 4 and zeros[2] >= enough > zeros[0],
        "utf-32-be": zeros[0] == len(sample) / 4 and zeros[1] >= enough > zeros[3],
        "utf-16-le": odd >= max(enough, 4 * even),
        "utf-16-be": even >= max(enough, 4 * odd),
    }
    return next((name for name, sign in signs.items() if sign and len(head) % 2 == 0), None)


def as_utf8(stream: Stream, name: str, encoding: str | None) -> Stream:
    """The stream without its byte order mark, in UTF-8. What was UTF-8 is not checked here."""
    mark = next((mark for mark in _MARKS if stream.head.startswith(mark)), b"")
    encoding = _MARKS.get(mark) or encoding or _unmarked_wide_encoding(stream.head) or "utf-8"
    stream.read(len(mark))
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        return Stream(_blocks(stream), len(mark))
    return Stream(_transcoded(stream, name, encoding, len(mark)))


def _transcoded(stream: Stream, name: str, encoding: str, offset: int) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    while True:
        block = stream.read(_BLOCK) or b""
        offset += len(block)
        try:
            yield decoder.decode(block, final=not block).encode()
        except UnicodeDecodeError as error:
            place = offset - len(error.object) + error.start
            raise ValueError(f"{name}: {bad_bytes(place, encoding)}.") from None
        except UnicodeError as error:
            raise ValueError(f"{name}: not {encoding} ({error}). Check --encoding.") from None
        if not block:
            return


def bad_bytes(offset: int, encoding: str = "UTF-8") -> str:
    return (
        f"the bytes at offset {offset} are not valid {encoding}. If the file is text in another "
        "encoding, name it with --encoding (such as cp1252 or gb18030)"
    )
