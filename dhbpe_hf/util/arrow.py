"""Arrow string arrays, as the core wants them."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_STRINGS = (pa.string(), pa.large_string(), pa.string_view(), pa.null())


class Utf8(NamedTuple):
    """Text i is data[offsets[i] : offsets[i + 1]]."""

    data: "pa.Buffer | bytes"
    offsets: NDArray[np.int64]


def as_strings(column: Any) -> pa.LargeStringArray:
    """Any kind of Arrow string column as one `large_string` array."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if kind not in _STRINGS:
        raise TypeError(
            f"The Arrow array holds {column.type}, not strings. Choose a column of text."
        )
    if kind != column.type:  # Arrow cannot look up values that are views
        column = column.cast(pa.dictionary(column.type.index_type, pa.large_string()))
    if column.type != pa.large_string():  # the first cast imports pyarrow.compute, which is slow
        column = column.cast(pa.large_string())
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def buffers(strings: pa.LargeStringArray) -> Utf8:
    """The array's own memory, without a copy."""
    if not len(strings):
        return Utf8(b"", np.zeros(1, np.int64))
    _, offsets, data = strings.buffers()
    return Utf8(data or b"", np.frombuffer(offsets, np.int64, len(strings) + 1, strings.offset * 8))


def sizes(strings: pa.LargeStringArray) -> NDArray[np.int64]:
    return np.diff(buffers(strings).offsets)


def checksums(strings: pa.LargeStringArray, earlier: Sequence[int]) -> list[int]:
    """The CRC-32 of the text and that of its documents' sizes, going on from `earlier` ones."""
    data, offsets = buffers(strings)
    parts = memoryview(data)[offsets[0] : offsets[-1]], np.diff(offsets).data
    return list(map(zlib.crc32, parts, earlier))


def from_buffers(data: Any, offsets: Any) -> pa.LargeStringArray:
    offsets = pa.py_buffer(offsets)
    return pa.LargeStringArray.from_buffers(offsets.size // 8 - 1, offsets, pa.py_buffer(data))


# pyarrow imports pandas, if it is installed, to convert a list or a numpy array. That takes 50 MB
# and a third of a second, so counting does without, by way of these two.


def from_utf8(texts: Sequence[bytes | None]) -> pa.LargeStringArray:
    offsets = np.cumsum([0, *(len(text or b"") for text in texts)], dtype=np.int64)
    valid = np.packbits(np.array([text is not None for text in texts], bool), bitorder="little")
    parts = offsets, b"".join(filter(None, texts)), valid
    return pa.LargeStringArray.from_buffers(len(texts), *map(pa.py_buffer, parts))


def from_integers(numbers: NDArray[Any]) -> pa.Int64Array:
    data = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, data])


def with_texts(strings: pa.LargeStringArray, new: Mapping[int, str]) -> pa.LargeStringArray:
    """The array with other texts in some rows. The keys of `new` must be in ascending order."""
    parts: list[Any] = []
    done = 0
    for row, text in new.items():
        parts += strings[done:row], from_utf8([text.encode()])
        done = row + 1
    return pa.concat_arrays([*parts, strings[done:]]) if parts else strings


def id_lists(ids: NDArray[np.uint32], offsets: NDArray[np.int64]) -> pa.ListArray:
    """Flat ids as a `list<int32>` array, the type that `datasets` gives to `input_ids`."""
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(ids.view(np.int32)))
