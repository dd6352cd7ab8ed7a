"""How much of the machine the core uses: threads and vector instructions."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import _core

SIMD_LEVELS = _core.SIMD_LEVELS
_OFF = ("", "0", "f", "false", "n", "no", "off")  # as `tokenizers` reads TOKENIZERS_PARALLELISM

_chosen_threads: int | None = None


def set_threads(count: int | None) -> None:
    """Use this many threads from now on. `None` goes back to following the environment."""
    global _chosen_threads
    if count is not None and (not isinstance(count, int) or count < 1):
        raise ValueError(f"The number of threads must be a whole number from 1 up, not {count!r}.")
    _chosen_threads = count


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Use this many threads within the block. None keeps the present number."""
    earlier = _chosen_threads
    set_threads(earlier if count is None else count)
    try:
        yield
    finally:
        set_threads(earlier)


def thread_count() -> int:
    if _chosen_threads:
        return _chosen_threads
    if wanted := os.environ.get("DHBPE_THREADS"):
        if not wanted.isdecimal() or int(wanted) < 1:
            raise ValueError(f"DHBPE_THREADS must be a whole number from 1 up, not {wanted!r}.")
        return int(wanted)
    if os.environ.get("TOKENIZERS_PARALLELISM", "true").lower() in _OFF:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cpus, _container_cpus() or cpus)


@functools.cache
def _container_cpus(root: Path = Path("/sys/fs/cgroup")) -> int | None:
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((root / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such file, or the quota is "max"
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return None


def select_simd() -> str:
    """Use the best vector code that the CPU has and DHBPE_SIMD allows, and return its name."""
    limit = os.environ.get("DHBPE_SIMD") or SIMD_LEVELS[-1]
    if limit not in SIMD_LEVELS:
        raise ValueError(f"DHBPE_SIMD must be one of {', '.join(SIMD_LEVELS)}, not {limit!r}.")
    return SIMD_LEVELS[_core.select_simd(SIMD_LEVELS.index(limit))]
