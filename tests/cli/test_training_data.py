"""`dhbpe encode` for pre-training: edges, special tokens in the text, Megatron's files, shards."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from interrupting import contents as all_contents
from interrupting import files_of_at_most, left_by_a_kill, reset
from samples import FOLDER, jsonl

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.cli import documents, main


def decoded(dhbpe, folder, *paths):
    lines = dhbpe("decode", folder, *paths, "--jsonl").out.split("\n")[:-1]
    return [json.loads(line)["text"] for line in lines]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"add_bos_token": True, "add_eos_token": True},
        {"add_prefix_space": True, "add_eos_token": True},
    ],
)
def test_each_document_gets_one_bos_and_its_own_special_text_is_counted(
    dhbpe, saved, file, options, monkeypatch
):
    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 7)
    (tokenizer := DHBPETokenizer.from_pretrained(saved(), **options)).save_pretrained("t")
    texts = ["a <eos> b c d e f <pad>", "", "<eos>"]
    inputs = file("a.txt", texts[0]), file("b.json", json.dumps(texts[1:]))
    for flags in [], ["--no-split-special-tokens"]:
        result = dhbpe("encode", "t", *inputs, "--bos", "--eos", *flags)
        bare = tokenizer(texts, add_special_tokens=False, split_special_tokens=not flags).input_ids
        assert list(map(json.loads, result.out.splitlines())) == [[699, *ids, 697] for ids in bare]
        assert f"{'became its id' if flags else 'stayed text'} 3 times" in result.err


def test_an_index_of_either_kind_goes_with_its_ids(dhbpe, saved, file, corpus):
    path = file("a.json", json.dumps(texts := corpus[:9]))
    dhbpe("encode", saved(), file("b.txt", "old"), "-o", "ids.bin")
    assert "ids.bin exists" in dhbpe("encode", saved(), path, "-o", "ids.idx", status=1).err
    dhbpe("encode", saved(), path, "-o", "ids.idx", "--overwrite")
    assert sorted(each.name for each in Path().glob("ids*")) == ["ids.bin", "ids.idx"]
    assert decoded(dhbpe, saved(), "ids.idx") == decoded(dhbpe, saved(), "ids.bin") == texts


@pytest.fixture
def sharding(dhbpe, saved, file, corpus, monkeypatch):
    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 500)
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_ROWS", 40)
    texts = [*corpus[:100], "".join(corpus[:50]), "", *corpus[100:]]
    file("in/a.json", json.dumps(texts[:100])), file("in/b.txt", texts[100])
    file("in/c.jsonl", jsonl({"text": text} for text in texts[101:]))

    def run(*flags, output="in/ids.idx", status=0):
        return dhbpe(
            "encode", saved(), "in", "-o", output, "--shard-size", "2k", *flags, status=status
        ).err

    return run, texts


@pytest.mark.parametrize("suffix", [".idx", ".bin", ".parquet", ".jsonl"])
def test_shards_hold_whole_documents_and_reach_their_size(dhbpe, saved, sharding, suffix):
    run, texts = sharding
    run(output=f"out/ids{suffix}")
    state = json.loads(Path("out/ids.shards.json").read_text())
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    shards = [decoded(dhbpe, saved(), f"out/{each['name']}") for each in state["shards"]]
    texts = texts if suffix in (".parquet", ".jsonl") else list(filter(None, texts))
    assert [text for shard in shards for text in shard] == texts == decoded(dhbpe, saved(), "out")
    assert state["complete"] and len(shards) > 5
    for shard, listed in zip(shards[:-1], state["shards"]):
        sizes = list(map(len, tokenizer(shard)["input_ids"]))
        assert sum(sizes[:-1]) < 2000 <= sum(sizes) == listed["ids"]


def contents():
    return {path.name: path.read_bytes() for path in Path("in").glob("ids*")}


def test_a_rerun_resumes_and_gives_the_same_files(sharding, monkeypatch):
    run, texts = sharding
    run()
    whole, stock, encoded = contents(), documents.DocumentEncoder.encode, []

    def encode(self, batch, reading):
        if len(encoded) == stop:
            raise KeyboardInterrupt
        encoded.append(len(batch.texts) * (not batch.unfinished))
        return stock(self, batch, reading)

    monkeypatch.setattr(documents.DocumentEncoder, "encode", encode)
    for stop in 1, 3, 10, 30:
        encoded.clear()
        run("--overwrite", status=130)
        state = json.loads(Path("in/ids.shards.json").read_text())
        stop, _ = None, encoded.clear()
        assert "earlier run" in run() and contents() == whole
        assert sum(encoded) == len(texts) - sum(each["documents"] for each in state["shards"])
    Path("in/ids-00002.bin").unlink()
    assert "2 of them from an earlier run" in run() and contents() == whole


def test_a_rerun_with_other_text_or_flags_changes_nothing(sharding, file):
    run, texts = sharding
    run()
    whole = contents()
    assert "other flags" in run("--eos", status=1)
    file("in/a.json", json.dumps([texts[0][::-1], *texts[1:100]]))
    assert "other text" in run(status=1) and contents() == whole
    run("--overwrite", "--shard-size", "1MB")
    assert sorted(contents()) == ["ids-00000.bin", "ids-00000.idx", "ids.shards.json"]


def test_a_run_that_stopped_at_a_bad_record_goes_on_once_that_is_mended(
    dhbpe, saved, sharding, file
):
    run, texts = sharding
    file("in/d.jsonl", "{oops\n")
    assert "d.jsonl, line 1" in run(status=1)
    file("in/d.jsonl", '"last"\n')
    assert "earlier run" in run()
    assert decoded(dhbpe, saved(), *sorted(Path("in").glob("*.idx"))) == [
        *filter(None, texts),
        "last",
    ]


def test_frozen_shards_resume(dhbpe, file):
    shutil.copytree(FOLDER / "frozen/shards", "out")
    texts = [f"the text number {number}" for number in range(6)]
    path, folder = file("a.json", json.dumps(texts)), FOLDER / "frozen/paper"
    said = dhbpe("encode", folder, path, "-o", "out/ids.idx", "--shard-size", "20", "--eos").err
    assert "3 shards, 2 of them from an earlier run" in said
    assert decoded(dhbpe, folder, "out") == [text + "<eos>" for text in texts]


def test_lost_shards_and_a_shorter_input_leave_only_what_the_list_names(sharding):
    run, _ = sharding
    run()
    Path("in/ids-00001.idx").unlink(), Path("in/c.jsonl").unlink(), Path("in/b.txt").unlink()
    run()
    listed = [
        shard["name"] for shard in json.loads(Path("in/ids.shards.json").read_text())["shards"]
    ]
    assert sorted(path.name for path in Path("in").glob("*.idx")) == listed
    assert len(list(Path("in").glob("*.bin"))) == len(listed)


def test_a_full_disk_leaves_the_earlier_shards_whole(sharding):
    run, _ = sharding
    run()
    whole = contents()
    with files_of_at_most(3000):
        assert "Make room" in run("--overwrite", "--eos", status=1)
    assert contents() == whole


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_run_that_was_killed_anywhere_resumes_and_leaves_nothing_behind(
    dhbpe, saved, file, flags, monkeypatch
):
    monkeypatch.setattr(os, "fsync", os.fstat)
    command = ["encode", str(saved()), str(file("a.json", '["a b", "c"]')), "-o", "out/a.bin", "-q"]
    dhbpe(*command, "--shard-size=1")
    whole = all_contents(Path("out"))

    if not flags:
        shutil.rmtree("out")
    states = left_by_a_kill(Path("out"), lambda: main([*command, "--shard-size=1", *flags]))
    assert len(states) > 20
    for state in states:
        reset(Path("out"), state)
        dhbpe(*command, "--shard-size=1")
        assert all_contents(Path("out")) == whole


def test_a_second_run_into_the_same_shards_is_refused(dhbpe, saved, file):
    flags = "encode", saved(), "-o", "out/ids.bin", "--shard-size", "1k", "--overwrite"
    command = [sys.executable, "-m", "dhbpe_hf", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as first:
        first.stderr.read(1)  # its progress, which it shows once it holds the lock
        assert "Another run" in dhbpe(*flags, file("a.txt", "second"), status=1).err
        first.communicate(b"first")
    assert decoded(dhbpe, saved(), "out") == ["first"]


@pytest.mark.parametrize("flags", [[], ["--eos"]])
def test_empty_rows_leave_no_trace_in_flat_ids(dhbpe, saved, file, flags):
    path = file("a.json", json.dumps(["", "one", None, "two", "", None]))
    dhbpe("encode", saved(), path, "-o", "out/ids.idx", "--shard-size", 1, *flags)
    assert decoded(dhbpe, saved(), "out") == [
        text + "<eos>" * len(flags) for text in ("one", "two")
    ]
    assert len(list(Path("out").glob("*.idx"))) == 2


def test_one_document_that_overfills_a_shard_gets_a_warning(dhbpe, saved, file, corpus):
    path = file("a.txt", "".join(corpus))
    assert "one document" in dhbpe("encode", saved(), path, "-o=a.bin", "--shard-size=1k").err


@pytest.mark.parametrize("size", ["1000M", "1G", "1B", "1,000,000,000", "2GB"])
def test_each_way_to_ask_for_a_billion_ids(dhbpe, saved, size):
    dhbpe("encode", saved(), "-o", "a.bin", "--shard-size", size, stdin=b"a")
    assert json.loads(Path("a.shards.json").read_text())["settings"]["size"] == 10**9
