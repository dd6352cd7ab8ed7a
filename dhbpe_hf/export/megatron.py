"""The `.idx` file of Megatron, which says where each document lies in a `.bin` of flat ids."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# A mark, the version, the code of the ids' type, and the numbers of sequences and of boundaries.
_HEADER = struct.Struct("<9sQBQQ")
_MARK = b"MMIDIDX\0\0"
_CODES = {2: 8, 4: 4}  # by the bytes of an id. Megatron's wider type is int32, which ours fit.
_BLOCK = 1 << 18


def write_index(path: Path, offsets: Path, id_bytes: int) -> None:
    """Write the index from a file of int64 offsets. Each document is one sequence."""
    bounds = np.memmap(offsets, "<i8", "r")
    count = len(bounds) - 1
    # Each block has the first of the next one too.
    blocks = [bounds[start : start + _BLOCK + 1] for start in range(0, count, _BLOCK)]
    with open(path, "wb") as file:
        file.write(_HEADER.pack(_MARK, 1, _CODES[id_bytes], count, count + 1))
        for block in blocks:
            if (lengths := np.diff(block)).max() >= 2**31:
                raise ValueError("Megatron takes no document of 2**31 ids or more. Split it.")
            file.write(lengths.astype("<i4").data)
        for block in blocks:
            file.write((block[:-1] * id_bytes).data)
        for start in range(0, count + 1, _BLOCK):
            file.write(np.arange(start, min(start + _BLOCK, count + 1), dtype="<i8").data)


def read_offsets(path: Path) -> NDArray[np.int64]:
    """The offsets of the sequences, in ids. The array is empty if this is no such index."""
    with open(path, "rb") as file:
        mark, _, _, count, _ = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size))
        if mark != _MARK or 4 * count > path.stat().st_size:
            return np.zeros(0, np.int64)
        return np.append(0, np.fromfile(file, "<i4", count).cumsum(dtype=np.int64))
