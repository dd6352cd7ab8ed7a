"""The common calls in C: single texts or a batch, with special tokens, truncation and padding."""

from typing import Any

import numpy as np
from transformers import BatchEncoding, PreTrainedTokenizerFast

from .. import _core
from ..util.machine import thread_count
from .engine import Engine
from .lazy_encoding import Call, LazyEncoding
from .rows import encode_rows

_HANDLED = {
    "add_special_tokens",
    "max_length",
    "pad_to_multiple_of",
    "padding",
    "padding_side",
    "return_attention_mask",
    "return_length",
    "return_special_tokens_mask",
    "return_tensors",
    "return_token_type_ids",
    "split_special_tokens",
    "truncation",
    "verbose",
}
_LAYOUT = {"max_length", "pad_to_multiple_of", "padding", "truncation"}
_ARRAYS = ("np", "pt")
_ONE_THREAD = 50_000  # characters
_KEEPS_ROWS = 1_000_000


def _layout(tokenizer: PreTrainedTokenizerFast, options: dict[str, Any]) -> tuple[Any, Any]:
    """Truncation and padding, in the backend's terms."""
    padding, truncation, length, _ = tokenizer._get_padding_truncation_strategies(  # noqa: SLF001
        verbose=options.get("verbose", True),
        **{key: options[key] for key in _LAYOUT & options.keys()},
    )
    cut = {
        "max_length": length,
        "strategy": truncation.value,
        "direction": tokenizer.truncation_side,
    }
    if padding == "do_not_pad":
        return (None if truncation == "do_not_truncate" else cut), None
    return (None if truncation == "do_not_truncate" else cut), {
        "length": length if padding == "max_length" else None,
        "direction": options.get("padding_side") or tokenizer.padding_side,
        "pad_id": tokenizer.pad_token_id,
        "pad_token": tokenizer.pad_token,
        "pad_type_id": tokenizer.pad_token_type_id,
        "pad_to_multiple_of": options.get("pad_to_multiple_of"),
    }


def _is_ordinary(cut: Any, pad: Any, edge_ids: int) -> bool:
    """Anything odd goes to the stock class, for its result or its error."""
    if cut and not (
        type(cut["max_length"]) is int
        and edge_ids < cut["max_length"] < 2**62
        and cut["strategy"] != "only_second"
        and cut["direction"] in ("left", "right")
    ):
        return False
    return not pad or (
        pad["direction"] in ("left", "right")
        and all(
            n is None or (type(n) is int and n >= 0)
            for n in (pad["length"], pad["pad_to_multiple_of"])
        )
    )


def _fields(
    tokenizer: PreTrainedTokenizerFast, options: dict[str, Any], pad: Any
) -> dict[str, Any]:
    """The fields to return, each with its values for padding, special tokens and text."""
    fields: dict[str, Any] = {"input_ids": None}
    types, attention = options.get("return_token_type_ids"), options.get("return_attention_mask")
    if "token_type_ids" in tokenizer.model_input_names if types is None else types:
        fields["token_type_ids"] = (pad["pad_type_id"] if pad else 0, 0, 0)
    if "attention_mask" in tokenizer.model_input_names if attention is None else attention:
        fields["attention_mask"] = (0, 1, 1)
    if options.get("return_special_tokens_mask"):
        fields["special_tokens_mask"] = (1, 1, 0)
    return fields


def _matrix(rows: _core.Rows, mask: Any, numbers: tuple[int, ...]) -> Any:
    values, offsets = rows.flat(mask)
    lengths = np.diff(np.frombuffer(offsets, np.int64))
    if not len(lengths) or (lengths != lengths[0]).any():
        return rows.lists(mask, numbers)
    return np.frombuffer(values, np.uint32).astype(np.int64).reshape(len(lengths), lengths[0])


def encode(
    tokenizer: PreTrainedTokenizerFast, engine: Engine, text: Any, options: dict[str, Any]
) -> Any:
    """What the stock `__call__` would return, or None if it has to do the work itself."""
    single = isinstance(text, str)
    if single:
        texts, work = [text], len(text)
    elif isinstance(text, list | tuple) and all(isinstance(item, str) for item in text):
        texts, work = list(text), sum(map(len, text))
    else:
        return None
    cut = pad = None
    if options:
        if any(options[key] not in (None, False) for key in options.keys() - _HANDLED):
            return None
        if not _LAYOUT.isdisjoint(options):
            cut, pad = _layout(tokenizer, options)
    compiled = engine.compiled(work)
    if not compiled or not (frame := compiled.frame):
        return None
    tensors, fields = options.get("return_tensors"), _fields(tokenizer, options, pad)
    if frame.typed and "token_type_ids" in fields:
        return None
    edge_ids = len(frame.before) + len(frame.after)
    if (cut or pad) and not _is_ordinary(cut, pad, edge_ids):
        return None

    split = options.get("split_special_tokens")
    split = tokenizer.split_special_tokens if split is None else split
    rows = encode_rows(engine, compiled, texts, thread_count() if work > _ONE_THREAD else 1, split)
    add_special = options.get("add_special_tokens", True)
    longest = rows.arrange(
        *(compiled.packed_frame if add_special else (b"", b"")),
        cut["max_length"] - edge_ids * bool(add_special) if cut else -1,
        bool(cut and cut["direction"] == "left"),
        (-1 if pad["length"] is None else pad["length"]) if pad else 0,
        (pad["pad_to_multiple_of"] or 0) if pad else 0,
        bool(pad and pad["direction"] == "left"),
        pad["pad_id"] if pad else 0,
    )
    if longest > tokenizer.model_max_length and not cut:
        tokenizer._eventual_warn_about_too_long_sequence(  # noqa: SLF001
            range(longest), options.get("max_length"), options.get("verbose", True)
        )

    numbers = compiled.model.numbers
    bare = single and tensors is None
    data: dict[str, Any] = {}
    for key, mask in fields.items():
        value = _matrix(rows, mask, numbers) if tensors in _ARRAYS else rows.lists(mask, numbers)
        data[key] = value[0] if bare else value
    if options.get("return_length"):
        data["length"] = [len(data["input_ids"])] if bare else list(map(len, data["input_ids"]))

    if work > _KEEPS_ROWS:  # the result only needs to know which ids they hold
        used = np.frombuffer(rows.distinct(len(numbers)), np.uint32)
        rows = _core.Rows(used, np.array([0, len(used)], np.int64))
    result = LazyEncoding.of(
        data, Call(engine, compiled, rows, texts, (add_special, cut, pad, split))
    )
    return result if tensors is None else result.convert_to_tensors(tensors)


def empty(tokenizer: PreTrainedTokenizerFast, options: dict[str, Any]) -> Any:
    """The result for a batch of no texts, on which the stock class fails."""
    extras = {
        "return_offsets_mapping": "offset_mapping",
        "return_length": "length",
        "return_overflowing_tokens": "overflow_to_sample_mapping",
    }
    names = [
        *_fields(tokenizer, options, None),
        *(extras[key] for key in extras if options.get(key)),
    ]
    return BatchEncoding({name: [] for name in names}, [], options.get("return_tensors"))
