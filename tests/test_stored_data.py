"""What a release stored opens with the same ids. Add fixtures; never change one."""

import gzip
import json
import pickle
import shutil

import pytest
import samples
import transformers
from transformers import AutoTokenizer

import dhbpe_hf
from dhbpe_hf import ChunkCounts, DHBPETrainer
from dhbpe_hf.hf.tokenizer import pipeline_of

FROZEN = samples.FOLDER / "frozen"


def frozen_json(name):
    return json.loads((FROZEN / f"{name}.json").read_bytes())


IDS, CHANGED_IDS = frozen_json("ids"), frozen_json("changed-ids")
PHRASES, WORDS = frozen_json("phrases-ids"), frozen_json("words-ids")


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("paper", ("chunking", "paper")),
        ("o200k", ("chunking", "o200k")),
        ("longest", ("ties", "longest")),
        ("phrases", ("chunking", "phrases")),
        ("whole-words", ("phrase_share", 0.1)),
        ("rules", ("normalize", "NFC")),
    ],
)
def test_a_frozen_tokenizer_gives_its_ids_in_the_core(name, setting):
    frozen = IDS | ({"ids": IDS[name]} if name in IDS else frozen_json(f"{name}-ids"))
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / name)
    assert pipeline_of(tokenizer) and tokenizer.encode(frozen["text"]) == frozen["ids"]
    assert tokenizer.backend_tokenizer.encode(frozen["text"]).ids == frozen["ids"]
    assert setting in tokenizer.training["settings"].items()
    if name in IDS:
        assert tokenizer.training["corpus"]["documents"] == 12


def test_frozen_counts_and_their_pickle_give_the_frozen_tokenizer():
    loaded, pickled = ChunkCounts.load(FROZEN / "counts.parquet"), unpickled("counts")
    assert dict(pickled.items()) == dict(loaded.items())
    assert (pickled.special_tokens, pickled.totals) == (loaded.special_tokens, loaded.totals)
    for counts in loaded, pickled:
        assert (len(counts), counts.documents, counts.bytes) == (306, 12, 2837)
        assert counts.chunking == "paper"
        tokenizer = DHBPETrainer(340, progress=False).train(counts)
        assert tokenizer.get_vocab() == AutoTokenizer.from_pretrained(FROZEN / "paper").get_vocab()


def test_a_frozen_tokenizer_with_rules_retrains_from_its_frozen_counts():
    counts = ChunkCounts.load(FROZEN / "counts-nfc.parquet")
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / "rules")
    again = tokenizer.train_new_from_iterator(counts, 340, progress=False)
    assert counts.normalize == "NFC" and "Zyzzyva" in again.get_vocab()


@pytest.mark.parametrize("name", ["checkpoint", "checkpoint-words"])
def test_a_frozen_checkpoint_resumes(tmp_path, name):
    folder = shutil.copytree(FROZEN / name, tmp_path / "copy")
    counts = DHBPETrainer(progress=False).count(["a b", "b c", "a"], checkpoint=folder)
    assert dict(counts.items()) == {"a": 2, " b": 1, "b": 1, " c": 1}


def unpickled(name):
    return pickle.loads(gzip.decompress((FROZEN / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", ["paper", "longest"])
def test_a_frozen_pickle_of_a_tokenizer_gives_its_ids(name, tmp_path):
    # The stock class's own attributes differ between its versions.
    tokenizer = unpickled(f"{name}-transformers-{transformers.__version__[0]}")
    tokenizer.save_pretrained(tmp_path)
    for each in (tokenizer, AutoTokenizer.from_pretrained(tmp_path)):
        assert each.encode(IDS["text"]) == IDS[name]
        assert each(["my token", "zz"], padding=True)["input_ids"] == [[338, 340], [122, 122]]
        assert each.training["corpus"]["documents"] == 12


@pytest.mark.parametrize("name", ["changed", "changed-as-in-memory", "changed-longest"])
def test_a_frozen_tokenizer_keeps_its_changes(name):
    if (FROZEN / name).is_dir():
        tokenizer = AutoTokenizer.from_pretrained(FROZEN / name)
    else:
        tokenizer = unpickled(f"{name}-transformers-{transformers.__version__[0]}")
    assert type(tokenizer) is dhbpe_hf.DHBPETokenizer
    assert tokenizer.encode(CHANGED_IDS["text"]) == CHANGED_IDS[name]
    assert (tokenizer.pad_token_id, tokenizer.add_eos_token) == (33, True)


def test_a_frozen_pickle_of_a_result_gives_its_word_ids():
    result = unpickled("result")
    assert result.encodings[0].ids == result["input_ids"][0] == CHANGED_IDS["changed"]
    assert result.word_ids(0) == CHANGED_IDS["result"]


@pytest.mark.parametrize("name", ["paper", "longest"])
def test_a_frozen_pickle_of_an_encoder_gives_its_ids(name):
    assert unpickled(f"encoder-{name}").encode(IDS["text"], allowed_special="all") == IDS[name]


def test_frozen_pickles_that_name_later_modules_work():
    tokenizer = unpickled(f"backend-transformers-{transformers.__version__[0]}")
    assert tokenizer.encode(IDS["text"]) == IDS["longest"]
    result = unpickled("padded-result")
    assert [each.ids for each in result.encodings] == result[
        "input_ids"
    ] and result.n_sequences == 2


def test_a_frozen_sample_of_spans_opens():
    frozen = ChunkCounts.load(FROZEN / "sample.parquet")
    assert sum(len(span.encode()) * n for span, n in frozen.items()) == PHRASES["bytes"]
    assert DHBPETrainer(340, progress=False).train(frozen).training["phrases"]


def test_a_frozen_checkpoint_of_spans_resumes(tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint-phrases", tmp_path / "copy")
    trainer = DHBPETrainer(300, chunking="phrases", progress=False)
    counts = trainer.count(["a b\nc", "a b\n", "12", "c"], checkpoint=folder)
    assert dict(counts.items()) == {"a b\n": 2, "c": 2, "12": 1}


def test_a_frozen_chat_tokenizer_of_words_and_its_pickles_give_its_ids():
    pickled = unpickled(f"words-transformers-{transformers.__version__[0]}")
    for tokenizer in AutoTokenizer.from_pretrained(FROZEN / "words"), pickled:
        assert pipeline_of(tokenizer) and tokenizer.encode(IDS["text"]) == WORDS["ids"]
        assert tokenizer.apply_chat_template(samples.CHAT, return_dict=False) == WORDS["chat"]
        assert tokenizer.training["bans"] == 1
    assert unpickled("encoder-words").encode(IDS["text"], allowed_special="all") == WORDS["ids"]


def test_frozen_counts_of_words_keep_their_roles():
    counts = ChunkCounts.load(FROZEN / "counts-words.parquet")
    assert (len(counts), counts.chunking) == (WORDS["chunks"], "words")
    assert DHBPETrainer(300, progress=False).train(counts).eos_token == "<|im_end|>"


def test_frozen_shards_of_words_resume(dhbpe, file):
    shutil.copytree(FROZEN / "shards-words", "out")
    path = file("a.json", json.dumps([f"the pro {n} <|im_end|>" for n in range(6)]))
    flags = "--eos", "-o", "out/ids.bin", "--shard-size=20"
    assert (
        "3 shards, 2 of them from an earlier" in dhbpe("encode", FROZEN / "words", path, *flags).err
    )
