"""The two ways to train the model: first weights, update rules, and the shape of the schedule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch

# Adam's rates beside Muon, as multiples of Muon's own.
_EMBEDDING_RATE = 20
_HEAD_RATE = 0.8


@dataclass(frozen=True)
class Optimizer:
    start: Callable[[Any, float], list[Any]]  # from a new model and the peak learning rate
    warm_up_steps: int
    cool_down: float  # the share of the steps at the end in which the learning rate falls to zero


class _WithoutBfloat16(torch.overrides.TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.bfloat16 and args[0].is_cpu:
            return args[0].clone()
        return func(*args, **kwargs or {})


class _Muon(torch.optim.Muon):
    """torch orthogonalizes in bfloat16, which a CPU without it takes twenty times as long for."""

    def step(self, closure: Any = None) -> Any:
        with _WithoutBfloat16():
            return super().step(closure)


def _muon(model: Any, rate: float) -> list[Any]:
    """Muon for the blocks, and Adam at a high rate for the embedding.

    A rare token's row is seldom updated, so at the blocks' rate it would stay near its first value.
    The model normalises the embedding, which is what allows such a rate.
    """
    embedding = model.get_input_embeddings().weight
    head = model.lm_head.weight
    torch.nn.init.normal_(embedding)
    torch.nn.init.normal_(head, std=0.001)
    ends = [
        {"params": [embedding], "lr": _EMBEDDING_RATE * rate},
        {"params": [head], "lr": _HEAD_RATE * rate},
    ]
    return [
        _Muon(model.model.layers.parameters(), rate, weight_decay=0),
        torch.optim.Adam(ends, betas=(0.8, 0.95), eps=1e-10, fused=True),
    ]


def _adamw(model: Any, rate: float) -> list[Any]:
    return [torch.optim.AdamW(model.parameters(), rate, (0.9, 0.95), weight_decay=0.1, fused=True)]


OPTIMIZERS = {"Muon": Optimizer(_muon, 1, 0.6), "AdamW": Optimizer(_adamw, 100, 0.2)}
