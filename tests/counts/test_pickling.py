import copy
import gc
import gzip
import pickle
import shutil

import pytest
import samples

from dhbpe_hf import ChunkCounts, DHBPETrainer
from dhbpe_hf.counts import spilling

FROZEN = samples.FOLDER / "frozen"


def trainer(**options):
    return DHBPETrainer(700, special_tokens=samples.SPECIAL, progress=False, **options)


def facts(counts):
    return dict(counts.items()), counts.chunking, counts.special_tokens, counts.totals


@pytest.fixture(params=["pickle", "deepcopy"])
def clone(request):
    if request.param == "deepcopy":
        return copy.deepcopy
    return lambda thing: pickle.loads(pickle.dumps(thing))


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize("texts", [[], ["", None], ["a b\0 中文 🦊", "", "a"]])
def test_a_copy_has_the_same_counts_and_totals(clone, texts):
    counts = trainer(chunking="o200k").count(texts)
    assert facts(clone(counts)) == facts(copy.copy(counts)) == facts(counts)


def test_a_copy_outlives_the_originals_temporary_files(
    clone, corpus, saved, same_tokenizer, monkeypatch
):
    monkeypatch.setattr(spilling, "_COUNTER_SHARE", 1e-5)
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_BYTES", 5000)
    counts = trainer().count(corpus)
    folder, copied = counts.counter._folder, clone(counts)
    assert counts.counter.runs > 3
    del counts
    gc.collect()
    assert not folder.exists()
    assert same_tokenizer(trainer().train(copied), saved())


def test_a_copy_outlives_the_checkpoint(clone, corpus, saved, same_tokenizer, tmp_path):
    copied = clone(trainer().count(corpus, checkpoint=tmp_path / "checkpoint"))
    shutil.rmtree(tmp_path / "checkpoint")
    assert same_tokenizer(trainer().train(copied), saved())


def test_a_copy_keeps_to_the_originals_budget(clone):
    assert clone(trainer(memory_budget="64MB").count(["a"])).counter.budget == 64 * 10**6


def test_a_trainer_that_has_trained_is_copied_with_its_counts(clone, corpus, same_tokenizer):
    original = trainer()
    tokenizer = original.train(corpus)
    copied = clone(original)
    assert same_tokenizer(copied.train(copied.counts), tokenizer)


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 2}, "Upgrade"), ({"parquet": b"PAR1"}, "not a whole")]
)
def test_a_newer_or_damaged_state_is_refused(change, message):
    state = ChunkCounts({"a": 1}).__getstate__() | change
    with pytest.raises(ValueError, match=message):
        ChunkCounts.__new__(ChunkCounts).__setstate__(state)


def test_the_frozen_pickle_holds_the_frozen_counts():
    counts = pickle.loads(gzip.decompress((FROZEN / "pickles" / "counts.pickle.gz").read_bytes()))
    assert facts(counts) == facts(ChunkCounts.load(FROZEN / "counts.parquet"))
