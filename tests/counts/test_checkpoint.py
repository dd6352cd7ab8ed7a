import json
import shutil
import subprocess
import sys

import pytest
import samples

from dhbpe_hf import DHBPETrainer, read_corpus


@pytest.fixture
def train(tmp_path):
    trainer = DHBPETrainer(700, special_tokens=samples.SPECIAL, progress=False)
    return lambda data: trainer.train(data, checkpoint=tmp_path / "checkpoint")


@pytest.fixture
def killed(tmp_path):
    """A checkpoint of a process that died at the 200th text."""
    code = """
import os, sys, samples, dhbpe_hf
from dhbpe_hf.corpus import corpus
from dhbpe_hf.counts import checkpoint
corpus.BATCH_ROWS, checkpoint.SECONDS_BETWEEN_SAVES = 30, 0
texts = (text if i < 200 else os._exit(9) for i, text in enumerate(samples.corpus()))
trainer = dhbpe_hf.DHBPETrainer(700, special_tokens=samples.SPECIAL, progress=False)
trainer.train(texts, checkpoint=sys.argv[1])
"""
    folder = tmp_path / "checkpoint"
    assert subprocess.run([sys.executable, "-c", code, folder], cwd=samples.FOLDER).returncode == 9
    assert json.loads((folder / "checkpoint.json").read_text())["texts"] == 180


def test_a_killed_run_resumes_to_the_same_file(killed, train, corpus, saved, same_tokenizer):
    for other in (corpus[::-1], corpus[:50]):
        with pytest.raises(ValueError, match="other data"):
            train(other)
    tokenizer = train(corpus)
    assert same_tokenizer(tokenizer, saved()) and tokenizer.training["corpus"]["documents"] == 300


def test_finished_files_are_not_read_again(train, corpus, saved, same_tokenizer, tmp_path):
    first, second = tmp_path / "a.json", tmp_path / "b.json"
    first.write_text(json.dumps(corpus[:100]))
    second.write_text("[broken")
    with pytest.raises(ValueError, match=r"b\.json"):
        train(read_corpus([first, second]))
    second.write_text(json.dumps(corpus[100:]))
    files = read_corpus([first, second])
    first.unlink()
    assert same_tokenizer(train(files), saved())


@pytest.mark.parametrize("chunking", ["paper", "phrases"])
def test_counts_outlive_their_checkpoint(corpus, tmp_path, chunking):
    trainer = DHBPETrainer(700, chunking=chunking, progress=False)
    counts = trainer.count(corpus, checkpoint=tmp_path / "checkpoint")
    shutil.rmtree(tmp_path / "checkpoint")
    assert dict(counts.items()) == dict(trainer.count(corpus).items())
