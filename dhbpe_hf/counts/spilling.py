"""Sums counts exactly, however many distinct chunks there are, by spilling to disk."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..util import arrow
from ..util.atomic import explain_full_disk, new_file
from ..util.machine import thread_count
from .settings import CountSettings
from .table import SCHEMA, Table, summed

# A run is a spilled table, sorted into buckets by hash. All runs' copies of a chunk are in the
# same bucket, so the buckets can be summed a few at a time.
_BUCKETS = 256
_COUNTER_SHARE = 1 / 8  # growing, summing and exporting a hash table each need room beside it


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave it alone
        shutil.rmtree(folder, ignore_errors=True)


class SpillingCounter:
    level = None  # it keeps no sample

    def __init__(
        self, budget: int, settings: CountSettings, folder: Path | None = None, runs: int = 0
    ) -> None:
        """With `folder`, the runs are kept there, and the first `runs` of them exist already."""
        self.budget = budget
        self.runs = runs
        self._folder = folder
        self._in_checkpoint = folder is not None
        self._limit = budget * _COUNTER_SHARE
        self._counter = settings.new_counter()

    def add_texts(self, texts: pa.LargeStringArray, offset: int | None = None) -> None:
        """`offset` here and `level` below are unused. They match the methods of `SpanSample`."""
        self._counter.add_texts(arrow.buffers(texts), thread_count())
        self._spill_if_full()

    def add_table(self, table: Table, level: int | None = None) -> None:
        self._counter.add_table(table.raw)
        self._spill_if_full()

    def _spill_if_full(self) -> None:
        if self._counter.memory() > self._limit:
            self.spill()

    def _run_path(self, number: int) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="dhbpe-counts-"))
            weakref.finalize(self, _remove, self._folder, os.getpid())
        return self._folder / f"run-{number}.arrow"

    def spill(self) -> None:
        if not self._counter.memory():
            return
        table = Table.from_counter(self._counter)
        buckets = table.hashes().astype(np.uint8)
        ends = np.cumsum(np.bincount(buckets, minlength=_BUCKETS))
        with new_file(self._run_path(self.runs)) as path, pa.ipc.new_file(str(path), SCHEMA) as run:
            for rows in np.split(np.argsort(buckets, kind="stable"), ends[:-1]):
                run.write_batch(table.take(rows).to_arrow())
        self.runs += 1

    def finish(self) -> None:
        if not self.runs:
            self._table = Table.from_counter(self._counter)
            return
        self.spill()
        if self._in_checkpoint:
            self._keep_runs()

    def _keep_runs(self) -> None:
        """Link the runs into a folder of our own, since the user may delete the checkpoint's."""
        paths = [self._run_path(number) for number in range(self.runs)]
        self._folder = None
        self._in_checkpoint = False
        for number, path in enumerate(paths):
            try:
                os.link(path, self._run_path(number))
            except OSError:  # another file system
                with explain_full_disk(copy := self._run_path(number)):
                    shutil.copyfile(path, copy)

    def parts(self) -> Iterator[Table]:
        """After `finish`: the sums, as one or more tables that share no chunk."""
        if not self.runs:
            yield self._table
            return
        paths = [self._run_path(number) for number in range(self.runs)]
        size = sum(path.stat().st_size for path in paths)
        step = max(1, int(_BUCKETS * self._limit / 4 / size))

        def read(buckets: range) -> Iterator[Table]:
            for path in paths:
                with pa.OSFile(str(path)) as file:
                    yield from map(Table.from_arrow, map(pa.ipc.open_file(file).get_batch, buckets))

        for first in range(0, _BUCKETS, step):
            yield summed(read(range(_BUCKETS)[first : first + step]))
