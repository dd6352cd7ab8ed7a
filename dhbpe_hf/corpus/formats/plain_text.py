"""Plain text: a document for each file, or for each line."""

import io
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ... import _core
from ...chunking import as_literals, chunking_number, has_spans
from ...util import arrow
from ..corpus import Batch, too_large_error
from ..opened import OpenFile
from ..streams import ENCODING_HINT

BATCH_BYTES = 4 << 20  # checkpoints count a file's pieces, so their size must stay


def read_text(file: OpenFile) -> Iterator[Batch]:
    """The file is one document. It comes in pieces, cut only where the cut changes no chunk."""
    literals = as_literals(file.reading.special_tokens)
    # Where a chunking with spans may be cut, the others may be too.
    strictest = chunking_number(max(file.reading.chunkings, key=has_spans, default="paper"))
    pending = bytearray()
    offset = 0
    next_check = _core.MAX_CHUNK
    for block in _blocks(file):
        is_last = len(block) < BATCH_BYTES
        if is_last:
            cut = len(block)
        else:
            cut = _core.last_cut(block, strictest, literals) if file.reading.chunkings else 0
        if cut or is_last:
            pending += memoryview(block)[:cut]
            yield Batch(_checked(file, pending, offset), unfinished=not is_last)
            offset += len(pending)
            pending = bytearray()
        if len(pending) > _core.MAX_TEXT:
            raise too_large_error(f"{file.name}: an unbroken stretch of text")
        if len(pending) > next_check:  # refuse a chunk that is too long now, since it may never end
            with file.reading.errors_with_file_name():
                _core.Counter(strictest, literals).add_texts([pending.decode(errors="ignore")], 1)
            next_check *= 2
        pending += memoryview(block)[cut:]


def _blocks(file: OpenFile) -> Iterator[bytes]:
    """The file as UTF-8, in blocks of BATCH_BYTES and a shorter last one."""
    text = io.TextIOWrapper(file.stream, file.encoding, newline="")
    block = None
    rest = b""
    while block is None or len(block) == BATCH_BYTES:
        if file.encoding == "utf-8":
            block = file.stream.read(BATCH_BYTES)
        else:
            rest += text.read(max(0, BATCH_BYTES - len(rest))).encode()
            block = rest[:BATCH_BYTES]
            rest = rest[BATCH_BYTES:]
        yield block


def _checked(file: OpenFile, piece: bytearray, offset: int) -> pa.LargeStringArray:
    """The piece as an Arrow array, if it is valid UTF-8. `offset` is its position in the file."""
    texts = arrow.from_buffers(piece, np.array([0, len(piece)], np.int64))
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        try:
            piece.decode()  # slower, but it tells the place
        except UnicodeDecodeError as error:
            raise ValueError(
                f"{file.name}: the bytes at offset {offset + error.start} are not valid UTF-8. "
                f"{ENCODING_HINT} To drop damaged lines, pass --format lines --skip-bad-records."
            ) from None
    return texts


def read_lines(file: OpenFile, strip: str = "") -> Iterator[tuple[int, str]]:
    return ((file.line, line.rstrip(strip)) for line in file.lines())
