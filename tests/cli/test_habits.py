"""What people type without reading the manual, and what each run tells them."""

import io
import json
import os
import select
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import samples
from reading import CHATS, TURNS
from samples import jsonl

from dhbpe_hf import ChunkCounts, DHBPETokenizer, Encoder
from dhbpe_hf.cli import coders


@pytest.fixture
def folder(file, corpus):
    for name, texts in {"train": corpus, "test": ["held out"]}.items():
        file(f"in/data/{name}-00000-of-00001.jsonl", jsonl({"text": text} for text in texts))
    return file("in/README.md", "# A card").parent


def test_a_run_says_what_it_read_and_leaves_its_own_output_out(dhbpe, file, corpus):
    file("in/a.jsonl", jsonl({"text": text} for text in corpus))
    for _ in range(2):
        train = "train in -o in/tok --overwrite --vocab-size 0.5k --checkpoint in/c"
        dhbpe(*train.split())
    assert len(DHBPETokenizer.from_pretrained("in/tok")) == 500
    for _ in range(2):
        said = dhbpe("count", "in", "-o", "in/counts.parquet", "--overwrite").err
        assert "Read 1 file as jsonl (a.jsonl); the field text." in said
        assert ChunkCounts.load("in/counts.parquet").documents == len(corpus)


@pytest.mark.parametrize("command", ["train", "count"])
def test_a_dry_run_shows_the_choice_and_writes_nothing(dhbpe, folder, corpus, command):
    shown = dhbpe(command, folder, "--dry-run", "-o", "out").out
    for part in "Would read 1 file", "split train", "field text", "README.md", "as the split test":
        assert part in shown
    assert f"Document 1: {corpus[0][:2]}" in shown and "held out" not in shown
    assert not Path("out").exists()
    assert "no column" in dhbpe(command, folder, "--dry-run", "--column", "x", status=1).err
    with pytest.raises(SystemExit, match="2"):
        dhbpe(command, folder)


@pytest.mark.parametrize("command", ["count", "train --vocab-size 258", "encode DIR"])
def test_a_run_that_finds_no_document_replaces_nothing(dhbpe, file, saved, command):
    words = [saved() if word == "DIR" else word for word in command.split()]
    output = ["-o", "out.parquet", "--overwrite", "--skip-bad-records"]
    broken, empty = file("broken.jsonl", "{oops\n"), file("empty.jsonl", "")
    assert "no text" in dhbpe(*words, broken, *output, status=1).err
    assert not Path("out.parquet").exists()
    dhbpe(*words, file("a.jsonl", jsonl([{"text": "a"}])), *output)
    result = Path("out.parquet/tokenizer.json" if "train" in command else "out.parquet")
    before = result.read_bytes()
    for path in broken, empty, file("nulls.jsonl", jsonl([{"text": None}])):
        assert "no text" in dhbpe(*words, path, *output, status=1).err
        assert result.read_bytes() == before


@pytest.mark.parametrize("command", ["count -o out", "count --dry-run", "encode DIR -o out.bin"])
@pytest.mark.parametrize("name", ["a.jsonl", "part-0.jsonl"])
def test_an_unknown_column_is_refused_though_reading_stops_early(dhbpe, file, saved, command, name):
    words = [saved() if word == "DIR" else word for word in command.split()]
    path = file(name, jsonl([{"text": "a" * 1000, "title": "b"}] * 13_000))
    flags = "--column text --column titel --max-bytes 5KB".split()
    assert "no column 'titel'" in dhbpe(*words, path, *flags, status=1).err
    assert not list(Path().glob("out*"))


def test_a_flag_need_apply_to_only_one_input(dhbpe, folder, file):
    file("held.txt", "other words")
    flags = "--split train --column text --eval held.txt --vocab-size 300 --method bpe --json"
    (row,) = json.loads(dhbpe("compare", folder, *flags.split()).out)["rows"]
    assert len(row["scores"]) == 3  # the training text, the held-out text and their total
    dhbpe("count", folder, "held.txt", "--weight", f"{folder}=2", "--split", "test", "-o", "c")
    assert dict(ChunkCounts.load("c").items()) == {"held": 2, " out": 2, "other": 1, " words": 1}


