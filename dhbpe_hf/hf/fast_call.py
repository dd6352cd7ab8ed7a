"""`__call__` in C: texts, pairs or words, with truncation, overflow, padding, masks and offsets."""

from typing import Any

import numpy as np
from transformers import BatchEncoding, PreTrainedTokenizerFast

from .. import _core
from ..saved.compiled import Compiled
from .arranged import ONE_THREAD, UNPADDED, WHOLE, Arranged, NeedsBackend, Settings
from .engine import Engine
from .inputs import Inputs, inputs_of
from .lazy_encoding import Call, LazyEncoding
from .rows import encode_rows

_HANDLED = {
    "add_special_tokens",
    "is_split_into_words",
    "max_length",
    "pad_to_multiple_of",
    "padding",
    "padding_side",
    "return_attention_mask",
    "return_length",
    "return_offsets_mapping",
    "return_overflowing_tokens",
    "return_special_tokens_mask",
    "return_tensors",
    "return_token_type_ids",
    "split_special_tokens",
    "stride",
    "text_pair",
    "truncation",
    "verbose",
}
_LAYOUT = {"max_length", "pad_to_multiple_of", "padding", "truncation"}
_ARRAYS = ("np", "pt")
_KEEPS_ROWS = 1_000_000  # characters
_PLAIN = Settings(add_special=True, truncation=None, padding=None, split_special=False)


