import gzip
import json
import sys
from pathlib import Path

import datasets
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples

from dhbpe_hf import ChunkCounts, DHBPETokenizer, DHBPETrainer

SPECIAL = [f"--special-token={token}" for token in samples.SPECIAL.values()]
TRAIN = ["train", "--vocab-size", 700, "-o", "out", *SPECIAL]


def jsonl(texts):
    return samples.jsonl({"text": text} for text in texts).encode()


@pytest.fixture(autouse=True)
def files(corpus, tmp_path):
    (tmp_path / "a.jsonl").write_bytes(jsonl(corpus[:100]))
    (tmp_path / "b.jsonl.gz").write_bytes(gzip.compress(jsonl(corpus[100:])))


def test_help_imports_nothing_slow(python):
    code = """
import contextlib, sys
from dhbpe_hf.cli import main
with contextlib.suppress(SystemExit):
    main(["train", "--help"])
assert not {"transformers", "datasets", "numpy", "pyarrow"} & set(sys.modules)
"""
    assert "--vocab-size" in python(code).stdout


def test_training_from_files_standard_input_and_a_dataset(dhbpe, corpus, saved, same_tokenizer):
    assert "fewer tokens than plain BPE" in dhbpe(*TRAIN, "a.jsonl", "b.jsonl.gz").err
    assert same_tokenizer("out", saved())
    assert not dhbpe(*TRAIN, "--overwrite", "-q", stdin=jsonl(corpus)).err
    assert same_tokenizer("out", saved())
    Path("data").mkdir()
    datasets.Dataset.from_dict({"body": corpus}).to_parquet("data/test.parquet")
    dhbpe(*TRAIN, "--overwrite", "--dataset", "data", "--split", "test", "--column", "body")
    assert same_tokenizer("out", saved())


def test_flags_reach_the_trainer(dhbpe, saved, same_tokenizer):
    flags = "--refine --chunking o200k --ties longest --overshoot 1.2 --ratio 0.5 --add-eos-token"
    dhbpe(*TRAIN, "*.jsonl*", *flags.split())
    expected = saved(
        refine=True, chunking="o200k", ties="longest", overshoot=1.2, ratio=0.5, add_eos_token=True
    )
    assert same_tokenizer("out", expected)


def test_counts_stand_in_for_their_text(dhbpe, saved, same_tokenizer):
    dhbpe(
        "count", "a.jsonl", "-o", "a.parquet", "--chunking", "o200k", *SPECIAL, "--checkpoint", "c"
    )
    dhbpe("train", "a.parquet", "b.jsonl.gz", "--vocab-size", 700, "-o", "out")
    assert same_tokenizer("out", saved(chunking="o200k"))


def test_weights_apply_to_text_and_to_counts(dhbpe, corpus):
    dhbpe("count", "a.jsonl", "-o", "a.parquet")
    weights = ["--weight", "a.parquet=3", "--weight", "./b.jsonl.gz=2"]
    dhbpe("count", "a.parquet", "b.jsonl.gz", *weights, "-o", "sum.parquet")
    expected = DHBPETrainer(300, progress=False).count(corpus[:100] + corpus * 2)
    assert dict(ChunkCounts.load("sum.parquet").items()) == dict(expected.items())


def test_a_size_too_large_saves_the_counts(dhbpe):
    error = dhbpe("train", "a.jsonl", "--vocab-size", 90_000, "-o", "out", status=1).err
    assert "largest size" in error and "out.counts.parquet" in error
    dhbpe("train", "out.counts.parquet", "--vocab-size", 400, "-o", "out")


def test_encode_and_decode_round_trip(dhbpe, saved, corpus):
    assert dhbpe("encode", saved(), stdin=b"\0\r\n").out == "[0, 13, 10]\n"
    ids = dhbpe("encode", saved(), "a.jsonl").out.encode()
    assert dhbpe("decode", saved(), stdin=ids).out == "".join(corpus[:100])
    lines = dhbpe("decode", saved(), "--jsonl", stdin=ids).out.splitlines()
    assert [json.loads(line)["text"] for line in lines] == corpus[:100]


