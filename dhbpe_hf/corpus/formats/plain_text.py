"""Plain text: a document for each file, or for each line."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ... import _core
from ...chunking import chunking_number, cut_out, has_spans
from ...util import arrow
from ..corpus import Batch, batched, too_large
from ..opened import OpenFile
from ..streams import bad_bytes

BATCH_BYTES = 4 << 20  # checkpoints count a file's pieces, so their size must stay


def read_text(file: OpenFile) -> Iterator[Batch]:
    """The file is one document. It comes in pieces, cut only where the cut changes no chunk."""
    literals = cut_out(file.reading.special_tokens)
    # Where a chunking with spans may be cut, the others may be too.
    strictest = chunking_number(max(file.reading.chunkings, key=has_spans))
    reader, offset = file.stream.buffered(), file.stream.offset
    pending, next_check = bytearray(), _core.MAX_CHUNK
    while True:
        block = reader.read(BATCH_BYTES)
        last = len(block) < BATCH_BYTES
        cut = len(block) if last else _core.last_cut(block, strictest, literals)
        if cut or last:
            pending += memoryview(block)[:cut]
            yield Batch(_checked(file, pending, offset), unfinished=not last)
            pending, next_check, offset = bytearray(), _core.MAX_CHUNK, offset + len(pending)
        if last:
            return
        if len(pending) > _core.MAX_TEXT:
            raise too_large(f"{file.name}: an unbroken stretch of text")
        if len(pending) > next_check:
            whole = re.sub(rb"[\xc0-\xff][\x80-\xbf]*\Z", b"", pending[-4:], count=1)
            file.check_chunks(arrow.buffers(_checked(file, pending[:-4] + whole, offset)))
            next_check += next_check // 2
        pending += memoryview(block)[cut:]


def _checked(file: OpenFile, piece: bytearray, offset: int) -> pa.LargeStringArray:
    texts = arrow.from_buffers(piece, np.array([0, len(piece)], np.int64))
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        try:
            piece.decode()  # slower, but it tells the place
        except UnicodeDecodeError as error:
            raise ValueError(
                f"{file.name}: {bad_bytes(offset + error.start)}. To drop the damaged lines "
                "instead, pass --format lines --skip-bad-records."
            ) from None
    return texts


def read_lines(file: OpenFile) -> Iterator[Batch]:
    """Each line, with its line end, is a document."""
    return batched(line for line in file.lines() if file.decodable())


def read_bare_lines(file: OpenFile) -> Iterator[Batch]:
    """Without their line ends, as `datasets` reads text."""
    return batched(line.rstrip("\r\n") for line in file.lines() if file.decodable())
