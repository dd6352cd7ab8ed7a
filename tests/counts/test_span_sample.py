"""The counts of the chunking "phrases", in a sample small enough to be thinned several times."""

import pickle
from collections import Counter

import plain
import pyarrow.parquet as pq
import pytest
import samples

from dhbpe_hf import ChunkCounts, DHBPETrainer, read_corpus
from dhbpe_hf.counts import span_sample
from dhbpe_hf.counts.table import rechunked
from dhbpe_hf.util import machine

CAPACITY = 60_000
TEXTS = samples.corpus(3000, seed=7)


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(span_sample, "_LARGEST", CAPACITY)


@pytest.fixture
def content(tmp_path):
    def saved_rows(counts):
        counts.save(tmp_path / "compared.parquet")
        return counts.counter.level, pq.read_table(tmp_path / "compared.parquet").to_pydict()

    return saved_rows


def count(data, **options):
    return DHBPETrainer(300, chunking="phrases", progress=False).count(data, **options)


def text_bytes(counts, within=""):
    return sum(len(span.encode()) * n for span, n in counts.items() if within in span)


def test_what_fits_is_exact(corpus):
    texts = [*corpus, "a<|pad|>b 12345\r\n\nc", "é" * 40_000]
    expected = plain.count([*corpus, "a", "b 12345\r\n\nc", "é" * 32_768, "é" * 7232], "phrases")
    assert {span.encode(): n for span, n in count(texts).items()} == expected


def test_the_sample_is_bounded_and_stands_for_the_text(small):
    counts = count(TEXTS)
    assert counts.counter.level >= 3
    assert CAPACITY / 4 < sum(len(span.encode()) for span, _ in counts.items()) <= CAPACITY
    assert text_bytes(counts) == pytest.approx(counts.bytes, rel=0.1)


def test_the_copies_of_a_common_line_are_drawn_one_by_one(small):
    texts = [text + "\n1end of page\n" for text in TEXTS]
    assert dict(count(texts).items())["end of page\n"] == pytest.approx(len(TEXTS), rel=0.4)


def test_documents_that_begin_alike_are_drawn_one_by_one():
    prompts = [f"You are {name}.\n" for name in "abcdefghij"]
    texts = (
        f"{prompts[n % 10]}{n:b}".translate({48: "no ", 49: "yes "}) * 4 for n in range(40_000)
    )
    counts = DHBPETrainer(chunking="phrases", memory_budget="64MB", progress=False).count(texts)
    found = dict(counts.items())
    assert counts.counter.level
    assert [found[prompt] for prompt in prompts] == pytest.approx([4000] * 10, rel=0.15)


def test_the_sample_depends_on_no_order_batch_size_or_thread_count(small, content, monkeypatch):
    texts = [*TEXTS, "".join(TEXTS)]
    expected = content(count(texts))
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_ROWS", 37)
    for threads in (1, 5):
        with machine.threads(threads):
            assert content(count(texts[::-1])) == expected


def test_a_file_read_in_pieces_gives_the_sample_of_its_text(small, content, tmp_path, monkeypatch):
    text = "<|pad|>".join(TEXTS)
    (tmp_path / "a.txt").write_bytes(text.encode())
    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 5000)
    monkeypatch.setattr(span_sample, "_SHORT_DOCUMENT", 1000)
    assert content(count(read_corpus(tmp_path / "a.txt"))) == content(count([text]))


@pytest.mark.parametrize("cut", [1, 100, 1500])
def test_samples_add_up_to_that_of_the_whole(small, content, cut, tmp_path):
    count(TEXTS[:cut]).save(tmp_path / "first.parquet")
    parts = [ChunkCounts.load(tmp_path / "first.parquet"), count(TEXTS[cut:])]
    merged = pickle.loads(pickle.dumps(ChunkCounts.merge(parts)))
    assert content(merged) == content(count(TEXTS))


def test_a_small_source_with_a_large_weight_is_not_thinned_with_the_rest(small):
    own = [f"þ {'ab'[n % 2] * (n + 1)}\n" for n in range(20)]
    merged = ChunkCounts.merge([count(TEXTS), count(own)], [0.5, 500])
    assert {s: n for s, n in merged.items() if "þ" in s} == dict.fromkeys(own, 500)
    rest = text_bytes(merged) - text_bytes(merged, "þ")
    assert rest == pytest.approx(count(TEXTS).bytes / 2, rel=0.1)


def test_counting_resumes_to_the_same_sample(small, content, tmp_path, monkeypatch):
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_ROWS", 200)
    monkeypatch.setattr("dhbpe_hf.counts.checkpoint.SECONDS_BETWEEN_SAVES", 0)

    def failing():
        yield from TEXTS[:2100]
        raise ConnectionError

    with pytest.raises(ConnectionError):
        count(failing(), checkpoint=tmp_path / "run")
    assert content(count(TEXTS, checkpoint=tmp_path / "run")) == content(count(TEXTS))
    assert len(list((tmp_path / "run").iterdir())) == 3


def test_a_smaller_budget_thins_a_saved_sample_as_counting_would(content, tmp_path, monkeypatch):
    count(TEXTS).save(tmp_path / "whole.parquet")
    monkeypatch.setattr(span_sample, "_LARGEST", CAPACITY)
    assert content(ChunkCounts.load(tmp_path / "whole.parquet")) == content(count(TEXTS))


def test_a_tier_below_the_level_is_refused(small, tmp_path):
    count(TEXTS).save(path := tmp_path / "counts.parquet")
    rows = pq.read_table(path)
    pq.write_table(rows.set_column(2, "tier", [[0] * len(rows)]), path)
    with pytest.raises(ValueError, match="tier is below the level"):
        ChunkCounts.load(path)


def test_the_words_of_spans_have_their_counts(corpus):
    spans = plain.count([*corpus, *corpus[:50]], "phrases")
    expected = Counter()
    for span, n in spans.items():
        for word in plain.chunks(span.decode(), "o200k"):
            expected[word] += n
    words = rechunked(samples.table(spans), "o200k")
    assert dict(zip(words.chunks.to_pylist(), words.counts.tolist())) == expected


def test_counts_without_places_keep_their_frequent_spans(small):
    counts = {f"frequent {n}\n": 10**6 + n for n in range(50)} | {
        f"rare {n}\n": 1 for n in range(10**5)
    }
    whole = span_sample.tiered_by_text(samples.table(counts))
    assert whole.counts.sum() == sum(counts.values())
    sample = ChunkCounts(counts, "phrases").counter
    (kept,) = sample.parts()
    found = dict(zip(kept.chunks.to_pylist(), kept.counts.tolist()))
    assert sample.level > 4
    assert all(abs(found.pop(span) - n) < 2**sample.level for span, n in counts.items() if n > 1)
    assert sum(found.values()) == pytest.approx(10**5, rel=0.1)
