"""However many threads encode, their caches have a bounded size and do not change the ids."""

import gc
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from heap import heap_in_use, linux_only, sanitized

from dhbpe_hf import _core
from dhbpe_hf.chunking import chunking_number
from dhbpe_hf.vocabulary import BYTES

MB = 10**6
FULL_CACHE, ALL_CACHES = 69 * MB, 455 * MB
SCRATCH = 2 * MB  # of one thread, with the pages that are reserved and never written
TOKENS = (*BYTES, b"ab", b"bc", b"abc", b"cd", b" a", b"dd", b"ddd", b"efg", b"gh")


@pytest.fixture(autouse=True)
def no_garbage():
    """An earlier test's caches, freed in the midst of this one, would hide any growth."""
    gc.collect()


def new_encoder(mirrored=False):
    return _core.Encoder(_core.Segmenter(TOKENS, b"", mirrored), 0, ((b"<e>", 300, False),))


def new_words(size):
    """Text in which few words repeat, so that it fills a cache quickly."""
    letters = np.frombuffer(b"abcdefghijklmno ", np.uint8)
    return np.random.default_rng(0).choice(letters, size).tobytes().decode()


def encoded(encoder, texts, threads):
    return list(map(bytes, encoder.encode(texts, threads).take()))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("threads", "size"), [(6, 9 * MB), (48, 3 * MB)])
@pytest.mark.slow
def test_small_caches_and_no_cache_give_the_same_ids(threads, size, mirrored):
    """Six threads each get enough text to fill a small cache, and 48 outnumber the caches."""
    words = new_words(size)
    texts = []
    for start in range(0, size, 50_000):
        texts += [words[start : start + 50_000] + "<e>abc <e>", "", "d" * 5000 + " 中文"]
    # These cannot be cut into tasks, and have more ids than a small cache has room for.
    letters = words.replace(" ", "p")
    texts += ["!".join(letters[at : at + 2000] for at in range(0, 1_100_000, 2000))] * 6
    expected = encoded(new_encoder(mirrored), texts, 1)
    assert encoded(new_encoder(mirrored), texts, threads) == expected


@pytest.mark.parametrize("mirrored", [False, True])
def test_spans_of_any_length_come_from_the_cache_as_they_went_in(mirrored):
    """Long ones are hashed by their ends, so those that differ only in the middle collide."""
    words, segmenter = new_words(70_000), _core.Segmenter(TOKENS, b"", mirrored)
    sizes = 20, 40, 2048, 2049, 5000, 65_535, 65_536
    spans = [words[:16] + middle + words[: size - 18] for size in sizes for middle in ("ab", "dd")]
    expected = [number for span in spans for number in segmenter.segment(span.encode())]
    encoder = _core.Encoder(segmenter, chunking_number("phrases"), ())
    for _ in range(3):
        assert np.frombuffer(encoded(encoder, spans, 1)[0], np.uint32).tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 6])
def test_spans_get_the_same_ids_when_the_cache_gives_up_on_them(threads):
    """That is in a call that is too large for it, and after it has filled up with new spans."""
    lines = new_words(32 * MB).replace("aa", "\n").replace("bbb", "<e>")
    texts = [lines[start : start + 100_000] for start in range(0, len(lines), 100_000)]
    segmenter = _core.Segmenter(TOKENS, b"", False)
    encoder = _core.Encoder(segmenter, chunking_number("phrases"), ((b"<e>", 300, False),))
    at_once = encoded(encoder, texts, threads)[0]
    parts = (encoded(encoder, texts[at : at + 10], threads)[0] for at in range(0, len(texts), 10))
    assert b"".join(parts) == at_once


@linux_only
def test_the_caches_of_one_call_with_many_threads_are_bounded():
    encoder, texts = new_encoder(), [new_words(100_000)] * 128
    before = heap_in_use()
    encoder.encode(texts, 64)
    assert 4 * FULL_CACHE < heap_in_use() - before < ALL_CACHES + 32 * SCRATCH


@contextmanager
def callers_inside(encoder, callers, texts, threads):
    """Whenever the body runs, so many other threads are in the midst of a call."""
    interval, done = sys.getswitchinterval(), threading.Event()

    def keep_encoding():
        while not done.is_set():
            encoder.encode(texts, threads)

    sys.setswitchinterval(1000)  # so that a caller gives up the GIL only inside the core
    with ThreadPoolExecutor(callers) as pool:
        try:
            calls = [pool.submit(keep_encoding) for _ in range(callers)]
            yield
        finally:
            done.set()
            sys.setswitchinterval(interval)
    assert not any(call.exception() for call in calls)


@linux_only
def test_the_caches_of_many_callers_are_bounded():
    encoder, texts = new_encoder(), [new_words(5000)]
    expected, before = encoded(new_encoder(), texts, 1), heap_in_use()
    with callers_inside(encoder, 48, texts, 1):
        assert heap_in_use() - before < ALL_CACHES + 48 * SCRATCH
        assert encoded(encoder, texts, 1) == expected
    assert heap_in_use() - before < ALL_CACHES + 32 * SCRATCH


@linux_only
@pytest.mark.skipif(sanitized, reason="a fork can find the sanitizer's own locks held")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_gets_a_full_cache_though_all_were_in_use_at_the_fork():
    encoder = new_encoder()
    with callers_inside(encoder, 5, [new_words(5000)], 1):
        if not (child := os.fork()):
            try:
                before = heap_in_use()
                encoder.encode(["a"], 1)
                os._exit(heap_in_use() - before < FULL_CACHE)
            finally:
                os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
