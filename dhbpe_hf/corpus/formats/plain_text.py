"""Plain text: a document for each file, or for each line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ... import _core
from ...chunking import chunking_number, cut_out, has_spans
from ...util import arrow
from ..corpus import BATCH_BYTES, Batch, batched, too_large
from ..opened import OpenFile
from ..streams import bad_bytes


def _last_cut(block: bytes, chunkings: Sequence[str], literals: Any) -> int:
    """Where a chunking with spans may be cut, the others may be too."""
    strictest = max(chunkings, key=has_spans)
    return _core.last_cut(block, chunking_number(strictest), literals)


def read_text(file: OpenFile) -> Iterator[Batch]:
    """The file is one document. It comes in pieces, cut only where the cut changes no chunk."""
    literals = cut_out(file.reading.special_tokens)
    reader = file.stream.buffered()
    pending: list[bytes] = []
    offset = file.stream.offset
    while True:
        block = reader.read(BATCH_BYTES)
        last = len(block) < BATCH_BYTES
        cut = len(block) if last else _last_cut(block, file.reading.chunkings, literals)
        if cut or last:
            piece = b"".join([*pending, block[:cut]])
            yield Batch(_checked(file, piece, offset), unfinished=not last)
            pending, offset = [], offset + len(piece)
        if last:
            return
        pending.append(block[cut:])
        if sum(map(len, pending)) > _core.MAX_TEXT:
            raise too_large(f"{file.name}: an unbroken stretch of text")


def _checked(file: OpenFile, piece: bytes, offset: int) -> pa.LargeStringArray:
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
