"""Arrow string arrays, as the core wants them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

STRINGS = (pa.string(), pa.large_string(), pa.string_view(), pa.null())


class Utf8(NamedTuple):
    """Text i is data[offsets[i] : offsets[i + 1]]."""

    data: "pa.Buffer | bytes"
    offsets: NDArray[np.int64]


def as_strings(column: Any) -> pa.LargeStringArray:
    """Any kind of Arrow string column as one `large_string` array."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if kind not in STRINGS:
        raise TypeError(
            f"The Arrow array holds {column.type}, not strings. Choose a column of text."
        )
    return as_large_strings(column)


def as_large_strings(column: Any) -> pa.LargeStringArray:
    """As `as_strings`, for bytes too."""
    if pa.types.is_dictionary(column.type):  # Arrow cannot look up values that are views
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


def from_buffers(data: Any, offsets: Any) -> pa.LargeStringArray:
    offsets = pa.py_buffer(offsets)
    return pa.LargeStringArray.from_buffers(offsets.size // 8 - 1, offsets, pa.py_buffer(data))


def id_lists(ids: NDArray[np.uint32], offsets: NDArray[np.int64]) -> pa.ListArray:
    """Flat ids as a `list<int32>` array, the type that `datasets` gives to `input_ids`."""
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(ids.view(np.int32)))