@pytest.mark.parametrize("change", ["prefix space", "pre-tokenizer"])
def test_a_long_document_is_not_cut_for_other_stages(dhbpe, saved, corpus, change, monkeypatch):
    from tokenizers import pre_tokenizers

    from dhbpe_hf import DHBPETokenizer

    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 50)
    tokenizer, long = DHBPETokenizer.from_pretrained(saved(add_bos_token=True)), "".join(corpus)
    if change == "prefix space":
        tokenizer.add_prefix_space = True
    else:
        tokenizer.backend_tokenizer.pre_tokenizer = pre_tokenizers.FixedLength(7)
    tokenizer.save_pretrained("changed")
    result = dhbpe("encode", "changed", "--eos", "--format", "text", stdin=long.encode())
    assert json.loads(result.out) == [*tokenizer.encode(long), tokenizer.eos_token_id]


@pytest.mark.parametrize("output", ["ids.parquet", "ids.bin", "ids.jsonl"])
def test_encoding_to_a_file(dhbpe, saved, corpus, output, monkeypatch):
    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 500)
    monkeypatch.setattr("dhbpe_hf.cli.id_files._ROW_GROUP_IDS", 300)
    folder, long = saved(add_bos_token=True), "".join(corpus)
    Path("long.txt").write_bytes(long.encode())
    Path("empty.txt").touch()
    dhbpe("encode", folder, "a.jsonl", "long.txt", "empty.txt", "-o", output, "--eos")
    if output == "ids.bin":
        offsets = np.fromfile("ids.offsets", np.int64)
        rows = [row.tolist() for row in np.split(np.fromfile(output, np.uint16), offsets[1:-1])]
    elif output == "ids.parquet":
        rows = pq.read_table(output)["input_ids"].to_pylist()
    else:
        rows = list(map(json.loads, Path(output).read_text().splitlines()))
    expected = DHBPETokenizer.from_pretrained(folder)([*corpus[:100], long, ""])["input_ids"]
    assert rows == [[*ids, 697] for ids in expected][: 101 if output == "ids.bin" else 102]


def test_a_failed_encoding_leaves_the_earlier_file(dhbpe, saved):
    dhbpe("encode", saved(), "a.jsonl", "-o", "ids.bin")
    Path("bad.jsonl").write_text("{")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    flags = "b.jsonl.gz bad.jsonl -o ids.bin --overwrite".split()
    assert "bad.jsonl, line 1" in dhbpe("encode", saved(), *flags, status=1).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("args", "stdin", "message"),
    [
        ([*TRAIN, "missing.txt"], b"", "missing.txt: no such file"),
        ([*TRAIN, "a.jsonl", "--column", "body"], b"", "The columns are: 'text'"),
        ([*TRAIN, "a.jsonl", "--weight", "b.jsonl.gz=2"], b"", "not an input"),
        ([*TRAIN, "a.jsonl", "--encoding", "klingon"], b"", "no encoding"),
        (TRAIN, b"", "no text"),
        (["encode", "."], b"", "has no tokenizer.json"),
        (["encode", "DIR", "-o", "ids.npy"], b"", ".parquet, .bin"),
        (["decode", "DIR"], b"[1]\n[-100]", "line 2: Cannot decode the id -100"),
        (["decode", "DIR"], b"[700]", "Cannot decode the id 700 "),
        (["decode", "DIR"], b"[1000000000000]", "Cannot decode the id 1000000000000 "),
        (["decode", "DIR"], b"1 2", "JSON array"),
        (["export", "DIR"], b"", "-o OUT"),
        (["train", "a.jsonl", "-o", "out/tokenizer.json"], b"", "Pass -o out."),
        ([*TRAIN, "a.jsonl", "--special-token", "<a>,<b>"], b"", "several tokens"),
        (["inspect", "DIR", "-o", "bans.txt"], b"", "for --audit"),
        (["count", "-o", "c"], b'{"body": "a"}\n', "--column (column=), or pass --format text"),
    ],
)
def test_a_mistake_gets_one_clear_error(dhbpe, saved, args, stdin, message):
    args = [saved() if arg == "DIR" else arg for arg in args]
    assert message in dhbpe(*args, stdin=stdin, status=1).err


