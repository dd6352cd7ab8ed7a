"""Arrow string arrays, as the core wants them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

STRINGS = (pa.string(), pa.large_string(), pa.string_view(), pa.null())
BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
_VIEWS = (pa.string_view(), pa.binary_view())
_BYTES_PER_VALUE = 32  # so that a great many empty values count too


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


def decoded_bytes(column: Any) -> int:
    """About what its values take once they are copied out. In Arrow many may share their bytes."""
    kind = column.type
    if isinstance(column, pa.ChunkedArray):
        return sum(map(decoded_bytes, column.chunks))
    if isinstance(column, pa.ExtensionArray):
        return decoded_bytes(column.storage)
    if pa.types.is_struct(kind):
        return sum(decoded_bytes(column.field(number)) for number in range(kind.num_fields))
    if pa.types.is_dictionary(kind):
        places = column.indices.drop_null().to_numpy()
        size = _lengths(column.dictionary)[places].sum() if len(places) else 0
    elif hasattr(kind, "value_type") and not pa.types.is_map(kind):
        size = decoded_bytes(column.flatten())
    else:
        size = _lengths(column).sum() if kind in _VIEWS and len(column) else column.nbytes
    return int(size) + _BYTES_PER_VALUE * len(column)


def _lengths(values: Any) -> NDArray[np.int32]:
    if values.type not in _VIEWS:
        return np.diff(buffers(as_large_strings(values)).offsets).astype(np.int32)
    # Each view has four numbers, of which the first is its length.
    return np.frombuffer(values.buffers()[1], np.int32, 4 * len(values), 16 * values.offset)[::4]


def check_layout(column: Any) -> None:
    """Raise `ArrowInvalid` for offsets that lead astray. Whether text is UTF-8 is left open."""
    column = getattr(column, "storage", column)
    column.validate()
    column.view(_with_bytes_for_strings(column.type)).validate(full=True)


def _with_bytes_for_strings(kind: pa.DataType) -> pa.DataType:
    inner = _with_bytes_for_strings
    if isinstance(kind, pa.BaseExtensionType):
        return inner(kind.storage_type)
    if pa.types.is_struct(kind):
        return pa.struct([each.with_type(inner(each.type)) for each in kind])
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, inner(kind.value_type))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_type), inner(kind.item_type))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_type), kind.list_size)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (pa.list_ if pa.types.is_list(kind) else pa.large_list)(inner(kind.value_type))
    return dict(zip(STRINGS, BYTES)).get(kind, kind)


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
    """With other texts in some rows, which are in ascending order."""
    parts, done = list[Any](), 0
    for row, text in new.items():
        parts += strings[done:row], from_utf8([text.encode()])
        done = row + 1
    return pa.concat_arrays([*parts, strings[done:]]) if parts else strings


def id_lists(ids: NDArray[np.uint32], offsets: NDArray[np.int64]) -> pa.ListArray:
    """Flat ids as a `list<int32>` array, the type that `datasets` gives to `input_ids`."""
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(ids.view(np.int32)))
