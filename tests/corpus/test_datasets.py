"""A dataset's folder gives what `load_dataset` gives, with and without --dataset."""

import gzip
import json
import math
import random
import shutil
import warnings
from contextlib import suppress

import datasets
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from effort import EFFORT
from reading import read
from samples import jsonl

from dhbpe_hf import ChunkCounts

FOLDERS = ["", "data/", "data/en/", "en/", "de/", "en/train/", "my_test/", "val-1/", "sample/"]
FOLDERS += [".hidden/", "__special/", "data/[x]/"]
STEMS = ["train", "test", "dev", "a", "b", "contest", "my_training_1", "c4-validation.00", ".a"]
STEMS += ["train-00000-of-00002", "train-00001-of-00002", "test-00000-of-00001"]
STEMS += ["extra-00000-of-00001-abc"]
PATTERNS = ["**", "*", "**/*.{}", "*.{}", "data/*", "data/**", "**/train*", "**/*test*", "*/a.{}"]
PATTERNS += ["data/train-*", "en/**/*", "[de][en]/*", "./sample/*", ".hidden/*", "__special/*"]
OTHERS = ["config.json", "dataset_infos.json", "LICENSE", "make.py", ".gitattributes", "_SUCCESS"]


def write(path, texts):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        return pq.write_table(pa.table({"text": texts}), path)
    content = (
        "\n".join(["text", *texts]) if ".csv" in path.name else jsonl({"text": t} for t in texts)
    )
    path.write_bytes((gzip.compress if path.suffix == ".gz" else bytes)(content.encode()))


def write_card(folder, **header):
    (folder / "README.md").write_text(f"---\n{yaml.safe_dump(header)}---\n# A card\n")


def random_config(source, name, extension, names):
    def paths():
        chosen = [p.format(extension) for p in source.sample(PATTERNS, 2)] + [source.choice(names)]
        return source.choice([*chosen, source.sample(chosen, 2)])

    config = {"config_name": name}
    if source.random() < 0.3:
        config["data_dir"] = source.choice(["data", "en", "de/", "./data/en"])
    if (shape := source.random()) < 0.5:
        splits = source.sample(["full", "test", "validation"], source.randint(0, 2))
        splits.insert(source.randint(0, len(splits)), "train")
        config["data_files"] = [{"split": split, "path": paths()} for split in splits]
    elif shape < 0.7:
        config["data_files"] = paths()
    return config


def random_dataset(source, folder):
    """Returns the names of its configs, with None for the default."""
    extension = source.choice(["jsonl", "jsonl.gz", "parquet", "csv"])
    folders = source.sample(FOLDERS, source.randint(1, 6))
    names = {f"{source.choice(folders)}{source.choice(STEMS)}.{extension}" for _ in range(12)}
    for name in (names := sorted(names)):
        write(folder / name, [f"{name} 1", f"{name} 2"])
    for name in source.sample(OTHERS, 3):
        (folder / name).write_text('{"text": "no"}' if name == "config.json" else "{}")
    if source.random() < 0.3:
        write_card(folder, license="mit")
        return [None]
    called = source.sample(["default", "en", "sample"], source.randint(1, 3))
    configs = [random_config(source, name, extension, names) for name in called]
    if "default" not in called:
        source.choice(configs)["default"] = True
    write_card(folder, configs=configs)
    return [None, *called]


def loaded(folder, config):
    """The texts of each split that has any. Nothing where `datasets` refuses the folder."""
    try:
        splits = datasets.load_dataset(str(folder), config, streaming=True)
    except (FileNotFoundError, ValueError, StopIteration):
        return {}
    found = {}
    for name in splits:
        try:
            with suppress(StopIteration, RuntimeError, IndexError):  # its patterns match no file
                found[str(name)] = [row["text"] for row in splits[name]]
        except FileNotFoundError:  # an old fsspec opens no compressed file with [ in its path
            return {}
    return {name: texts for name, texts in found.items() if texts}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(math.ceil(40 * EFFORT)))
def test_random_folders_and_cards_give_what_load_dataset_gives(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    source = random.Random(seed)
    for attempt in range(100):
        configs = random_dataset(source, folder := tmp_path / f"set{attempt}")
        if train := loaded(folder, None).get("train"):
            break
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, folder.name)
    assert read(folder) == list(dict.fromkeys(train))  # a card may list a file twice
    for config in configs:
        for split, texts in loaded(folder, config).items():
            texts = list(dict.fromkeys(texts))
            assert read(folder, split=split, config=config) == texts
            assert sorted(read(archive, split=split, config=config)) == sorted(texts)


@pytest.fixture
def folder(tmp_path):
    for name in "en/train.jsonl", "en/test.jsonl", "de/train.jsonl":
        write(tmp_path / "set [1]" / name, [name])
    return tmp_path / "set [1]"


