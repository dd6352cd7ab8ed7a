"""One rule finds the text in a record, whatever holds the record."""

import json
import random

import datasets
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import CHATS, TURNS, read, read_object
from samples import jsonl

CASES = {
    **{name: (records, "text", TURNS) for name, records in CHATS.items()},
    "named chat": (CHATS["sharegpt"], "conversations", TURNS),
    "through a list": (CHATS["openai"], "messages.content", TURNS),
    "a list for each key": (
        [{"conversations": {"from": ["human", "gpt", "human"], "value": TURNS}}],
        "text",
        TURNS,
    ),
    "a list for each key, named": (
        [
            {"dialog": {"content": TURNS[:2], "role": ["a", "b"]}},
            {"dialog": {"content": TURNS[2:], "role": ["a"]}},
        ],
        "dialog",
        TURNS,
    ),
    "reasoning": (
        [
            {
                "messages": [
                    {
                        "role": "a",
                        "content": "b",
                        "reasoning_content": "a",
                        "reasoning": "a",
                        "thinking": None,
                    }
                ]
            },
            {"messages": [{"role": "a", "content": None, "thinking": "c"}]},
            {"messages": [{"role": "a", "content": "d", "reasoning_content": ""}]},
        ],
        "text",
        ["a", "b", "c", "d"],
    ),
    "a part that thinks": (
        [
            {
                "messages": [
                    {
                        "role": "a",
                        "content": [
                            {"type": "thinking", "thinking": "a", "text": None},
                            {"type": "text", "text": "b"},
                        ],
                    }
                ]
            }
        ],
        "text",
        ["a", "b"],
    ),
    "two columns": ([{"q": "a", "r": "b"}, {"q": "c", "r": None}], ["q", "r"], ["a", "b", "c", ""]),
    "nested": ([{"t": {"en": "a", "de": "b"}}, {"t": None}], "t.en", ["a", ""]),
    "dotted name": ([{"t.en": "a", "t": {"en": "b"}}], "t.en", ["a"]),
    "lists": ([{"text": ["a", "b"]}, {"text": []}, {"text": None}], "text", ["a", "b", ""]),
    "lists of lists": ([{"p": [["a"], ["b", None]]}], "p", ["a", "b", ""]),
    "text before chat": (
        [{"text": "a", **CHATS["openai"][0]}, {"text": None, **CHATS["openai"][1]}],
        "text",
        ["a", TURNS[2]],
    ),
}


def saved_by(write, name):
    def holder(records, column, folder):
        write(records, folder / name)
        return read(folder / name, column=column)

    return holder


def held_by(make):
    return lambda records, column, _: read_object(make(records), column)


