"""From a file's bytes to a stream of UTF-8: compression, byte order marks and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

BLOCK = 1 << 20
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, pa.ArrowException)
# As `zstd --long=31` needs, and Arrow's own reader refuses.
_ZSTD_LONG: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_LAYERS = 4  # of compression. A file can be made that unpacks to itself.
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


def blocks_of(file: Any, size: int = BLOCK) -> Iterator[bytes]:
    return iter(lambda: file.read(size), b"")


def _frames(new_decompressor: Callable[[], Any], file: IO[bytes]) -> Any:
    """The standard library's own files stop in silence at a later frame that is damaged."""

    def blocks() -> Iterator[bytes]:
        data = b""
        while data := data or file.read(1 << 16):
            if not (data := data.lstrip(b"\0")):  # padding
                continue
            decompressor = new_decompressor()
            while not decompressor.eof:
                if decompressor.needs_input and not (data := data or file.read(1 << 16)):
                    raise EOFError("the compressed data ends too early")
                yield decompressor.decompress(data, BLOCK)
                data = b""
            data = decompressor.unused_data

    return Stream(blocks()).buffered()


_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": lambda file: _frames(bz2.BZ2Decompressor, file),
    rb"\xfd7zXZ\x00": lambda file: _frames(lzma.LZMADecompressor, file),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: _frames(
        lambda: zstd.ZstdDecompressor(options=_ZSTD_LONG), file
    ),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}


def _decompressor(head: bytes) -> Callable[[Any], Any] | None:
    return next((each for magic, each in _DECOMPRESSORS.items() if re.match(magic, head)), None)


def is_compressed(head: bytes) -> bool:
    return _decompressor(head) is not None


def decompressed(file: IO[bytes], block: int = BLOCK) -> Stream:
    """Compression is recognised by content, whatever the file's name."""
    stream = Stream(blocks_of(file, block))
    for _ in range(_LAYERS):
        if not (decompressor := _decompressor(stream.head)):
            break
        stream = Stream(blocks_of(decompressor(stream.buffered()), block))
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


def encoding_of(head: bytes, named: str | None) -> tuple[str, bytes]:
    """The encoding, and the byte order mark if there is one."""
    mark = next((mark for mark in _MARKS if head.startswith(mark)), b"")
    return _MARKS.get(mark) or named or _unmarked_wide_encoding(head) or "utf-8", mark


def as_utf8(stream: Stream, name: str, named: str | None) -> Stream:
    """The stream without its byte order mark, in UTF-8. What was UTF-8 is not checked here."""
    encoding, mark = encoding_of(stream.head, named)
    if named and mark and not encoding.startswith(codecs.lookup(named).name.removesuffix("-sig")):
        warnings.warn(
            f"{name} is marked as {encoding}, so it is not read as {named}.", stacklevel=1
        )
    stream.read(len(mark))
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        return Stream(blocks_of(stream), len(mark))
    return Stream(_transcoded(stream, name, encoding, len(mark)))


def _transcoded(stream: Stream, name: str, encoding: str, offset: int) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    while True:
        block = stream.read(BLOCK) or b""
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