def _layout(tokenizer: PreTrainedTokenizerFast, options: dict[str, Any]) -> tuple[Any, Any]:
    """Truncation and padding, in the backend's terms."""
    padding, truncation, length, _ = tokenizer._get_padding_truncation_strategies(  # noqa: SLF001
        verbose=options.get("verbose", True),
        **{key: options[key] for key in _LAYOUT & options.keys()},
    )
    cut = {
        "max_length": length,
        "stride": options.get("stride", 0),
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
        type(cut["max_length"]) is type(cut["stride"]) is int
        and 0 <= cut["stride"] < cut["max_length"] - edge_ids < 2**62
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


def _keys(tokenizer: PreTrainedTokenizerFast, options: dict[str, Any]) -> list[str]:
    """Those of the result that have a value for each token, in the stock order."""
    keys = ["input_ids"]
    types, attention = options.get("return_token_type_ids"), options.get("return_attention_mask")
    if "token_type_ids" in tokenizer.model_input_names if types is None else types:
        keys.append("token_type_ids")
    if "attention_mask" in tokenizer.model_input_names if attention is None else attention:
        keys.append("attention_mask")
    if options.get("return_special_tokens_mask"):
        keys.append("special_tokens_mask")
    if options.get("return_offsets_mapping"):
        keys.append("offset_mapping")
    return keys


def _field(key: str, arranged: Arranged) -> Any:
    frame, pad = arranged.frame, arranged.settings.padding
    if key == "input_ids":
        return frame.id_field(pad["pad_id"] if pad else 0)
    if key == "token_type_ids":
        return frame.type_field(pad["pad_type_id"] if pad else 0)
    if key == "offset_mapping":
        return frame.field_of(arranged.spans)
    return frame.attention_field if key == "attention_mask" else frame.special_field


def _matrix(layout: _core.Layout, field: Any, numbers: tuple[int, ...]) -> Any:
    values, offsets = layout.flat(field)
    lengths = np.diff(np.frombuffer(offsets, np.int64))
    if not len(lengths) or not lengths[0] or (lengths != lengths[0]).any():
        return layout.lists(field, numbers)
    shape = (len(lengths), lengths[0], 2)[: 2 + field[1]]
    return np.frombuffer(values, np.uint32).astype(np.int64).reshape(shape)


def _can_arrange(compiled: Compiled, inputs: Inputs, settings: Settings, keys: list[str]) -> bool:
    if not compiled.frame or not (
        frame := compiled.pair_frame if inputs.paired else compiled.frame
    ):
        return False
    # The backend gives the template's type ids only to a text's first window.
    if settings.overflow and frame.text_types != (0, 1) and "token_type_ids" in keys:
        return False
    if "offset_mapping" in keys and not compiled.keeps_places:
        return False
    cut, pad = settings.truncation, settings.padding
    return not (cut or pad) or _is_ordinary(cut, pad, max(frame.size, compiled.frame.size))


def _encode_sentence(tokenizer: PreTrainedTokenizerFast, engine: Engine, text: str) -> Any:
    """`encode` for one short text and no options, where being general costs half again."""
    compiled = engine.compiled(len(text))
    if not compiled or not (frame := compiled.frame):
        return None
    inputs, names = Inputs([text], True), tokenizer.model_input_names
    rows = encode_rows(engine, compiled, inputs.texts, 1, False)
    layout, numbers = _core.Layout(rows, False, frame.size, WHOLE, UNPADDED), compiled.model.numbers
    assert layout  # only truncation can fail
    (ids,) = layout.lists(frame.id_field(0), numbers)
    if len(ids) > tokenizer.model_max_length:
        tokenizer._eventual_warn_about_too_long_sequence(ids, None, True)  # noqa: SLF001
    data = {"input_ids": ids}
    if "token_type_ids" in names:
        (data["token_type_ids"],) = layout.lists(frame.type_field(0), numbers)
    if "attention_mask" in names:
        data["attention_mask"] = [1] * len(ids)
    return LazyEncoding.of(data, Call(engine, compiled, inputs, _PLAIN, len(text), None), 1)


def encode(
    tokenizer: PreTrainedTokenizerFast, engine: Engine, text: Any, options: dict[str, Any]
) -> Any:
    """What the stock `__call__` would return, or None if it has to do the work itself."""
    short = isinstance(text, str) and len(text) <= ONE_THREAD
    if short and not options and not tokenizer.split_special_tokens:
        return _encode_sentence(tokenizer, engine, text)
    inputs = inputs_of(text, options.get("text_pair"), bool(options.get("is_split_into_words")))
    if not inputs:
        return None
    cut = pad = None
    if options:
        if any(options[key] not in (None, False) for key in options.keys() - _HANDLED):
            return None
        if not _LAYOUT.isdisjoint(options):
            cut, pad = _layout(tokenizer, options)
    split = options.get("split_special_tokens")
    settings = Settings(
        options.get("add_special_tokens", True),
        cut,
        pad,
        tokenizer.split_special_tokens if split is None else split,
        bool(options.get("return_overflowing_tokens")),
    )
    keys, work = _keys(tokenizer, options), sum(map(len, inputs.texts))
    compiled = engine.compiled(work)
    if not compiled or not _can_arrange(compiled, inputs, settings, keys):
        return None
    try:
        arranged = Arranged(engine, compiled, inputs, settings, work)
        fields = [_field(key, arranged) for key in keys]
    except NeedsBackend:
        return None
    except ValueError:
        if inputs.paired or inputs.word_ends:
            return None  # so that the error gives the text's place as the caller sees it
        raise
    if not (layout := arranged.layout):
        return None
    count, longest = layout.size()
    if longest > tokenizer.model_max_length and not cut:
        tokenizer._eventual_warn_about_too_long_sequence(  # noqa: SLF001
            range(longest), options.get("max_length"), options.get("verbose", True)
        )

    tensors, numbers = options.get("return_tensors"), compiled.model.numbers
    bare = inputs.single and tensors is None and not settings.overflow
    data: dict[str, Any] = {}
    for key, field in zip(keys, fields):
        rows = (
            _matrix(layout, field, numbers) if tensors in _ARRAYS else layout.lists(field, numbers)
        )
        data[key] = rows[0] if bare else rows
    if options.get("return_length"):
        data["length"] = [len(data["input_ids"])] if bare else list(map(len, data["input_ids"]))
    if settings.overflow:
        data["overflow_to_sample_mapping"] = [layout.window(row)[0] for row in range(count)]

    # A large result that is unlikely to be asked for places keeps no second copy of its ids.
    kept = work <= _KEEPS_ROWS or inputs.paired or inputs.word_ends
    call = Call(engine, compiled, inputs, settings, work, arranged if kept else None)
    result = LazyEncoding.of(data, call, 1 + inputs.paired)
    return result if tensors is None else result.convert_to_tensors(tensors)


def empty(tokenizer: PreTrainedTokenizerFast, options: dict[str, Any]) -> Any:
    """The result for a batch of no texts, on which the stock class fails."""
    extras = {"return_length": "length", "return_overflowing_tokens": "overflow_to_sample_mapping"}
    names = [*_keys(tokenizer, options), *(extras[key] for key in extras if options.get(key))]
    return BatchEncoding({name: [] for name in names}, [], options.get("return_tensors"))
