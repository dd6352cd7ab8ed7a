"""The language model: its shape and cost, its score, and how fast it writes."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from harness import require, timed
from transformers import NanoChatConfig, NanoChatForCausalLM

from .text import Stream

HEAD_WIDTH = 32


@dataclass(frozen=True)
class Shape:
    vocab_size: int
    context: int  # in tokens
    width: int
    layers: int

    def build(self) -> Any:
        config = NanoChatConfig(
            vocab_size=self.vocab_size,
            hidden_size=self.width,
            intermediate_size=4 * self.width,
            num_hidden_layers=self.layers,
            num_attention_heads=self.width // HEAD_WIDTH,
            max_position_embeddings=self.context,
            final_logit_softcapping=None,
            bos_token_id=None,
            pad_token_id=None,
            eos_token_id=None,
        )
        return NanoChatForCausalLM(config)

    def flops(self) -> int:
        """Of the matrix products in training on one window, forward and backward."""
        weights = self.layers * (4 + 2 * 4) * self.width**2 + self.width * self.vocab_size
        attention = 2 * self.layers * self.width * self.context
        return 6 * (weights + attention) * self.context


def nats(model: Any, windows: Any) -> torch.Tensor:
    """The summed loss on each window's ids after its first."""
    ids = torch.as_tensor(windows, dtype=torch.long, device=model.device)
    logits = model(input_ids=ids[:, :-1], use_cache=False).logits
    return torch.nn.functional.cross_entropy(
        logits.flatten(0, 1), ids[:, 1:].flatten(), reduction="sum"
    )


@torch.inference_mode()
def bits_per_byte(model: Any, text: Stream, context: int, batch: int) -> float:
    """Every token is scored once. So is each document's end, which is part of describing it."""
    windows = text.windows(context)
    batches = [windows[start : start + batch] for start in range(0, len(windows), batch)]
    if text.tokens % context:
        batches.append(text.ids[None, len(windows) * context :])
    return sum(nats(model, each).item() for each in batches) / math.log(2) / text.bytes


def generate(model: Any, tokenizer: Any, tokens: int) -> tuple[int, float]:
    """The bytes and seconds of sampling and decoding one text, from the start of a document."""

    def write() -> tuple[int, str]:
        prompt = torch.tensor([[tokenizer.eos_token_id]], device=model.device)
        options = {"do_sample": True, "top_k": 0, "max_new_tokens": tokens}
        (ids,) = model.generate(prompt, attention_mask=torch.ones_like(prompt), **options).tolist()
        return len(ids) - 1, tokenizer.decode(ids, skip_special_tokens=True)

    seconds, (count, text) = timed(write)
    require(count == tokens, f"{count} tokens were generated, not {tokens}")
    return len(text.encode()), seconds
