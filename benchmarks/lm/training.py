"""One run: a tokenizer, an optimizer and a seed, trained to each of its budgets."""

import copy
import json
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dhbpe_hf.util.atomic import new_files

from .model import Shape, bits_per_byte, nats
from .optimizers import OPTIMIZERS
from .text import Stream

EQUAL_TEXT = "equal text"
EQUAL_COMPUTE = "equal compute"


@dataclass(frozen=True)
class Run:
    tokenizer: str
    optimizer: str
    seed: int
    shape: Shape
    steps: Mapping[str, int]  # by budget
    batch: int
    learning_rate: float
    device: str
    shared: Stream  # the same text for all tokenizers
    further: Stream  # for those that have compute to spare after it
    held_out: Stream

    def folder(self, work: Path) -> Path:
        """Named after all that decides the result, so that a changed run is never resumed."""
        streams = self.shared, self.further, self.held_out
        texts = [(zlib.crc32(each.ids), each.bytes) for each in streams]
        settings = self.shape, self.steps, self.batch, self.learning_rate, self.device
        optimizer = OPTIMIZERS[self.optimizer]
        schedule = optimizer.warm_up_steps, optimizer.cool_down
        digest = zlib.crc32(repr((settings, texts, schedule)).encode())
        return work / "runs" / f"{digest:08x}-{self.optimizer}-seed-{self.seed}"

    def result(self, work: Path) -> dict[str, float] | None:
        """Bits per byte by budget, if the run has ended."""
        path = self.folder(work) / "result.json"
        return json.loads(path.read_text())["bits_per_byte"] if path.exists() else None

    def model(self, work: Path) -> Any:
        model = self.shape.build().to(self.device)
        model.load_state_dict(torch.load(self.folder(work) / "weights.pt"))
        return model.eval()


@contextmanager
def _fast_products() -> Iterator[None]:
    """Matrix products in bfloat16 where the hardware has it, as is usual in training."""
    torch.set_float32_matmul_precision("medium")
    try:
        yield
    finally:
        torch.set_float32_matmul_precision("highest")


def _stable_steps(run: Run, steps: int) -> int:
    return int(steps * (1 - OPTIMIZERS[run.optimizer].cool_down))


def total_steps(run: Run) -> int:
    lengths = set(run.steps.values())
    cooling = sum(each - _stable_steps(run, each) for each in lengths)
    return _stable_steps(run, max(lengths)) + cooling


def train(run: Run, on_step: Callable[[], Any]) -> Iterator[tuple[int, Any]]:
    """The model after each number of steps in `run.steps`.

    Until its cool-down, the learning rate does not depend on a run's length. So the budgets share
    those steps, and each ends as it would have if trained alone.
    """
    order = np.random.default_rng(run.seed)
    parts = run.shared, run.further
    windows = np.concatenate([order.permutation(each.windows(run.shape.context)) for each in parts])
    optimizer = OPTIMIZERS[run.optimizer]

    def advance(model: Any, rules: list[Any], steps: range, end: float = float("inf")) -> None:
        groups = [group for rule in rules for group in rule.param_groups]
        for step in steps:
            share = min(1, (step + 1) / optimizer.warm_up_steps) * min(1, (end - step) / len(steps))
            for group in groups:
                group["lr"] = group.setdefault("peak_lr", group["lr"]) * share
            batch = windows[step * run.batch : (step + 1) * run.batch]
            with _fast_products():
                (nats(model, batch) / batch[:, 1:].size).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
            for rule in rules:
                rule.step()
            model.zero_grad()
            on_step()

    torch.manual_seed(run.seed)
    model = run.shape.build().to(run.device)
    done = 0
    if run.device == "cpu":  # whose fused attention is four times as slow in bfloat16
        model.set_attn_implementation("eager")
    rules = optimizer.start(model, run.learning_rate)
    for steps in sorted(set(run.steps.values())):
        advance(model, rules, range(done, _stable_steps(run, steps)))
        done = _stable_steps(run, steps)
        cooled, its_rules = copy.deepcopy((model, rules))
        advance(cooled, its_rules, range(done, steps), steps)
        yield steps, cooled.eval()


def complete(run: Run, work: Path, on_step: Callable[[], Any]) -> None:
    """Train, score and save. The result is written last, and marks the run as ended."""
    start = time.perf_counter()
    folder = run.folder(work)
    scores = {}
    for steps, model in train(run, on_step):
        scores[steps] = bits_per_byte(model, run.held_out, run.shape.context, run.batch)
        if steps == run.steps[EQUAL_COMPUTE]:
            weights = model.state_dict()
    result = {
        "tokenizer": run.tokenizer,
        "optimizer": run.optimizer,
        "seed": run.seed,
        "steps": run.steps,
        "bits_per_byte": {budget: scores[steps] for budget, steps in run.steps.items()},
        "seconds": time.perf_counter() - start,
    }
    with new_files(folder / "weights.pt", folder / "result.json") as (weights_file, result_file):
        torch.save(weights, weights_file)
        result_file.write_text(json.dumps(result, indent=2))
