"""Texts to rows of ids in the core, with the backend's help for the few that need it."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..saved.compiled import Compiled
from .engine import Engine
from .errors import blaming
from .stages import configure

Flat = tuple[NDArray[np.uint32], NDArray[np.int64]]


def as_arrays(ids: Any, offsets: Any) -> Flat:
    return np.frombuffer(ids, np.uint32), np.frombuffer(offsets, np.int64)


def flattened(lists: list[list[int]]) -> Flat:
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return np.fromiter(chain.from_iterable(lists), np.uint32, offsets[-1]), offsets


def with_prefix_space(texts: list[str]) -> list[str]:
    return [text if text[:1] in " " else " " + text for text in texts]


def encode_rows(
    engine: Engine, compiled: Compiled, texts: Any, threads: int, split_special: bool
) -> _core.Rows:
    """`texts` is a list, or an Arrow string array without nulls."""
    if compiled.splitting.prefix_space:
        texts = texts if isinstance(texts, list) else texts.to_pylist()
        with blaming(texts):  # so that a position does not count the space
            rows = compiled.encoder.encode(with_prefix_space(texts), threads, split_special)
    elif isinstance(texts, list):
        rows = compiled.encoder.encode(texts, threads, split_special)
    else:
        from ..util import arrow

        rows = compiled.encoder.encode(arrow.buffers(texts), threads, split_special)
    if not rows.has_unsupported():
        return rows

    ids, offsets = as_arrays(*rows.take())
    places = np.flatnonzero(ids == _core.UNSUPPORTED)
    unsupported = np.unique(np.searchsorted(offsets, places, "right") - 1).tolist()
    chosen = [texts[row] if isinstance(texts, list) else texts[row].as_py() for row in unsupported]
    with engine.stock_call_as(compiled) as backend:
        configure(backend, None, None, split_special)
        encodings = backend.encode_batch_fast(chosen, add_special_tokens=False)
    parts, lengths, done = [], np.diff(offsets), 0
    for row, encoding in zip(unsupported, encodings):
        parts += [ids[done : offsets[row]], np.array(encoding.ids, np.uint32)]
        lengths[row], done = len(encoding), offsets[row + 1]
    return _core.Rows(np.concatenate([*parts, ids[done:]]), np.append(0, np.cumsum(lengths)))
