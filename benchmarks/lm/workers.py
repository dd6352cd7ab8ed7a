"""Makes the runs that have no saved result, some at a time, under one progress bar."""

import multiprocessing
import os
from collections.abc import Sequence
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import torch
from tqdm import tqdm

from .training import Run, complete, total_steps


def _work(run: Run, work: Path, threads: int, steps: Any) -> None:
    def on_step() -> None:
        with steps.get_lock():
            steps.value += 1

    torch.set_num_threads(threads)
    complete(run, work, on_step)


def complete_all(runs: Sequence[Run], work: Path, jobs: int) -> None:
    # A tokenizer that is given twice shares its runs.
    waiting = list({run.folder(work): run for run in runs if not run.result(work)}.values())
    print(f"{len(waiting)} of {len(runs)} runs to make, in {work}", flush=True)
    if not waiting:
        return
    # Otherwise glibc returns the logits' memory after each step, and faults it in again.
    os.environ.update(MALLOC_MMAP_THRESHOLD_=str(2**30), MALLOC_TRIM_THRESHOLD_=str(2**32))
    context = multiprocessing.get_context("spawn")
    threads = max(1, torch.get_num_threads() // min(jobs, len(waiting)))
    steps = context.Value("q")
    running = {}
    with tqdm(total=sum(map(total_steps, waiting)), unit=" steps", smoothing=0) as bar:
        while waiting or running:
            while waiting and len(running) < jobs:
                run = waiting.pop(0)
                process = context.Process(target=_work, args=(run, work, threads, steps))
                process.daemon = True
                process.start()
                running[process.sentinel] = run
            for ended in wait(list(running), timeout=10):
                run = running.pop(ended)
                name = f"{run.tokenizer}, {run.optimizer}, seed {run.seed}"
                if not (result := run.result(work)):
                    raise ValueError(f"The run of {name} failed. The same command resumes.")
                scores = ", ".join(f"{bits:.4f} at {budget}" for budget, bits in result.items())
                bar.write(f"{name}: bits per byte {scores}")
            bar.update(steps.value - bar.n)
