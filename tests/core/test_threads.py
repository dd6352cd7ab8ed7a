"""The threaded parts of the core. CI also runs this file under ThreadSanitizer."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest
import samples

from dhbpe_hf import _core, set_threads
from dhbpe_hf.counts.table import Table
from dhbpe_hf.training.methods.merges import Merges
from dhbpe_hf.util import arrow, machine
from dhbpe_hf.vocabulary import BYTES

TEXTS = [*samples.corpus(2500), " ".join(samples.corpus(1500, seed=1))]


def counted(threads):
    counter = _core.Counter(0, ())
    counter.add_texts(TEXTS, threads)
    return Table.from_counter(counter)


@pytest.fixture(scope="module")
def segmenter():
    return _core.Segmenter((*BYTES, *Merges(counted(1)).learned(500)), b"", False)


def test_counts_do_not_depend_on_threads():
    one, five = (
        dict(zip(table.chunks.to_pylist(), table.counts)) for table in map(counted, (1, 5))
    )
    assert one == five


def test_token_totals_do_not_depend_on_threads(segmenter):
    table = counted(1).raw
    for totals in (
        segmenter.exposure,
        segmenter.deletion_loss,
        lambda _, n: _core.Substrings(table, (), 5, 10**6, False, n).savings(n),
    ):
        assert bytes(totals(table, 1)) == bytes(totals(table, 5))


def test_sampled_spans_do_not_depend_on_threads():
    def rows(threads):
        counter = _core.Counter(2, ())
        utf8 = arrow.buffers(pa.array(TEXTS, pa.large_string()))
        counter.sample_texts(utf8, 1, np.arange(len(TEXTS)), threads)
        table = Table.from_counter(counter)
        return dict(zip(table.hashes().tolist(), table.counts.tolist()))

    assert rows(1) == rows(5)


@pytest.mark.parametrize("chunking", [0, 2])
def test_callers_share_an_encoder(segmenter, chunking):
    encoder = _core.Encoder(segmenter, chunking, ())

    def encode(threads):
        return list(map(bytes, encoder.encode(TEXTS, threads).take()))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(encode, [1, 2, 3, 7] * 2)) == [encode(1)] * 8


def test_an_error_on_any_thread_names_the_first_bad_text(segmenter):
    with pytest.raises(ValueError, match="index 2000 "):
        _core.Encoder(segmenter, 0, ()).encode([*TEXTS[:2000], "\udc00", *TEXTS, "\ud800"], 4)


def test_thread_count_follows_the_call_then_the_environment(monkeypatch):
    monkeypatch.delenv("DHBPE_THREADS", raising=False)
    monkeypatch.setenv("TOKENIZERS_PARALLELISM", "false")
    assert machine.thread_count() == 1
    monkeypatch.setenv("DHBPE_THREADS", "3")
    set_threads(5)
    assert machine.thread_count() == 5
    set_threads(None)
    assert machine.thread_count() == 3
    monkeypatch.setenv("DHBPE_THREADS", "many")
    with pytest.raises(ValueError, match="DHBPE_THREADS"):
        machine.thread_count()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_thread_count_follows_the_allowed_cpus():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, [min(allowed)])
        assert machine.thread_count() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(("quota", "cpus"), [("150000 100000", 2), ("max 100000", None)])
def test_a_containers_quota_is_read(tmp_path, quota, cpus):
    (tmp_path / "cpu.max").write_text(quota)
    assert machine._container_cpus(tmp_path) == cpus
