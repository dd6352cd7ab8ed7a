"""`generate(token_healing=True)` with our tokenizer.

The stock healing replaces one token, strips the prompt and needs BOS. Here a prompt is cut back to
its stable prefix, and the model must then write the rest, in tokens of its own choice.
"""

import functools
import inspect
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import torch
from transformers import LogitsProcessor, LogitsProcessorList

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

_TIED_TO_THE_IDS = ("inputs_embeds", "past_key_values", "position_ids", "token_type_ids")


class _Rewriting(LogitsProcessor):
    """Until a row has written the text that was held back, it may only go on with that."""

    def __init__(
        self, tokenizer: "DHBPETokenizer", width: int, rests: list[tuple[bytes, int]]
    ) -> None:
        """Each rest comes with the number of tokens that it had in its prompt."""
        self._width, self._rests = width, rests
        encoder = tokenizer._backend.encoder()
        assert encoder, "`stable_prefix` refuses a tokenizer without one"
        self._encoder, self._allowed = encoder, functools.cache(self._next_tokens)

    def _next_tokens(self, rest: bytes, room: int) -> list[int]:
        """Those after which `room` more tokens are enough, so that the rest is written in time."""
        encoder, model = self._encoder, self._encoder._model
        parts = (rest[:size] for size in range(1, len(rest) + 1) if rest[:size] in encoder._ids)
        fitting = (p for p in parts if len(model.segmenter.segment(rest[len(p) :])) <= room)
        added = (t["id"] for t in encoder._added_tokens if t["content"].encode().startswith(rest))
        return [*map(encoder._ids.__getitem__, fitting), *model.extensions(rest), *added]

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        copies, step = len(scores) // len(self._rests), input_ids.shape[1] - self._width
        if all(step > count or not rest for rest, count in self._rests):
            return scores
        scores, tokens = scores.clone(), self._encoder._tokens
        for row, ids in enumerate(input_ids[:, self._width :].tolist()):
            rest, count = self._rests[row // copies]
            written = b"".join(tokens[number] for number in ids if number < len(tokens))
            if len(written) < len(rest) and rest.startswith(written):
                allowed = self._allowed(rest[len(written) :], max(0, count - step))
                own = scores[row, allowed]
                scores[row] = -torch.inf
                # Another processor, such as the one against repeats, may have barred them all.
                scores[row, allowed] = own if own.isfinite().any() else 0
        return scores


def _cut_back(tokenizer: "DHBPETokenizer", ids: list[int]) -> tuple[list[int], bytes, int]:
    """The ids to keep, the text to write again, and how many tokens that was."""
    added = tokenizer.added_tokens_decoder
    tail = list(itertools.takewhile(lambda number: number not in added, reversed(ids)))[::-1]
    try:
        text = b"".join(map(tokenizer.token_bytes, tail)).decode()
    except UnicodeDecodeError:  # it ends within a character, which the model knows to finish
        return ids, b"", 0
    stable, rest = tokenizer.stable_prefix(text, add_special_tokens=False)
    count = len(tokenizer.encode(text, add_special_tokens=False)) - len(stable)
    if kept := ids[: len(ids) - len(tail)] + stable:
        return kept, rest.encode(), count
    # A model needs a token to start from. In training, EOS stood before each document.
    for start in tokenizer.bos_token_id, tokenizer.eos_token_id:
        if start is not None:
            return [start], rest.encode(), count
    return ids[:1], rest.encode()[len(tokenizer.token_bytes(ids[0])) :], count


def generate(stock: Callable[..., Any], model: Any, *args: Any, **kwargs: Any) -> Any:
    """The stock `generate`, for a call that has our tokenizer as its `tokenizer`."""
    names = list(inspect.signature(stock).parameters)[1:]
    given = dict(zip(names, args)) | kwargs

    def setting(name: str) -> Any:
        configs = given.get("generation_config"), model.generation_config
        values = given.get(name), *(getattr(config, name, None) for config in configs)
        return next((value for value in values if value is not None), None)

    if not setting("token_healing") or model.config.is_encoder_decoder:
        return stock(model, *args, **kwargs)
    for name in (name for name in _TIED_TO_THE_IDS if given.get(name) is not None):
        raise ValueError(f"Token healing changes the prompt's ids, so leave out {name}.")
    tokenizer, inputs = given["tokenizer"], given.pop("inputs", None)
    ids = given.pop("input_ids") if inputs is None else inputs
    pad = next((n for n in (tokenizer.pad_token_id, tokenizer.eos_token_id) if n is not None), 0)
    if (mask := given.get("attention_mask")) is None:
        mask = (ids != pad) | (pad == tokenizer.eos_token_id)
    prompts = [_cut_back(tokenizer, row[own.bool()].tolist()) for row, own in zip(ids, mask)]
    width = max(len(kept) for kept, _, _ in prompts)
    rows = [([pad] * (width - len(kept)) + kept, width - len(kept)) for kept, _, _ in prompts]
    rewriting = _Rewriting(tokenizer, width, [prompt[1:] for prompt in prompts])
    given |= {
        "input_ids": ids.new_tensor([row for row, _ in rows]),
        "attention_mask": ids.new_tensor([[0] * pads + [1] * (width - pads) for _, pads in rows]),
        "logits_processor": LogitsProcessorList(
            [*(given.get("logits_processor") or ()), rewriting]
        ),
        "token_healing": False,
    }
    if most := setting("max_new_tokens"):
        given["max_new_tokens"] = most + max(count for _, _, count in prompts)
    return stock(model, **given)
