"""Leaks and failed allocations. Sanitizer builds can make any one allocation fail."""

import gc
import itertools
import sys
import tracemalloc

import numpy as np
import pytest
from heap import heap_in_use, linux_only, sanitized
from samples import id_lists

from dhbpe_hf import _core
from dhbpe_hf.encoding.options import Padding, Truncation
from dhbpe_hf.saved.alphabet import ALPHABET
from dhbpe_hf.saved.post_processor import Template
from dhbpe_hf.vocabulary import BYTES

TEXTS = ["some words, some more words <e> 中文中文中文中文中文 " * 30, "x" * 600, "é"]
TOKENS = (*BYTES, b"so", b"me", b" words")
LITERALS = ((b"<e>", 259, False),)
TEMPLATE = Template((1,), type_ids=(0,), paired=True)
PADDING = Padding(None, 8, "left", 0, 0, "<pad>")
NUMBERS = tuple(range(260))


def use_everything(texts=TEXTS):
    counter = _core.Counter(0, LITERALS)
    counter.add_texts(texts, 2)
    counter.add_table(counter.take())
    table = counter.take()
    segmenter = _core.Segmenter(TOKENS, b"", False)
    substrings = _core.Substrings(_short_table(), TOKENS[256:], 2, 1000, False, 2)
    spans = _core.Counter(2, LITERALS)
    spans.sample_texts(_short_table()[:2], 1, _short_table()[2], 2)
    spans.add_weighted(_short_table()[:2], _short_table()[2], 2)
    bpe = _core.BPE(table, 5)
    encoder = _core.Encoder(segmenter, 1, LITERALS)
    rows = encoder.encode(texts, 2)
    places = encoder.locate(texts, rows, np.array(list(map(len, TOKENS)), np.uint16))
    joined = rows.joined(np.array([0, 1, 3]))
    layout = _core.Layout(joined, NUMBERS, TEMPLATE, Truncation(501, 3), PADDING, True)
    ids = layout.lists("input_ids")
    buffers = [
        _core.chunk_offsets(texts, 1),
        segmenter.exposure(table, 2),
        _core.character_counts(_short_table()),
        segmenter.deletion_loss(table, 2),
        substrings.savings(2),
        substrings.pieces(segmenter, np.array([substrings.number(b"wo")])),
        substrings.choose(*np.array([[substrings.number(b"ord")], [-1], [0]]), 1, 0, 0.1),
        *layout.flat("offset_mapping", places[0]),
        *places,
        *rows.take(),
    ]
    return (
        [bytes(buffer) for buffer in buffers],
        sorted(np.frombuffer(_core.hashes(table), np.uint64).tolist()),
        [(bpe.propose(), step % 9 and bpe.accept()) for step in range(30)],
        substrings.toggle(substrings.number(b"some"), 0),
        layout.lists("offset_mapping", places[0], 1, 2),
        layout.sample(1),
        segmenter.segment(b"some"),
        _core.Decoder((*TOKENS, b"<e>"), bytes(260)).decode(ids[0], False),
        _core.Decoder(TOKENS, bytes(259)).decode_bytes([97, 258], False),
        _core.read_vocabulary([["ab", 1.5 - _core.TOKEN_COST]], ALPHABET),
        _core.read_vocabulary([["ab", -_core.TOKEN_COST], ["cd", 0.5]], ALPHABET),
        _core.split(texts, 0),
        _core.last_cut(b"a b", 0, LITERALS),
        id_lists(_core.Encoder(segmenter, 2, LITERALS).encode(texts, 2)),
        sorted(np.frombuffer(_core.hashes(spans.take()), np.uint64).tolist()),
    )


def _short_table():
    return b"some words", np.array([0, 4, 10]), np.array([3, 3])


def use_and_misuse():
    use_everything()
    for bad in ([*TEXTS, None], [*TEXTS, "\ud800"], (b"a", b"b")):
        encoder = _core.Encoder(_core.Segmenter(TOKENS, b"", True), 0, ())
        for use in use_everything, lambda texts, each=encoder: each.encode(texts, 1):
            try:  # `pytest.raises` would keep objects of its own, which look like a leak
                use(bad)
            except (TypeError, ValueError):
                continue
            pytest.fail(f"{use} took {bad[-1]!r}")


@pytest.mark.slow
def test_the_binding_leaks_no_object_or_reference():
    watched = [
        TEXTS,
        *TEXTS,
        TOKENS,
        TOKENS[-1],
        LITERALS,
        NUMBERS,
        NUMBERS[258],
        TEMPLATE,
        PADDING,
    ]
    use_and_misuse()
    gc.collect()
    references = list(map(sys.getrefcount, watched))
    tracemalloc.start()
    for _ in range(200):
        use_and_misuse()
    gc.collect()
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert list(map(sys.getrefcount, watched)) == references
    assert grown < 200 * 16  # less than the smallest object for each round


@linux_only
@pytest.mark.slow
def test_the_core_leaks_no_memory():
    for _ in range(20):
        use_and_misuse()
    before = heap_in_use()
    for _ in range(500):
        use_and_misuse()
    assert heap_in_use() - before < 500 * 64


def fail_each_allocation():
    expected, raised = use_everything(), 0
    for successes in itertools.count():
        _core.fail_allocation(successes)
        try:
            assert use_everything() == expected
        except MemoryError:
            raised += 1
        if _core.fail_allocation(-1) >= 0:
            gc.collect()
            return raised


@pytest.mark.skipif(not sanitized, reason="needs a sanitizer build")
def test_each_failed_allocation_raises_memory_error_or_does_no_harm():
    assert fail_each_allocation() > 100  # which also fills Python's own caches
    heap_in_use()
    before = heap_in_use()
    fail_each_allocation()
    assert heap_in_use() - before < 2000


@linux_only
@pytest.mark.skipif(sanitized, reason="sanitizers need all the address space")
def test_running_out_of_memory_raises_memory_error(python):
    code = """
import resource
from dhbpe_hf import _core
tokens = tuple(bytes([b]) for b in range(256))
encoder = _core.Encoder(_core.Segmenter(tokens, b"", False), 0, ())
texts = ["ab " * 10**6] * 200
resource.setrlimit(resource.RLIMIT_AS, (500 * 10**6,) * 2)
try:
    encoder.encode(texts, 2)
except MemoryError:
    print([list(memoryview(encoder.encode(["ab"], 1).take()[0]).cast("B").cast("I"))])
"""
    assert python(code).stdout == "[[97, 98]]\n"
