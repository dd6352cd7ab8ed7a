"""One run: a tokenizer and a seed, trained to each of its budgets."""

import copy
import json
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dhbpe_hf.util.atomic import new_file

from .model import Shape, bits_per_byte, nats
from .text import Stream

EQUAL_TEXT, EQUAL_COMPUTE = "equal text", "equal compute"
WARM_UP_STEPS = 100
COOL_DOWN = 0.2  # the share of the steps at the end in which the learning rate falls to zero


@dataclass(frozen=True)
class Run:
    tokenizer: str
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
        digest = zlib.crc32(repr((settings, texts, WARM_UP_STEPS, COOL_DOWN)).encode())
        return work / "runs" / f"{digest:08x}-seed-{self.seed}"

    def result(self, work: Path) -> dict[str, float] | None:
        """Bits per byte by budget, if the run has ended."""
        path = self.folder(work) / "result.json"
        return json.loads(path.read_text())["bits_per_byte"] if path.exists() else None

    def model(self, work: Path) -> Any:
        model = self.shape.build().to(self.device)
        model.load_state_dict(torch.load(self.folder(work) / "weights.pt"))
        return model.eval()


def _stable_steps(steps: int) -> int:
    return int(steps * (1 - COOL_DOWN))


def total_steps(run: Run) -> int:
    lengths = set(run.steps.values())
    return _stable_steps(max(lengths)) + sum(each - _stable_steps(each) for each in lengths)


def train(run: Run, on_step: Callable[[], Any]) -> Iterator[tuple[int, Any]]:
    """The model after each number of steps in `run.steps`.

    Until its cool-down, the learning rate does not depend on a run's length. So the budgets share
    those steps, and each ends as it would have if trained alone.
    """
    order = np.random.default_rng(run.seed)
    parts = run.shared, run.further
    windows = np.concatenate([order.permutation(each.windows(run.shape.context)) for each in parts])

    def advance(model: Any, optimizer: Any, steps: range, end: float = float("inf")) -> None:
        for step in steps:
            cooling = min(1, (end - step) / len(steps))
            for group in optimizer.param_groups:
                group["lr"] = run.learning_rate * min(1, (step + 1) / WARM_UP_STEPS) * cooling
            batch = windows[step * run.batch : (step + 1) * run.batch]
            (nats(model, batch) / batch[:, 1:].size).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
            optimizer.step()
            optimizer.zero_grad()
            on_step()

    torch.manual_seed(run.seed)
    model, done = run.shape.build().to(run.device), 0
    matrices = [each for each in model.parameters() if each.dim() > 1]
    scales = [each for each in model.parameters() if each.dim() == 1]
    groups = [{"params": matrices, "weight_decay": 0.1}, {"params": scales, "weight_decay": 0.0}]
    optimizer = torch.optim.AdamW(groups, betas=(0.9, 0.95), fused=True)
    for steps in sorted(set(run.steps.values())):
        advance(model, optimizer, range(done, _stable_steps(steps)))
        done = _stable_steps(steps)
        cooled, its_optimizer = copy.deepcopy((model, optimizer))
        advance(cooled, its_optimizer, range(done, steps), steps)
        yield steps, cooled.eval()


def complete(run: Run, work: Path, on_step: Callable[[], Any]) -> None:
    """Train, score and save. The result is written last, and marks the run as ended."""
    start, folder, scores = time.perf_counter(), run.folder(work), {}
    folder.mkdir(parents=True, exist_ok=True)
    for steps, model in train(run, on_step):
        scores[steps] = bits_per_byte(model, run.held_out, run.shape.context, run.batch)
        if steps == run.steps[EQUAL_COMPUTE]:
            torch.save(model.state_dict(), folder / "weights.pt")
    result = {
        "tokenizer": run.tokenizer,
        "seed": run.seed,
        "steps": run.steps,
        "bits_per_byte": {budget: scores[steps] for budget, steps in run.steps.items()},
        "seconds": time.perf_counter() - start,
    }
    with new_file(folder / "result.json") as partial:
        partial.write_text(json.dumps(result, indent=2))