HOLDERS = {
    "jsonl": saved_by(lambda records, path: path.write_text(jsonl(records)), "a.jsonl"),
    "json": saved_by(
        lambda records, path: path.write_text(json.dumps(records, indent=1)), "a.json"
    ),
    "pandas json": saved_by(lambda records, path: pd.DataFrame(records).to_json(path), "a.json"),
    "parquet": saved_by(
        lambda records, path: pq.write_table(pa.Table.from_pylist(records), path), "a.parquet"
    ),
    "polars ipc": saved_by(lambda records, path: pl.DataFrame(records).write_ipc(path), "a.arrow"),
    "save_to_disk": saved_by(
        lambda records, path: datasets.Dataset.from_list(records).save_to_disk(str(path)), "a"
    ),
    "dicts": held_by(list),
    "dataset": held_by(datasets.Dataset.from_list),
    "stream": held_by(
        lambda records: datasets.IterableDataset.from_generator(lambda: iter(records))
    ),
    "table": held_by(pa.Table.from_pylist),
    "pandas": held_by(pd.DataFrame),
    "pandas from arrow": held_by(lambda records: pa.Table.from_pylist(records).to_pandas()),
    "polars": held_by(pl.DataFrame),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("case", CASES)
def test_each_shape_in_each_holder(case, holder, tmp_path):
    records, column, expected = CASES[case]
    assert HOLDERS[holder](records, column, tmp_path) == expected


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("t.fr", "no column 't.fr'"),
        (["t.en", "x"], "no column"),
        ("t", "holds fields"),
        ("n", "string|holds fields"),
    ],
)
def test_a_field_without_text_is_refused_in_each_holder(holder, column, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        HOLDERS[holder]([{"t": {"en": "a"}, "n": 1}] * 2, column, tmp_path)


def test_turns_of_mixed_shapes_and_tool_calls(file):
    call = {"id": "1", "type": "function", "function": {"name": "f", "arguments": "{}"}}
    turns = [
        {"role": "system", "content": "123"},
        {"role": "user", "content": [{"type": "text", "text": "b"}, {"type": "text", "text": "c"}]},
        {"role": "assistant", "content": None, "tool_calls": [call]},
        {"role": "tool", "tool_call_id": "1", "content": "d"},
    ]
    path, expected = file("a.jsonl", jsonl([{"messages": turns}])), ["123", "b", "c", "", "d"]
    assert read(path) == expected
    if hasattr(datasets, "Json"):  # as which it keeps mixed shapes
        features = datasets.Features({"messages": datasets.List(datasets.Json())})
        assert read_object(datasets.Dataset.from_list([{"messages": turns}], features)) == expected


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"text": ["a", float("nan")]}),
        pd.DataFrame({"text": ["a", pd.NA]}, dtype="string"),
        pd.Series(["a", None], dtype="category"),
        pd.Series(["a", None], index=["x", "y"]),
        pd.Series(["a", pd.NaT], dtype=object),
        pl.Series(["a", None]),
        pl.DataFrame({"id": ["x", "y"], "text": ["a", None]}, {"id": str, "text": pl.Categorical}),
        pa.array([b"a", None]),
        [{"text": "a"}, {"id": 1}],
    ],
)
def test_each_way_to_say_missing_is_an_empty_row(data):
    assert read_object(data) == ["a", ""]


def test_batched_and_arrow_formatted_datasets():
    texts = [f"text {number}" for number in range(20)]
    dataset = datasets.Dataset.from_dict({"text": texts, "id": range(20)})
    stream = dataset.to_iterable_dataset()
    for data in dataset.batch(8), stream.batch(8), stream.map(dict).with_format("arrow"):
        assert read_object(data) == texts


def test_views_dictionaries_and_bytes_in_files(tmp_path):
    path = tmp_path / "a.arrow"
    pl.DataFrame({"text": ["é", None, "é"]}, {"text": pl.Categorical}).write_ipc(path)
    assert read(path) == ["é", "", "é"]
    pq.write_table(
        pa.table({"text": ["é".encode(), b"\xe9", b"z"]}), path := tmp_path / "a.parquet"
    )
    with pytest.raises(ValueError, match=r"row 1: .*not UTF-8"):
        read(path)
    assert read(path, skip_bad_records=True) == ["é", "z"]


@pytest.mark.parametrize("seed", range(20))
def test_a_whole_column_gives_what_its_rows_give(seed):
    source = random.Random(seed)
    kind = source.choice([pa.string(), pa.large_string(), pa.string_view(), pa.binary()])
    chunks = [[source.choice([None, "", "é" * 20, "a"]) for _ in range(9)] for _ in range(3)]
    column = pa.chunked_array([pa.array(chunk, kind) for chunk in chunks])
    table = pa.table({"text": column.dictionary_encode() if seed % 2 else column}).slice(seed % 5)
    assert read_object(table) == read_object(table.to_pylist())


def test_names_of_files_are_not_trained_on(file):
    paths = [file("part0.txt", "a b"), file("part1.txt", "c")]
    assert read_object(paths) == read_object(iter(paths)) == ["a b", "c"]
    pattern = f"{paths[0].parent}/*.txt"
    for names in list(map(str, paths)), map(str, paths), [pattern], [str(paths[0].parent)]:
        with pytest.raises(ValueError, match="read_corpus"):
            read_object(names)
    assert read_object(["no-such-file.txt"]) == ["no-such-file.txt"]
    assert read_object([["a.txt", "b.txt"]]) == ["a.txt", "b.txt"]


def test_a_wrong_column_stops_an_endless_stream():
    with pytest.raises(ValueError, match="no column 'text'"):
        read_object(iter(lambda: {"body": "a"}, None))
