"""Every source comes in batches that are sized by the bytes of their text."""

import io
import sys
import tracemalloc

import datasets
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import read_object

from dhbpe_hf import DHBPETrainer, _core, read_corpus
from dhbpe_hf.corpus import objects
from dhbpe_hf.corpus.corpus import Reading, Totals
from dhbpe_hf.corpus.fields import TextExtractor
from dhbpe_hf.corpus.options import ReadOptions

TEXT, ROWS = "a few words " * 25_000, 300
REPEATED = pa.DictionaryArray.from_arrays(pa.array([0] * ROWS), [TEXT])


def records():
    return ({"text": f"{TEXT[1:]}{number % 10}"} for number in range(ROWS))


def chats():
    turns = pa.StructArray.from_arrays([pa.array(["user"] * ROWS), REPEATED], ["role", "content"])
    return pa.table({"messages": pa.ListArray.from_arrays(range(ROWS + 1), turns)})


def parquet(table, path):
    pq.write_table(table, path, store_schema=False)
    return read_corpus(path)


def arrow_file(path):
    with pa.ipc.new_file(path, pa.schema({"text": pa.string()})) as writer:
        writer.write(pa.table({"text": REPEATED.cast(pa.string())}))
    return read_corpus(path)


def json_object(path):
    path.with_suffix(".json").write_text(
        '{"data": [' + ", ".join([f'{{"text": "{TEXT}"}}'] * ROWS) + "]}"
    )
    return read_corpus(path.with_suffix(".json"))


FEATURES = datasets.Features({"text": datasets.Value("string")})
SOURCES = {
    "stream": lambda _: datasets.IterableDataset.from_generator(records),
    "stream with features": lambda _: datasets.IterableDataset.from_generator(records, FEATURES),
    "transform": lambda _: datasets.Dataset.from_dict({"n": range(ROWS)}).with_transform(
        lambda batch: {"text": [f"{TEXT[1:]}{n % 10}" for n in batch["n"]]}
    ),
    "dictionary": lambda _: pa.table({"text": REPEATED}),
    "views": lambda _: pl.DataFrame({"text": [TEXT]})[[0] * ROWS],
    "chats": lambda _: chats(),
    "pandas": lambda _: pd.DataFrame({"text": pd.array([TEXT] * ROWS, "string[pyarrow]")}),
    "parquet": lambda path: parquet(pa.table({"text": REPEATED}), path),
    "parquet chats": lambda path: parquet(chats(), path),
    "arrow file": arrow_file,
    "json object": json_object,
}


@pytest.mark.parametrize("name", SOURCES)
def test_large_rows_are_held_a_few_at_a_time(name, tmp_path):
    corpus = objects.as_corpus(SOURCES[name](tmp_path / "a"))
    reading, before, most = Reading(), pa.total_allocated_bytes(), 0
    tracemalloc.start()
    try:
        for _ in reading.all_batches(corpus):
            most = max(most, pa.total_allocated_bytes() - before)
        most += tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (reading.totals.documents, reading.totals.bytes) == (ROWS, ROWS * len(TEXT))
    assert most < 48e6 < 0.6 * reading.totals.bytes


def test_a_stream_of_files_still_shows_its_tables(tmp_path):
    """It rests on inner steps of `datasets`. Without them reading it is many times slower."""
    with pa.ipc.new_stream(tmp_path / "a.arrow", pa.schema({"text": pa.int64()})) as writer:
        writer.write_table(pa.table({"text": range(6)}), max_chunksize=3)
    files = {"data_files": str(tmp_path / "a.arrow"), "cache_dir": tmp_path}
    stream = datasets.load_dataset("arrow", **files, split="train", streaming=True)
    extractor = TextExtractor(ReadOptions(), "", Totals())
    assert [len(table) for table in objects._dataset_items(stream, extractor)] == [3, 3]
    stream = stream.cast_column("text", datasets.Value("string"))
    shuffled = stream.shuffle(seed=1, buffer_size=4)
    shuffled.set_epoch(3)
    for each in (
        stream,
        stream.skip(1).take(3),
        stream.filter(lambda row: row["text"] != "2"),
        shuffled,
    ):
        assert (
            read_object(each)
            == pa.concat_tables(each.with_format("arrow").iter(9))["text"].to_pylist()
        )


class Endless(io.RawIOBase):
    given = 0

    def __init__(self, unit):
        self._text = unit.encode() * 300_000

    def readable(self):
        return True

    def readinto(self, target):
        size = min(len(target), len(self._text) - (start := self.given % 3))
        target[:size] = self._text[start : start + size]
        self.given += size
        return size


@pytest.mark.slow
@pytest.mark.full_size
@pytest.mark.parametrize("unit", ["a", "中", " "])
def test_an_endless_chunk_is_refused_soon_after_the_limit(monkeypatch, unit):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(source := Endless(unit))))
    with pytest.raises(ValueError, match=r"standard input: .*128 MB"):
        DHBPETrainer(300, progress=False).count(read_corpus("-"))
    assert source.given < 1.15 * _core.MAX_CHUNK


@pytest.mark.slow
@pytest.mark.full_size
@pytest.mark.parametrize("name", ["b.txt", "b.json", "b.parquet"])
def test_a_chunk_that_is_too_long_names_its_file(dhbpe, file, saved, name):
    text = "a" * (_core.MAX_CHUNK + 1)
    file("in/a.txt", "fine"), (path := file(f"in/{name}", text if "txt" in name else f'["{text}"]'))
    if "parquet" in name:
        pq.write_table(pa.table({"text": [text]}), path)
    for command in ["count", "in", "-o", "c"], ["encode", saved(), f"in/{name}"]:
        assert f"{name}: A text has a chunk" in dhbpe(*command, status=1).err
