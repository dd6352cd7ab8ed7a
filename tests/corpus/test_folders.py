"""Which files count: the same in a folder and in each kind of archive."""

import gzip
import io
import json
import shutil
import tarfile
import zipfile

import datasets
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import documents_of, read
from samples import jsonl

from dhbpe_hf import DHBPETrainer, read_corpus
from dhbpe_hf.corpus.corpus import Reading

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))


def rows(*texts):
    return jsonl({"text": text} for text in texts)


def parquet(*texts):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({"text": texts}), sink)
    return sink.getvalue().to_pybytes()


def zipped(files):
    with zipfile.ZipFile(sink := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return sink.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(sink := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            content = content.encode() if isinstance(content, str) else content
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return sink.getvalue()


@pytest.fixture(params=["folder", "zip", "gztar", "glob"])
def packed(request, file, tmp_path):
    """Gives a path that holds these files, and whatever else is in the folder `in`."""

    def pack(files):
        for name, content in files.items():
            file(f"in/{name}", content)
        if request.param in ("folder", "glob"):
            return tmp_path / "in" / ("*" if request.param == "glob" else "")
        return shutil.make_archive(tmp_path / "packed", request.param, tmp_path, "in")

    return pack


CLONE = {
    "README.md": "---\nlicense: mit\n---\n# A card",
    ".gitattributes": "*.parquet filter=lfs",
    "data/train-00000-of-00002.parquet": parquet("a"),
    "data/train-00001-of-00002.parquet": parquet("b"),
    "data/test-00000-of-00001.parquet": parquet("held out"),
}


def test_a_cloned_dataset_gives_one_split_and_says_so(packed):
    path = packed(CLONE)
    corpus = read_corpus(path)
    assert sorted(documents_of(corpus)) == sorted(read(path, split="train")) == ["a", "b"]
    said, left_out = corpus.options.log.lines()
    assert "2 files as parquet" in said and "split train" in said and "field text" in said
    assert "README.md" in left_out and "1 file as the split test" in left_out
    assert read(path, split="test") == ["held out"]
    with pytest.raises(ValueError, match=r"no split 'dev'.*test, train"):
        read(path, split="dev")


TITLES = ["marathon-training", "blood-test", "dev-diary", "soup"]


@pytest.mark.parametrize(
    "names",
    [
        [f"{title}.txt" for title in TITLES],
        [f"{title}.md" for title in TITLES],
        [f"{title}/1.txt" for title in TITLES],
        ["night-train.txt", "test pilot.txt"],
        ["training-manuals.jsonl", "books.jsonl", "dev-diary.jsonl"],
        ["train_station.jsonl", "airport.jsonl"],
        ["web/web-train.00000-of-00001.jsonl", "books/books.jsonl", "papers/papers_0a1b.jsonl"],
    ],
)
def test_titles_make_no_splits(packed, names):
    path = packed({name: rows(name) if "json" in name else name for name in names})
    assert sorted(read(path)) == sorted(read(path, split="train")) == sorted(names)
    with pytest.raises(ValueError, match="no split 'test'"):
        read(path, split="test")


@pytest.mark.parametrize(
    "pattern",
    ["{}.txt", "wiki.{}.raw", "{}/pos/1.txt", "corpus/{}-01.txt", "{}.zip", "split={}/0.txt"],
)
def test_text_files_that_differ_only_in_a_split_word_make_splits(packed, pattern):
    def content(split):
        return zipped({"a-test.txt": split}) if "zip" in pattern else split

    path = packed({pattern.format(split): content(split) for split in ("train", "Valid", "TEST")})
    assert read(path) + read(path, split="validation") == ["train", "Valid"]


def test_a_plain_folder_does_not_import_datasets(python, file):
    for name in *(f"{title}.txt" for title in TITLES), "README.md":
        text = file(f"text/{name}", "a").parent
    for name in "train.py", "test.py", "README.md", "test/a.py":
        file(f"code/{name}", "---\ntitle: a\n---\n")
    code = """
import sys
from dhbpe_hf.cli import main
assert main(["count", *sys.argv[1:], "--split", "train", "--dry-run"]) == 0
assert "datasets" not in sys.modules
"""
    assert "Would read 5 files" in python(code, text).stdout
    assert "4 files" in python(code.replace('"--split", "train", ', ""), text / "../code").stdout


@pytest.mark.parametrize("card", [{}, {"README.md": "---\nlicense: mit\n---\n"}])
@pytest.mark.parametrize("shard", ["a.parquet", "a.jsonl", "a.txt"])
def test_what_lies_beside_the_shards_adds_nothing(packed, card, shard):
    pq.write_table(pa.table({}), empty := pa.BufferOutputStream())
    content = {"a.parquet": parquet("a"), "a.jsonl": rows("a"), "a.txt": "a"}[shard]
    files = {shard: content, shard.replace("a.", "b."): content, "config.json": '{"text": "no"}'}
    files |= {"empty.parquet": empty.getvalue().to_pybytes(), "stats.csv": "rows\n2\n"}
    assert read(packed(files | card)) == ["a", "a"]


def test_chance_words_and_other_corpora_are_no_splits(file, tmp_path):
    books = {"training-day.txt": "a", "the-test.txt": "b", "other.txt": "a longer book"}
    for name, text in books.items():
        file(f"all/books/{name}", text)
    assert sorted(read(tmp_path / "all/books")) == sorted(books.values())
    file("two/set/train.jsonl", rows("a")), file("two/set/test.jsonl", rows("b"))
    file("two/books/c.txt", "c")
    assert read(tmp_path / "two") == ["c", "a"]


def test_saved_datasets(packed, tmp_path):
    splits = {name: datasets.Dataset.from_dict({"text": [name] * 2}) for name in ("train", "other")}
    datasets.DatasetDict(splits).save_to_disk(
        str(tmp_path / "in"), num_shards={"train": 2, "other": 1}
    )
    datasets.load_from_disk(str(tmp_path / "in")).map(lambda _: {"text": "cached"})
    path = packed({})
    assert read(path) + read(path, split="other") == ["train", "train", "other", "other"]


def test_a_saved_dataset_that_lacks_splits_or_a_shard(tmp_path):
    datasets.Dataset.from_dict({"text": ["a", "b"]}).save_to_disk(str(tmp_path), num_shards=2)
    assert read(tmp_path) == ["a", "b"]
    with pytest.raises(ValueError, match="no split 'validation'"):
        read(tmp_path, split="validation")
    next(tmp_path.glob("data-00001*")).unlink()
    with pytest.raises(ValueError, match=r"data-00001.* is missing"):
        read(tmp_path)


def test_a_source_tree(packed):
    code = {
        "README.md": "# Read me",
        "Makefile": "all:\n\techo",
        "package.json": '{"name": "x"}',
        "pkg/__init__.py": "import os" * 30,
        "pkg/_util.py": "x = 1",
        "pkg/train.py": "y = 2",
        "test/test_it.py": "assert 1",
        "test/case.json": '{"a": [1]}',
        "wide.md": "wide".encode("utf-16"),
    }
    binaries = {
        "logo.png": PNG,
        "ids.bin": np.random.default_rng(0).zipf(1.2, 2000).astype(np.uint16).tobytes(),
        "x.whl": zipped({"a.py": "no"}),
    }
    corpus = read_corpus(packed({**code, **binaries, "pkg/__pycache__/a.pyc": b"\xa7\r\r\n\0"}))
    assert sorted(documents_of(corpus)) == sorted((code | {"wide.md": "wide"}).values())
    assert "3 files as binary" in corpus.options.log.lines()[1]
    with pytest.warns(UserWarning, match="Left out .*3 files as binary"):
        DHBPETrainer(300, progress=False).count(corpus)


def test_bookkeeping_is_left_out(packed):
    names = "dataset_infos.json _SUCCESS _committed_1 _started_1 _metadata _common_metadata"
    names += " .part-0.crc _temporary/0/part-9.jsonl tok/tokenizer.json tok/README.md"
    assert read(packed({"part-0.jsonl": rows("a"), **dict.fromkeys(names.split(), "no")})) == ["a"]


def test_text_in_another_encoding_is_not_taken_for_a_binary(packed):
    with pytest.raises(ValueError, match="--encoding"):
        read(packed({"notes.md": "café".encode("cp1252"), "a.txt": "a"}))


def test_a_named_file_is_never_skipped(file):
    paths = [
        file(name, "a") for name in ("_SUCCESS", ".hidden", "README.md", "train.txt", "test.txt")
    ]
    assert read(paths) == ["a"] * 5
    with pytest.raises(ValueError, match="not valid UTF-8"):
        read(file("logo.png", PNG))


def test_a_link_that_leads_back_up_is_not_followed(file, tmp_path):
    file("in/a.txt", "a")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    assert read(tmp_path / "in") == ["a"]


def test_archives_within_archives_stop_at_three(file):
    inner = {
        "a.txt": "a",
        "b.jsonl.gz": gzip.compress(rows("b").encode()),
        "c.parquet": parquet("c"),
    }
    three = zipped({"two.tar.gz": gzip.compress(tarred({"one.zip": zipped(inner)}))})
    assert read(file("three.zip", three)) == ["a", "b", "c"]
    with pytest.raises(ValueError, match="within 3 other archives"):
        read(file("four.tar", tarred({"three.zip": three})))


def test_joined_and_damaged_archives(file):
    first, second = tarred({"a.txt": "a" * 600, "b.txt": "b"}), tarred({"c.txt": "c"})
    damaged = {
        "joined.tar": first + second,
        "cut-in-a-file.tar": first[:700],
        "cut-between.tar": first[:1536],
        "header.tar": first[:1540] + b"x" + first[1541:],
        "cut.zip": zipped({"a.txt": "a"})[:-10],
        "joined.zip": zipped({"a.txt": "a"}) + zipped({"b.txt": "b"}),
    }
    for name, content in damaged.items():
        with pytest.raises(ValueError, match=f"{name}.* damaged"):
            read(file(name, content))
    with pytest.raises(ValueError, match="workbook"):
        read(file("a.xlsx", zipped({"[Content_Types].xml": "<x/>"})))


@pytest.mark.filterwarnings("ignore:Skipped")
def test_a_checkpoint_that_lists_an_empty_marker_resumes(file, tmp_path):
    marker, shard = file("in/_SUCCESS", ""), file("in/part-0.jsonl", rows("a"))
    trainer, folder = DHBPETrainer(300, progress=False), tmp_path / "checkpoint"
    trainer.count(read_corpus([marker, shard]), checkpoint=folder)
    counts = trainer.count(read_corpus(tmp_path / "in"), checkpoint=folder)
    assert dict(counts.items()) == {"a": 1}
    stamp = json.loads((folder / "checkpoint.json").read_text())["files"][-1]
    assert stamp.endswith("('text', None, None, False))")


@pytest.mark.parametrize("name", ["test.jsonl", "Dev/a.jsonl", "data/test-00000-of-00001.jsonl"])
def test_a_held_out_name_without_a_twin_needs_a_choice(packed, name):
    path = packed({name: rows("held out"), "web.jsonl": rows("web")})
    with pytest.raises(ValueError, match=f"{name}, which is named like held-out.*--split train"):
        read(path)
    assert read(path, split="train") == ["web"]
    assert read(path, split="validation" if "Dev" in name else "test") == ["held out"]
    with pytest.raises(ValueError, match="--config"):
        read(path, config="en")


def test_a_glob_leaves_held_out_text_out_unless_it_asks_for_that(file, tmp_path):
    for split in "train", "test":
        file(f"data/{split}.txt", split)
    assert read(f"{tmp_path}/data/*.txt") == ["train"]
    assert read(f"{tmp_path}/data/test*") == ["test"]


def test_a_file_is_read_once_however_it_is_named(file, tmp_path):
    path, folder = file("in/a.txt", "a"), tmp_path / "in"
    (tmp_path / "link").symlink_to(folder)
    assert read([folder, path, tmp_path / "link", f"{folder}/../in/*.txt"]) == ["a"]


def test_a_packed_copy_beside_its_text_is_refused(packed):
    path = packed({"a.jsonl": rows("a"), "a.jsonl.gz": gzip.compress(rows("b").encode())})
    assert sorted(read(path)) == ["a", "b"]
    for copy in (
        {"a.jsonl.gz": gzip.compress(rows("a").encode())},
        {"b/c.txt": "c", "b.zip": zipped({"c.txt": "c"})},
    ):
        with pytest.raises(ValueError, match="would count twice"):
            read(packed({"a.jsonl.gz": gzip.compress(b"")} | copy))


def test_each_file_gives_its_share_of_max_bytes(packed):
    sizes = {"a": 4000, "b": 2000, "c": 2000}
    files = {f"{name}.jsonl": rows(*[name * 100] * size) for name, size in sizes.items()}
    path = packed(files | {"d.png": PNG * 10})
    text = "".join(read(path, max_bytes=80_000))
    assert [text.count(name) for name in sizes] == pytest.approx([40_000, 20_000, 20_000], rel=0.02)


def test_a_text_below_max_bytes_is_read_whole_however_it_is_packed(file):
    paths = [file("a.txt.gz", gzip.compress(b"a" * 9000)), file("b.txt", "b" * 1000)]
    assert read(paths, max_bytes=10_000) == ["a" * 9000, "b" * 1000]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("part-00001.jsonl", jsonl([{"body": "b"}]), "part-00001.jsonl: there is no column 'text'"),
        ("z.csv", "id,body\n1,b\n", "z.csv: there is no column 'text'"),
        ("z", jsonl([{"body": "b"}] * 2), "--column.*--format text"),
        ("z.warc.wet.gz", gzip.compress(b"WARC/1.0\r\nWARC-Type: warcinfo\r\n"), "WARC or WET"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_an_ambiguous_file_is_refused_before_any_text_is_given(file, name, content, message):
    file("in/part-00000.jsonl", rows("a"))
    batches = Reading().all_batches(read_corpus(file(f"in/{name}", content).parent))
    with pytest.raises(ValueError, match=message):
        next(batches)


@pytest.mark.parametrize("before", ["", "plain " * 400_000], ids=["at once", "late"])
def test_a_named_encoding_is_not_applied_to_unicode(file, before):
    for encoding in "cp1252", "utf-8", "utf-8-sig", "utf-16":
        folder = file(f"in/{encoding}.txt", f"{before}café".encode(encoding)).parent
    assert read(folder, encoding="cp1252") == [f"{before}café"] * 4
