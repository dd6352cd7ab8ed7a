"""Encoding with no Python object for each id."""

from typing import Any

from transformers import PreTrainedTokenizerFast

from .. import _core
from ..util.machine import thread_count
from .engine import Engine
from .errors import blaming
from .rows import Flat, as_arrays, encode_rows, flattened
from .stages import configure


def _checked(texts: Any) -> Any:
    """The texts as a list, or as an Arrow string array."""
    if isinstance(texts, str | bytes | dict):
        raise TypeError(
            f"Pass a list of texts or an Arrow string array, not a {type(texts).__name__}."
        )
    if not type(texts).__module__.startswith("pyarrow"):
        return texts if isinstance(texts, list) else list(texts)
    from ..util import arrow

    if not hasattr(texts, "type"):
        raise TypeError('Pass one column of the table, such as table["text"].')
    texts = arrow.as_strings(texts)
    if texts.null_count:
        index = texts.is_null().index(True).as_py()
        raise TypeError(f"The text at index {index} is None, not a string. Filter out such rows.")
    return texts


def encode_flat(
    tokenizer: PreTrainedTokenizerFast,
    engine: Engine,
    texts: Any,
    add_special: bool,
    max_length: int | None,
) -> Flat:
    texts = _checked(texts)
    edge_ids = tokenizer.num_special_tokens_to_add() if add_special else 0
    if max_length is not None and max_length <= edge_ids:
        raise ValueError(f"max_length must be above {edge_ids}, to leave room for text.")
    split, side = tokenizer.split_special_tokens, tokenizer.truncation_side

    compiled = engine.compiled()
    if compiled and compiled.frame:
        rows = encode_rows(engine, compiled, texts, thread_count(), split)
        if not (edge_ids or max_length):
            return as_arrays(*rows.take())
        frame = compiled.frame if add_special else compiled.frame.bare
        limit = max_length - edge_ids if max_length else -1
        layout = _core.Layout(
            rows, False, edge_ids, (limit, 0, 0, side == "left", False), (0, 0, False)
        )
        assert layout
        return as_arrays(*layout.flat(frame.id_field(0)))

    texts = texts if isinstance(texts, list) else texts.to_pylist()
    with blaming(texts), engine.stock_call() as backend:
        configure(
            backend, max_length and {"max_length": max_length, "direction": side}, None, split
        )
        encodings = backend.encode_batch_fast(texts, add_special_tokens=add_special)
    return flattened([each.ids for each in encodings])