def test_a_split_that_covers_the_others_hides_none(folder):
    splits = {"full": "en/*", "train": "en/train*", "test": "en/test*"}
    files = [{"split": split, "path": path} for split, path in splits.items()]
    write_card(folder, configs=[{"config_name": "default", "data_files": files}])
    assert read(folder) == read(folder.parent) == ["en/train.jsonl"]


def test_a_card_without_a_default_config_needs_a_choice(folder):
    write_card(folder, configs=[{"config_name": name, "data_dir": name} for name in ("en", "de")])
    with pytest.raises(ValueError, match=r"(?s)'en', 'de'.*--config"):
        read(folder)
    assert read(folder, config="de") == ["de/train.jsonl"]
    with pytest.raises(ValueError, match=r"'xx' not found.*'en', 'de'"):
        read(folder, config="xx")


@pytest.mark.parametrize(
    "header",
    [
        "configs: [",
        "configs: [{data_dir: en}]",
        "configs: [{config_name: default, data_files: [en/train.jsonl, en/lost.jsonl]}]",
    ],
)
def test_what_datasets_refuses_is_refused(folder, header):
    (folder / "README.md").write_text(f"---\n{header}\n---\n")
    with pytest.raises(ValueError, match="`datasets` refuses"):
        read(folder)


def test_a_script_is_not_taken_for_the_training_split(file):
    folder = file("in/train.py", "print()").parent
    write(folder / "corpus.jsonl", ["a"]), write_card(folder, license="mit")
    with pytest.raises(ValueError, match="`datasets` refuses"):
        read(folder)


@pytest.mark.parametrize("path", ["../*.jsonl", "{}/*.jsonl", "file://{}/*", "zip://*::{}/a.zip"])
def test_a_card_leads_to_no_file_outside_its_folder(folder, path):
    write(folder.parent / "outside.jsonl", ["outside"])
    write_card(folder, configs=[{"config_name": "a", "data_files": path.format(folder.parent)}])
    with pytest.raises(ValueError, match="outside its folder"):
        read(folder)


def test_a_dataset_of_only_held_out_text_needs_its_split_named(tmp_path):
    write(tmp_path / "data/test-00000-of-00001.jsonl", ["test"])
    write_card(tmp_path, license="mit")
    with pytest.raises(ValueError, match=r"no split 'train'.*--split: test"):
        read(tmp_path)
    assert read(tmp_path, split="test") == ["test"]


ROWS = jsonl([{"text": "a", "n": 1}]).encode()
SECOND_SHARDS = {
    "b.jsonl.gz": gzip.compress(ROWS * 100)[:-10],
    "b.jsonl": b"{oops\n" + ROWS,
    "c.jsonl": jsonl([{"text": "a", "n": {"other": "type"}}]).encode(),
}


@pytest.mark.parametrize("flags", [[], ["--skip-bad-records"]])
@pytest.mark.parametrize("name", SECOND_SHARDS)
def test_dataset_reads_a_folder_as_naming_it_does(dhbpe, file, name, flags):
    file(f"in/{name}", SECOND_SHARDS[name]), file("in/a.jsonl", ROWS)
    if fails := name == "b.jsonl.gz" or (name == "b.jsonl" and not flags):
        errors = [
            dhbpe("count", *way, "in", *flags, "-o", "c", status=1).err
            for way in ([], ["--dataset"])
        ]
        assert errors[0].splitlines()[-1] == errors[1].splitlines()[-1] and name in errors[0]
    for way in () if fails else ([], ["--dataset"]):
        dhbpe("count", *way, "in", *flags, "-o", "c", "--overwrite")
        assert dict(ChunkCounts.load("c").items()) == {"a": 2}


def test_dataset_reads_text_and_a_cards_options_as_datasets_does(dhbpe, file, saved, tmp_path):
    def documents(*flags, **options):
        ids = dhbpe("encode", saved(), *flags, **options).out.encode()
        lines = dhbpe("decode", saved(), "--jsonl", stdin=ids).out.splitlines()
        return [json.loads(line)["text"] for line in lines]

    file("text/a.txt", "one\r\n\ntwo")
    assert documents("--dataset", "text") == loaded(tmp_path / "text", None)["train"]
    table = file("table/a.csv", "1,a\n2,b\n")
    config = {"config_name": "a", "data_files": "*.csv", "column_names": ["id", "text"]}
    write_card(table.parent, configs=[config])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        assert documents("--dataset", "table") == ["a", "b"]
    table.unlink(), file("table/a.csv", gzip.compress(b"1,a\n" * 100)[:-10])
    error = dhbpe("encode", saved(), "--dataset", "table", status=1).err
    assert "Cannot read the dataset" in error and "log in" not in error
