import copy
import gc
import pickle

import pytest
import samples

from dhbpe_hf import ChunkCounts, DHBPETrainer
from dhbpe_hf.counts import spilling


def trainer(**options):
    return DHBPETrainer(700, special_tokens=samples.SPECIAL, progress=False, **options)


def clone(thing):
    return pickle.loads(pickle.dumps(thing))


def facts(counts):
    return dict(counts.items()), counts.chunking, counts.special_tokens, counts.totals


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize("texts", [[], ["", None], ["a b\0 中文 🦊", "", "a"]])
def test_a_copy_has_the_same_counts_and_totals(texts):
    counts = trainer(chunking="o200k", memory_budget="64MB").count(texts)
    assert facts(clone(counts)) == facts(copy.deepcopy(counts)) == facts(counts)
    assert clone(counts).counter.budget == 64 * 10**6


def test_a_copy_outlives_the_originals_temporary_files(corpus, saved, same_tokenizer, monkeypatch):
    monkeypatch.setattr(spilling, "_COUNTER_SHARE", 1e-5)
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_BYTES", 5000)
    counts = trainer().count(corpus)
    folder, copied = counts.counter._folder, clone(counts)
    assert counts.counter.runs > 3
    del counts
    gc.collect()
    assert not folder.exists()
    assert same_tokenizer(trainer().train(copied), saved())


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 2}, "Upgrade"), ({"parquet": b"PAR1"}, "not a whole")]
)
def test_a_newer_or_damaged_state_is_refused(change, message):
    state = ChunkCounts({"a": 1}).__getstate__() | change
    with pytest.raises(ValueError, match=message):
        ChunkCounts.__new__(ChunkCounts).__setstate__(state)
