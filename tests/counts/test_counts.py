import json
import sys
from collections import Counter

import numpy as np
import plain
import pyarrow.parquet as pq
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf import ChunkCounts, DHBPETokenizer, DHBPETrainer
from dhbpe_hf.chunking import CHUNKINGS
from dhbpe_hf.counts import budget, spilling
from dhbpe_hf.counts.table import Table


def trainer(size=700, **options):
    return DHBPETrainer(size, special_tokens=samples.SPECIAL, progress=False, **options)


def as_dict(counts):
    return {chunk.encode(): count for chunk, count in counts.items()}


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize("chunking", CHUNKINGS)
@given(texts=st.lists(samples.texts, max_size=8))
def test_counts_are_those_of_plain_counting(chunking, texts):
    assert as_dict(trainer(chunking=chunking).count([texts])) == plain.count(texts, chunking)


def test_counts_that_spill_to_disk_stay_exact(corpus, monkeypatch):
    monkeypatch.setattr(spilling, "_COUNTER_SHARE", 1e-5)
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_BYTES", 5000)
    counts = trainer().count(corpus)
    assert counts.counter.runs > 3 and as_dict(counts) == plain.count(corpus, "words")


def test_saved_and_merged_counts_give_the_same_tokenizer(corpus, saved, same_tokenizer, tmp_path):
    for name, part in {"a": corpus[:100], "b": corpus[100:]}.items():
        trainer().count(part).save(tmp_path / name)
    merged = ChunkCounts.merge([ChunkCounts.load(tmp_path / name) for name in "ab"])
    assert (merged.documents, merged.bytes) == (300, len("".join(corpus).encode()))
    assert same_tokenizer(trainer().train(merged), saved())


def test_a_weight_counts_a_source_that_many_times(corpus):
    large, small = trainer().count(corpus), trainer().count(["ჯანმრთელობა"])
    merged = ChunkCounts.merge([large, small], [1, 500])
    assert as_dict(merged) == plain.count(corpus + ["ჯანმრთელობა"] * 500, "words")
    assert len(trainer().train(merged).encode("ჯანმრთელობა")) == 1


def test_a_fractional_weight_is_right_on_average():
    counts = ChunkCounts.merge([ChunkCounts({str(n): 1 for n in range(20_000)})], [0.25])
    assert sum(count for _, count in counts.items()) == pytest.approx(5000, rel=0.05)


def test_chunkings_do_not_mix(corpus):
    paper, o200k = trainer().count(corpus), trainer(chunking="o200k").count(corpus)
    with pytest.raises(ValueError, match="the chunking 'o200k', not"):
        ChunkCounts.merge([paper, o200k])
    with pytest.raises(ValueError, match="--chunking o200k"):
        trainer(chunking="paper").train(o200k)


@pytest.mark.parametrize("chunking", ["paper", "phrases"])
def test_a_special_token_that_the_counts_hold_becomes_no_ordinary_token(chunking):
    counts = ChunkCounts({"EOS": 50, "abEOSab": 50}, chunking)
    tokenizer = DHBPETrainer(258, special_tokens=["EOS"], progress=False).train(counts)
    assert tokenizer.encode("abEOS") == [256, 257]


def rewrite(path, rows=lambda rows: rows, **header):
    table = pq.read_table(path)
    header = json.loads(table.schema.metadata[b"dhbpe_counts"]) | header
    pq.write_table(rows(table).replace_schema_metadata({"dhbpe_counts": json.dumps(header)}), path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "not a whole counts file"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:90] + b"?" + path.read_bytes()[91:]),
            "not a whole",
        ),
        (lambda path: rewrite(path, version=5), "format 5.*Upgrade"),
        (lambda path: rewrite(path, chunking="new"), "no chunking 'new'"),
        (
            lambda path: rewrite(path, lambda rows: rows[:1].set_column(1, "count", [[-1]])),
            "below 1",
        ),
        (lambda path: rewrite(path, lambda rows: rows.drop_columns("count")), "not a whole"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(corpus, tmp_path, damage, message):
    trainer().count(corpus).save(tmp_path / "counts")
    damage(tmp_path / "counts")
    with pytest.raises(ValueError, match=message):
        ChunkCounts.load(tmp_path / "counts")


def sampled(parts, size, draw=0):
    table, floor = budget.fit(parts, size, draw)
    return Counter(dict(zip(table.chunks.to_pylist(), table.counts.tolist()))), floor


def test_sampling_depends_on_the_counts_alone_and_keeps_the_total():
    table = Table.of([b"%d" % n for n in range(60_000)], 1 + 3000 // np.arange(1, 60_001))
    whole, floor = sampled([table], 10**6)
    rows = np.array_split(np.random.default_rng(0).permutation(len(table)), 20)
    assert sampled(map(table.take, rows), 10**6) == (whole, floor)
    assert floor > 1 and whole["0"] == 3001
    again, _ = sampled([budget.fit([table], 10**6)[0]], 300_000, draw=1)
    assert [whole.total(), again.total()] == pytest.approx([table.counts.sum()] * 2, rel=0.05)
    assert sampled([table], 10**8)[1] == 1


@pytest.mark.full_size
@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's accounting")
@pytest.mark.slow
def test_ten_million_distinct_chunks_stay_within_the_budget(python):
    code = """
import re, numpy as np
from dhbpe_hf import DHBPETrainer
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
def texts(rng=np.random.default_rng(0)):
    for _ in range(100):
        words = rng.integers(97, 123, (100_000, 12), np.uint8)
        words[:, 0] = 32
        yield words.tobytes().decode()
trainer, before = DHBPETrainer(2000, memory_budget="400MB", progress=False), peak()
summary = trainer.train(texts()).training
print(peak() - before, summary["corpus"]["distinct_chunks"], *summary["notes"])
"""
    grown, distinct, note = python(code).stdout.split(maxsplit=2)
    assert int(grown) < 400e6 and int(distinct) > 9_999_000 and note.startswith("Approximate")


ROLES = {"eos_token": "<|done|>", "bos_token": "<|endoftext|>"}


def test_counts_keep_their_settings_and_roles(corpus, dhbpe, file):
    file("a.json", json.dumps(corpus))
    flags = [f"--special-token={role}={token}" for role, token in ROLES.items()]
    dhbpe("count", "a.json", "-o", "a.parquet", "--chunking=o200k", "--normalize=NFC", *flags)
    dhbpe("count", "a.parquet", "a.json", "-o", "sum.parquet")
    dhbpe("train", "sum.parquet", "-o", "out")
    in_python = DHBPETrainer(progress=False).train(ChunkCounts.load("sum.parquet"))
    for tokenizer in in_python, DHBPETokenizer.from_pretrained("out"):
        assert tokenizer.special_tokens_map == ROLES
        assert tokenizer.training["settings"].items() > {"chunking": "o200k"}.items()
        assert tokenizer.encode("e\u0301") == tokenizer.encode("é")


@pytest.mark.parametrize("other", [None, dict(zip(ROLES, [*ROLES.values()][::-1]))])
def test_counts_that_disagree_about_special_tokens_need_them_named(corpus, other, dhbpe):
    parts = [DHBPETrainer(special_tokens=s, progress=False).count(corpus) for s in (ROLES, other)]
    ChunkCounts.merge(parts).save("sum.parquet")
    with pytest.raises(ValueError, match="different special tokens or roles"):
        DHBPETrainer().train(ChunkCounts.load("sum.parquet"))
    assert "--special-token" in dhbpe("train", "sum.parquet", "-o", "out", status=1).err
    dhbpe("train", "sum.parquet", "-o", "out", "--special-token", "</s>")