def test_encode_gives_a_row_for_each_document_of_a_piped_archive(dhbpe, saved, file):
    with tarfile.open(fileobj=(sink := io.BytesIO()), mode="w:gz") as archive:
        archive.add(file("chat.jsonl", jsonl(CHATS["openai"])), "chat.jsonl")
    result = dhbpe("encode", saved() / "tokenizer.json", stdin=sink.getvalue())
    expected = DHBPETokenizer.from_pretrained(saved())(TURNS)["input_ids"]
    assert list(map(json.loads, result.out.splitlines())) == expected
    assert "field messages" in result.err


@pytest.mark.parametrize("output", ["ids.parquet", "ids.bin", "ids.bin --dtype uint32"])
def test_decode_reads_what_encode_wrote(dhbpe, saved, file, corpus, output):
    texts = ["", *corpus[:20], ""]
    dhbpe("encode", saved(), file("a.json", json.dumps(texts)), "-o", *output.split())
    lines = dhbpe("decode", saved(), output.split()[0], "--jsonl").out.split("\n")[:-1]
    assert [json.loads(line)["text"] for line in lines] == (
        texts[1:-1] if "bin" in output else texts
    )
    if "bin" in output:
        os.truncate("ids.bin", 10)
        assert "do not fit" in dhbpe("decode", saved(), "ids.bin", status=1).err


def test_encode_starts_without_the_large_libraries(python, saved):
    code = """
import sys
from dhbpe_hf.cli import main
assert main(["encode", sys.argv[1]]) == 0
assert not {"transformers", "tokenizers", "datasets", "pandas"} & set(sys.modules)
"""
    assert python(code, saved(), input="\0").stdout == "[0]\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("command", "typed", "answer"),
    [("encode", b"~\n", b"[126, 10]\n"), ("decode", b"[97]\n", b"a")],
)
def test_a_terminal_is_answered_line_by_line(saved, command, typed, answer):
    ours, theirs = os.openpty()
    call = [sys.executable, "-m", "dhbpe_hf", command, saved()]
    with subprocess.Popen(call, stdin=theirs, stdout=subprocess.PIPE) as child:
        try:
            for _ in range(2):
                os.write(ours, typed)
                assert select.select([child.stdout], [], [], 120)[0]
                assert os.read(child.stdout.fileno(), 99) == answer
        finally:
            os.write(ours, b"\x04")
    assert child.returncode == 0


CHANGES = {
    "none": lambda t: None,
    "tokens": lambda t: t.add_tokens(["the", "ça va", "on"]),
    "special": lambda t: t.add_special_tokens(
        {"eos_token": "</s>", "additional_special_tokens": ["<x>"]}
    ),
    "edges": lambda t: setattr(t, "add_eos_token", True),
    "split": lambda t: setattr(t, "split_special_tokens", True),
    "prefix": lambda t: setattr(t, "add_prefix_space", True),
    "role": lambda t: setattr(t, "eos_token_id", 33),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_core_alone_gives_what_the_class_gives(tokenizer, change, corpus, tmp_path):
    import pyarrow as pa

    CHANGES[change](tokenizer)
    tokenizer.save_pretrained(tmp_path)
    quick = coders.load_coder(str(tmp_path))
    full = coders.coder_of(DHBPETokenizer.from_pretrained(tmp_path))
    assert quick[:3] == full[:3] and set(quick.special_tokens) == set(full.special_tokens)
    assert isinstance(quick.encode_flat.__self__, Encoder) == (change not in ("prefix", "role"))
    texts = pa.array([*corpus, "ça va<x></s><eos>!"], pa.large_string())
    ids = tokenizer.encode_flat(texts)[0].tolist()
    assert quick.encode_flat(texts)[0].tolist() == ids
    assert all(quick.decode(ids, skip) == tokenizer.decode(ids, skip) for skip in (False, True))


def test_a_config_that_adds_a_token_goes_to_the_class(dhbpe, tmp_path):
    DHBPETokenizer.from_pretrained(samples.FOLDER / "frozen/paper").save_pretrained("t")
    path = Path("t/tokenizer_config.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"sep_token": "<new>"}))
    assert dhbpe("encode", "t", "--no-split-special-tokens", stdin=b"<new>").out == "[340]\n"
