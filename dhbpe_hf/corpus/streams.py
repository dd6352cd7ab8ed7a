"""From a file's bytes to its content: compression, encodings and errors."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import pyarrow as pa

from ..util.atomic import NO_ROOM, explain_full_disk

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

BLOCK = 1 << 20
HEAD = 1 << 16  # what `peek` shows of a stream
ENCODING_HINT = "If it has another encoding, name it with --encoding (such as cp1252 or gb18030)."
_DAMAGE = (
    *(EOFError, OSError, UnicodeError, RuntimeError),
    *(zlib.error, lzma.LZMAError, zstd.ZstdError, tarfile.TarError, zipfile.BadZipFile),
    pa.ArrowException,
)
# As `zstd --long=31` needs.
_ZSTD_LONG: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: zstd.open(file, options=_ZSTD_LONG),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}


@contextmanager
def wrap_read_errors(name: str) -> Iterator[None]:
    """Turn any error from reading or unpacking into a `ValueError` that names the file."""
    try:
        yield
    except _DAMAGE as error:
        if getattr(error, "filename", None) or getattr(error, "errno", None) in NO_ROOM:
            raise
        advice = ENCODING_HINT if isinstance(error, UnicodeError) else "It may be damaged."
        raise ValueError(f"{name} cannot be read: {error}. {advice}") from None


def decompressed(file: Any, layers: int = 4) -> io.BufferedReader:
    """Compression is recognised by content. A file can be made that unpacks to itself, so the
    `layers` are limited."""
    stream = io.BufferedReader(file, HEAD)
    for magic, decompressor in _DECOMPRESSORS.items():
        if layers and re.match(magic, stream.peek()):
            inner = decompressor(stream)
            with suppress(AttributeError):
                # By default, bz2 and xz take a damaged later stream for the end of the file.
                inner._buffer.raw._trailing_error = ()  # noqa: SLF001
            return decompressed(inner, layers - 1)
    return stream


@contextmanager
def temporary_copy(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Copy a stream to a seekable file, for a format whose index is at its end."""
    with tempfile.TemporaryFile() as copy:
        with explain_full_disk(tempfile.gettempdir()):
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
        yield copy


def encoding_of(stream: io.BufferedReader, named: str | None) -> str:
    """The encoding of a file. The `named` one applies only if the file is not Unicode, since a
    folder may have both kinds."""
    block = stream.peek()
    found = json.detect_encoding(block)
    if found in ("utf-8-sig", "utf-16", "utf-32"):  # from a byte order mark
        return found
    if not named:
        return found if block.count(0) > 2 else "utf-8"
    if block.isascii() and stream.seekable():
        blocks = iter(lambda: stream.read(BLOCK) + stream.peek()[:3], b"")
        block = next((each for each in blocks if not each.isascii()), b"")
        stream.seek(0)
    with suppress(UnicodeDecodeError):
        if not codecs.utf_8_decode(block, None, len(block) < HEAD)[0].isascii():
            return "utf-8"
    return named
