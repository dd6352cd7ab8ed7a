"""Runs `tokenizer(...)` on the C core, from the stock class's arguments to its kind of result."""

from contextlib import suppress
from typing import Any

from transformers import BatchEncoding, PreTrainedTokenizerFast

from ..encoding.batch import Batch, threads_for
from ..encoding.errors import NeedsBackend
from ..encoding.options import Inputs, Options, Padding, Truncation
from .backend import Backend, Snapshot


class Result(BatchEncoding):
    """A `BatchEncoding` that builds its `tokenizers.Encoding` objects only when they are used."""

    _batch: Batch | None
    _source: Any  # the snapshot while there is a batch, and then the encodings

    @classmethod
    def of(cls, data: dict[str, Any], batch: Batch, snapshot: Snapshot) -> "Result":
        self = cls.__new__(cls)  # `__init__` would take as long as encoding a sentence
        self.data = data
        self._batch = batch
        self._source = snapshot
        self._n_sequences = 2 if batch.inputs.paired else 1
        return self

    @property
    def _encodings(self) -> Any:
        if batch := self._batch:
            texts = batch.inputs.for_backend()
            in_words = bool(batch.inputs.word_ends)
            self._encodings = self._source.encodings(texts, batch.options, in_words)
        return self._source

    @_encodings.setter
    def _encodings(self, encodings: Any) -> None:
        self._source = encodings
        self._batch = None

    @property
    def is_fast(self) -> bool:
        return bool(self._batch) or super().is_fast

    def word_ids(self, batch_index: int = 0) -> list[int | None]:
        return self._row("word_ids", batch_index)

    def sequence_ids(self, batch_index: int = 0) -> list[int | None]:
        return self._row("sequence_ids", batch_index)

    def _row(self, key: str, number: int) -> list[int | None]:
        if self._batch:
            with suppress(NeedsBackend, IndexError):
                return self._batch.row(key, number)
        return getattr(super(), key)(number)

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchEncoding, (self.data, self._encodings)


def encode(
    tokenizer: PreTrainedTokenizerFast,
    backend: Backend,
    texts: Any,
    seconds: Any = None,
    is_single: bool = False,
    *,
    add_special_tokens: bool = True,
    padding_strategy: Any = "do_not_pad",
    truncation_strategy: Any = "do_not_truncate",
    max_length: Any = None,
    stride: int = 0,
    pad_to_multiple_of: int | None = None,
    padding_side: str | None = None,
    split_special_tokens: bool | None = None,
    return_tensors: Any = None,
    return_token_type_ids: bool | None = None,
    return_attention_mask: bool | None = None,
    return_special_tokens_mask: bool = False,
    return_offsets_mapping: bool = False,
    return_overflowing_tokens: bool = False,
    return_length: bool = False,
    verbose: bool = True,
    is_split_into_words: bool = False,
    **others: Any,
) -> Result:
    """Return what the stock `_encode_plus` would. Raises `NeedsBackend` if the core cannot."""
    inputs = Inputs.of(texts, seconds, is_split_into_words)
    snapshot = backend.current(size := sum(map(len, inputs.texts)))
    if not (pipeline := snapshot.pipeline) or any(others.values()):
        raise NeedsBackend("the core lacks one of its stages or options")
    cut = pad = None
    if truncation_strategy != "do_not_truncate":
        cut = Truncation(max_length, stride, truncation_strategy.value, tokenizer.truncation_side)
    if padding_strategy != "do_not_pad":
        pad = Padding(
            max_length if padding_strategy == "max_length" else None,
            pad_to_multiple_of,
            padding_side or tokenizer.padding_side,
            tokenizer.pad_token_id,
            tokenizer.pad_token_type_id,
            tokenizer.pad_token,
        )
    split = tokenizer.split_special_tokens if split_special_tokens is None else split_special_tokens
    options = Options(add_special_tokens, cut, pad, bool(split), bool(return_overflowing_tokens))
    options.check_ordinary(pipeline.template, pipeline.pair_template)
    batch = Batch(pipeline, inputs, options, threads_for(size))

    wanted = {
        "input_ids": True,
        "token_type_ids": return_token_type_ids,
        "attention_mask": return_attention_mask,
        "special_tokens_mask": bool(return_special_tokens_mask),
        "offset_mapping": bool(return_offsets_mapping),
    }
    data = {
        key: batch.column(key, as_array=return_tensors in ("np", "pt"))
        for key, is_wanted in wanted.items()
        if is_wanted or (is_wanted is None and key in tokenizer.model_input_names)
    }
    if return_length:
        data["length"] = list(map(len, data["input_ids"]))
    if return_overflowing_tokens:
        data["overflow_to_sample_mapping"] = batch.samples()
    elif is_single and return_tensors is None:
        data |= {key: data[key][0] for key in data.keys() & wanted}
    warn = tokenizer._eventual_warn_about_too_long_sequence  # noqa: SLF001 (the stock class's)
    warn(range(batch.layout.longest()), max_length, verbose)
    return Result.of(data, batch, snapshot).convert_to_tensors(return_tensors)


def encode_plain(backend: Backend, text: str, add_special_tokens: bool = True) -> Result:
    """`encode` for one text and no other option."""
    snapshot = backend.current_for(text)
    if not snapshot.pipeline:
        raise NeedsBackend("the core lacks one of its stages")
    inputs = Inputs([text])
    options = Options(add_special_tokens)
    batch = Batch(snapshot.pipeline, inputs, options, threads_for(len(text)))
    (ids,) = batch.layout.lists("input_ids")
    return Result.of({"input_ids": ids, "attention_mask": [1] * len(ids)}, batch, snapshot)
