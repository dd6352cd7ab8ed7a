"""`generate(token_healing=True)` with our tokenizer.

The stock healing replaces one token, strips the prompt and needs BOS. Here a prompt is cut back to
its stable prefix, and the model must then write the rest, in tokens of its own choice. Callers cut
the prompt off the output by its length, so that has the prompt's own ids again.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import torch
from transformers import LogitsProcessor, LogitsProcessorList

from ..encoding.pipeline import Pipeline
from ..encoding.prefix import stable_length
from .tokenizer import pipeline_of

# These belong to the ids that the model sees, which are not those that the caller has.
_REFUSED = (
    "inputs_embeds past_key_values position_ids token_type_ids streamer return_dict_in_generate"
)


class _Rewriting(LogitsProcessor):
    """Allows only tokens that spell a prompt's held-back text, until all of it is written."""

    def __init__(self, pipeline: Pipeline, width: int, held: list[list[int]]) -> None:
        """`held` has the ids cut from each prompt. A row gets that many steps to rewrite them."""
        self._pipeline = pipeline
        self._width = width
        self._held = held
        self._allowed = functools.cache(self._next_tokens)

    def _next_tokens(self, rest: bytes, room: int) -> list[int]:
        """The learned tokens that continue with `rest`, if `room` more tokens can finish it."""
        model = self._pipeline.model
        ids = self._pipeline.ids
        parts = [
            ids[rest[:size]]
            for size in range(1, len(rest))
            if ids.get(rest[:size], len(ids)) < len(model.tokens)
            and len(model.segmenter.segment(rest[size:])) <= room
        ]
        return [*parts, *model.starting_with(rest)]

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        copies = len(scores) // len(self._held)
        step = input_ids.shape[1] - self._width
        for row, ids in enumerate(input_ids[:, self._width :].tolist()):
            held = self._held[row // copies]
            rest = self._pipeline.bytes_of(held)
            written = self._pipeline.bytes_of(ids[: len(held)])
            if rest != written and rest.startswith(written):
                allowed = self._allowed(rest[len(written) :], len(held) - step - 1)
                own = scores[row, allowed]
                scores[row] = -torch.inf
                # Another processor, such as the one against repeats, may have barred them all.
                scores[row, allowed] = own if own.isfinite().any() else 0
        return scores


def _cut(pipeline: Pipeline, ids: list[int], stop_strings: list[str]) -> int:
    """How many of a prompt's ids to keep. A model needs a token to start from."""
    size = max(stable_length(pipeline, ids), 1)
    text = pipeline.bytes_of(ids)
    start = len(pipeline.bytes_of(ids[:size]))
    # Writing the end of a stop string again would stop the model before it adds anything.
    stops = map(str.encode, stop_strings)
    return len(ids) if any(s in text[max(0, start + 1 - len(s)) :] for s in stops) else size


def _new_ids(pipeline: Pipeline, held: list[int], ids: list[int]) -> list[int]:
    """Generated ids, without the text that was held back."""
    size = len(pipeline.bytes_of(held))
    used = 0
    while used < len(ids) and len(pipeline.bytes_of(ids[:used])) < size:
        used += 1
    return pipeline.model.segmenter.segment(pipeline.bytes_of(ids[:used])[size:]) + ids[used:]


def generate(stock: Callable[..., Any], model: Any, *args: Any, **kwargs: Any) -> Any:
    """Call the `stock` generate. With `token_healing`, heal the prompts in our own way."""
    given = dict(zip(list(inspect.signature(stock).parameters)[1:], args)) | kwargs

    def setting(name: str) -> Any:
        configs = given.get("generation_config"), model.generation_config
        values = given.get(name), *(getattr(config, name, None) for config in configs)
        return next((value for value in values if value is not None), False)

    if not setting("token_healing") or model.config.is_encoder_decoder:
        return stock(model, *args, **kwargs)
    if refused := [name for name in _REFUSED.split() if setting(name) is not False]:
        raise ValueError(f"Token healing changes the prompt's ids, so leave out {refused[0]}.")
    tokenizer = given["tokenizer"]
    inputs = given.pop("inputs", None)
    pipeline = pipeline_of(tokenizer)
    ids = given["input_ids"] if inputs is None else inputs
    pad = tokenizer.pad_token_id
    pad = (tokenizer.eos_token_id or 0) if pad is None else pad
    if (mask := given.get("attention_mask")) is None:
        mask = (ids != pad) | (pad == tokenizer.eos_token_id)
    stops = setting("stop_strings") or []
    kept = []
    held = []
    for row, own in zip(ids, mask):
        prompt = row[own.bool()].tolist()
        size = _cut(pipeline, prompt, [stops] if isinstance(stops, str) else stops)
        kept.append(prompt[:size])
        held.append(prompt[size:])

    width = max(map(len, kept))
    most = setting("max_new_tokens") or None
    processors = [*(given.get("logits_processor") or ()), _Rewriting(pipeline, width, held)]
    given |= {
        "input_ids": ids.new_tensor([[pad] * (width - len(row)) + row for row in kept]),
        "attention_mask": ids.new_tensor([[0] * (width - len(r)) + [1] * len(r) for r in kept]),
        "logits_processor": LogitsProcessorList(processors),
        "max_new_tokens": most and most + max(map(len, held)),
        "token_healing": False,
    }
    output = stock(model, **given)[:, width:].tolist()
    copies = len(output) // len(ids)
    new = [_new_ids(pipeline, held[n // copies], row)[:most] for n, row in enumerate(output)]
    new = [row + [pad] * (max(map(len, new)) - len(row)) for row in new]
    return torch.cat([ids.repeat_interleave(copies, 0), ids.new_tensor(new)], 1)
