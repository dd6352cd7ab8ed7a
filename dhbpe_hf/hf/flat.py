"""Encoding with no Python object for each id."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..util.machine import thread_count
from .engine import Engine, configure
from .fast_call import blaming

Flat = tuple[NDArray[np.uint32], NDArray[np.int64]]


def _sources(texts: Any) -> tuple[Any, Any]:
    """The texts as a list or an Arrow array, and the same for the core."""
    if isinstance(texts, str | bytes | dict):
        raise TypeError(
            f"Pass a list of texts or an Arrow string array, not a {type(texts).__name__}."
        )
    if not type(texts).__module__.startswith("pyarrow"):
        texts = texts if isinstance(texts, list) else list(texts)
        return texts, texts
    from ..util import arrow

    if not hasattr(texts, "type"):
        raise TypeError('Pass one column of the table, such as table["text"].')
    texts = arrow.as_strings(texts)
    if texts.null_count:
        index = texts.is_null().index(True).as_py()
        raise TypeError(f"The text at index {index} is None, not a string. Filter out such rows.")
    return texts, arrow.buffers(texts)


def encode_flat(
    tokenizer: Any, engine: Engine, texts: Any, add_special: bool, max_length: int | None
) -> Flat:
    texts, borrowed = _sources(texts)
    edge_ids = tokenizer.num_special_tokens_to_add() if add_special else 0
    if max_length is not None and max_length <= edge_ids:
        raise ValueError(f"max_length must be above {edge_ids}, to leave room for text.")
    split, side = tokenizer.split_special_tokens, tokenizer.truncation_side

    compiled = engine.compiled()
    edges = compiled and (compiled.edges if add_special else (b"", b""))
    if compiled and edges and (rows := compiled.encoder.encode(borrowed, thread_count(), split)):
        if edge_ids or max_length:
            limit = max_length - edge_ids if max_length else -1
            rows.arrange(*edges, limit, side == "left", 0, 0, False, 0)
        ids, offsets = rows.flat(None) if edge_ids or max_length else rows.take()
        return np.frombuffer(ids, np.uint32), np.frombuffer(offsets, np.int64)

    texts = texts if isinstance(texts, list) else texts.to_pylist()
    with blaming(texts), engine.stock_call() as backend:
        configure(
            backend, max_length and {"max_length": max_length, "direction": side}, None, split
        )
        lists = [
            each.ids for each in backend.encode_batch_fast(texts, add_special_tokens=add_special)
        ]
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return np.fromiter(itertools.chain.from_iterable(lists), np.uint32, offsets[-1]), offsets
