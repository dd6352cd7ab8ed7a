"""What the benchmarks share. It needs only the standard library, so any environment can use it."""

import gzip
import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

SPECIAL = ["<|endoftext|>", "<|pad|>", "<|bos|>", "<|unk|>"]


def files_of(corpus: Path, split: str) -> list[str]:
    files = sorted(map(str, (corpus / split).glob("*.jsonl.gz")))
    return files or sys.exit(f"There are no .jsonl.gz files in {corpus / split}.")


def documents(files: Iterable[str]) -> list[str]:
    texts: list[str] = []
    for name in files:
        with gzip.open(name, "rb") as lines:
            texts += (json.loads(line)["text"] for line in lines)
    return texts


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - start, result


def peak_megabytes(reset: bool = False) -> float:
    """Of this process alone: `getrusage` would count the parent's memory at the fork too."""
    if reset:
        Path("/proc/self/clear_refs").write_text("5")
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) * 1024 / 1e6


def run_task(
    name: str, threads: int, /, python: str = sys.executable, simd: str = "", **options: Any
) -> Any:
    """Run a function of tasks.py in a new process that may use `threads` CPUs."""
    cpus = sorted(os.sched_getaffinity(0))[:threads]
    limits = dict.fromkeys(["DHBPE_THREADS", "RAYON_NUM_THREADS"], str(threads))
    quiet = {"HF_DATASETS_DISABLE_PROGRESS_BARS": "1", "TRANSFORMERS_VERBOSITY": "error"}
    output = subprocess.check_output(
        [python, Path(__file__).with_name("tasks.py"), name, json.dumps(options, default=str)],
        env=os.environ | limits | quiet | ({"DHBPE_SIMD": simd} if simd else {}),
        preexec_fn=lambda: os.sched_setaffinity(0, cpus),
    )
    return json.loads(output.splitlines()[-1])


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"Wrong output, so no time is reported: {problem}")


def hardware() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cpu = models[0] if models else platform.machine()
    return f"{cpu}, {len(os.sched_getaffinity(0))} CPUs, Python {platform.python_version()}"


def markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