def test_inspect_takes_a_token_as_text_or_as_it_is_spelled(dhbpe, saved):
    def shown(token):
        return dhbpe("inspect", saved(), "--token", token).out

    tokenizer = DHBPETokenizer.from_pretrained(saved())
    for text in " the", ".\n", "中":
        (spelled,) = tokenizer.tokenize(text)
        assert shown(spelled).endswith(shown(text))
        assert f"Id: {tokenizer.encode(text)[0]}\n" in shown(spelled)
    assert 'Token: " zzz"\nId: none' in shown("Ġzzz") and 'Token: "čaj"\nId: none' in shown("čaj")
    assert 'Token: "é"' in shown("é")


def test_one_of_a_thing_is_singular(dhbpe, file):
    said = dhbpe("train", file("a.txt", "a"), "-o", "t", "--vocab-size", 258).err
    assert "1 document, 1 byte\n" in said
    assert dhbpe("inspect", "t", "--text", "a").out.endswith("1 chunk, 1 token\n")
    flags = "a.txt -o u --vocab-size 9 --special-token <s>".split()
    assert "1 special token " in dhbpe("train", *flags, status=1).err
    dhbpe("compare", "a.txt", "--vocab-size", 258, "--report", "page.html")
    assert "<small>1 token</small>" in Path("page.html").read_text()


def test_the_summary_lists_the_special_tokens_with_their_roles(dhbpe, file):
    tokens = [f"--special-token={each}" for each in ("</s>", "<a b>", "image_token=<i>")]
    said = dhbpe("train", file("a.txt", "a"), "-o", "t", "--vocab-size", 259, *tokens).err
    line = "Special tokens: </s> (eos_token), '<a b>', <i> (image_token)\n"
    assert line in said and line in dhbpe("inspect", "t").out


def test_inspect_shows_the_summary_a_text_and_each_fate(dhbpe, saved):
    summary = dhbpe("inspect", saved(refine=True, chunking="o200k")).out
    assert "dh-bpe, refined" in summary and "Overshoot used: " in summary
    shown = dhbpe("inspect", saved(), "--text", "the\x1b[2J🐍").out
    assert (
        '"the"' in shown
        and r'"\x1b"' in shown
        and r'"\x90" "\x8d"' in shown
        and "\x1b" not in shown
    )
    kept = dhbpe("inspect", saved(chunking="paper"), "--token", "the").out
    for part in ("Merge rank", "Children: ", "reaching the threshold", "Fate: kept"):
        assert part in kept
    assert "Fate: protected" in dhbpe("inspect", saved(chunking="paper"), "--token", "  ").out
    assert "Fate: internal" in dhbpe("inspect", saved(chunking="paper"), "--token", "ion").out
    assert "a byte" in dhbpe("inspect", saved(), "--id", 200).out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_name_need_not_be_utf8(dhbpe, saved):
    with open("\udce9.parquet", "wb") as file:
        pq.write_table(pa.table({"text": ["some text"]}), file)
    dhbpe("encode", saved(), "\udce9.parquet", "-o", "ids-\udce9.parquet", "-q")
    assert dhbpe("decode", saved(), "ids-\udce9.parquet").out == "some text"
    dhbpe("count", "\udce9.parquet", "-o", "counts-\udce9.parquet", "-q")
    dhbpe("train", "counts-\udce9.parquet", "-o", "out", "--vocab-size=258", "-q")


def test_counts_beside_text_in_a_folder_are_not_added_unasked(dhbpe, file):
    dhbpe("count", file("in/a.txt", "some text"), "-o", "in/counts.parquet")
    assert "would then count twice" in dhbpe("count", "in", "-o", "c", status=1).err
    assert (
        "--max-bytes" in dhbpe("train", "in/counts.parquet", "--max-bytes=1", "-o=t", status=1).err
    )


def test_a_role_may_come_from_a_models_class(dhbpe, corpus):
    from tokenizers import ByteLevelBPETokenizer

    bpe = ByteLevelBPETokenizer()
    bpe.train_from_iterator(corpus, 300, special_tokens=["<|endoftext|>"], show_progress=False)
    Path("gpt2").mkdir(), bpe.save("gpt2/tokenizer.json"), bpe.save_model("gpt2")
    Path("gpt2/config.json").write_text('{"model_type": "gpt2"}')
    ids = json.loads(dhbpe("encode", "gpt2", "--eos", stdin=b"the text").out)
    assert ids == [*bpe.encode("the text").ids, 0]
