"""Ids as numpy arrays. Importing numpy takes longer than loading an `Encoder`, so it waits here."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .batch import Batch

# All ids end to end, and where each text's begin, with one more entry for the end.
Flat = tuple[NDArray[np.uint32], NDArray[np.int64]]


def _as_arrays(ids: Any, offsets: Any) -> Flat:
    return np.frombuffer(ids, np.uint32), np.frombuffer(offsets, np.int64)


def flattened(lists: list[list[int]]) -> Flat:
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return np.fromiter(chain.from_iterable(lists), np.uint32, offsets[-1]), offsets


def take_flat(batch: Batch) -> Flat:
    """It uses the batch up, since ids that need no layout are handed over without a copy."""
    laid_out = batch.template.type_ids or batch.options.truncation
    return _as_arrays(*batch.layout.flat("input_ids") if laid_out else batch.rows.take())


def matrix(batch: Batch, key: str, values: Any) -> Any:
    """A key of the result as an int64 array, or as lists if its rows differ in length."""
    flat, offsets = _as_arrays(*batch.layout.flat(key, values))
    lengths = np.diff(offsets)
    if not len(lengths) or not lengths[0] or (lengths != lengths[0]).any():
        return batch.layout.lists(key, values)
    shape = (len(lengths), lengths[0], 2)[: 3 if key == "offset_mapping" else 2]
    return flat.astype(np.int64).reshape(shape)


def joined_rows(rows: _core.Rows, between: Iterable[list[int]]) -> Iterator[NDArray[np.uint32]]:
    """For each list of ids, the next rows with those ids between them."""
    (ids, offsets), row = _as_arrays(*rows.take()), 0
    for own in between:
        ends, row = offsets[row : row + len(own) + 2], row + len(own) + 1
        yield np.insert(ids[ends[0] : ends[-1]], ends[1:-1] - ends[0], np.array(own, np.uint32))


def with_rows_replaced(rows: _core.Rows, new: Iterable[tuple[int, Any]]) -> _core.Rows:
    """`new` has the ids for some rows, in their order."""
    ids, offsets = _as_arrays(*rows.take())
    return _replaced(ids, offsets, new)


def with_rows_redone(
    rows: _core.Rows, texts: Any, encode: Callable[[list[str]], list[list[int]]]
) -> _core.Rows:
    """With the ids of `encode` for each text in which the core left an `UNSUPPORTED`."""
    ids, offsets = _as_arrays(*rows.take())
    places = np.flatnonzero(ids == _core.UNSUPPORTED)
    redone = np.unique(np.searchsorted(offsets, places, "right") - 1).tolist()
    chosen = [texts[row] if isinstance(texts, list) else texts[row].as_py() for row in redone]
    return _replaced(ids, offsets, zip(redone, encode(chosen)))


def _replaced(ids: Any, offsets: Any, new: Iterable[tuple[int, Any]]) -> _core.Rows:
    parts, lengths, done = [], np.diff(offsets), 0
    for row, own in new:
        parts += [ids[done : offsets[row]], np.asarray(own, np.uint32)]
        lengths[row], done = len(own), offsets[row + 1]
    return _core.Rows(np.concatenate([*parts, ids[done:]]), np.append(0, np.cumsum(lengths)))
