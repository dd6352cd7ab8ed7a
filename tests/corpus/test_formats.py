"""Files that are easily taken for something else, or read in part."""

import bz2
import json
import lzma
import random
import shutil
import subprocess

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import read
from samples import jsonl

from dhbpe_hf.corpus.formats import json_records

TEXTS = ['say "é"', "two\nlines\tand a tab", "C:\\dir\\", 'a \\"b\\" c']
FRAME = pd.DataFrame({"id": range(5), "text": [*TEXTS, None]})


@pytest.mark.parametrize("name", ["a.json", "no extension"])
@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
def test_each_orient_of_pandas(file, orient, name):
    path = file(name, FRAME.to_json(orient=orient))
    assert read(path) == [*TEXTS, ""]
    with pytest.raises(ValueError, match="no column 'body'"):
        read(path, column="body")


@pytest.mark.parametrize("columns", [["text"], ["id", "text"]])
@pytest.mark.parametrize(("name", "separator"), [("a.csv", ","), ("a.tsv", "\t")])
def test_tables_from_pandas_and_polars(file, name, separator, columns):
    assert read(file(name, FRAME[columns].to_csv(sep=separator, index=False))) == [*TEXTS, ""]
    written = pl.DataFrame({"id": range(5), "text": [*TEXTS, None]})[columns]
    assert read(file(name, written.write_csv(separator=separator))) == [*TEXTS, ""]


def test_several_columns_of_a_table(file):
    assert read(file("a.csv", "q,id,a\nx,1,y\nz,2,\n"), column=["a", "q"]) == ["y", "x", "", "z"]


def test_stray_quotes_in_a_tsv_are_not_guessed_at(file):
    path = file("a.tsv", 'id\ttext\n1\t"open\n2\tb\n3\t12"\n')
    with pytest.raises(ValueError, match=r"line 2: .*line 4.*raw-tsv"):
        read(path, skip_bad_records=True)
    assert read(path, format="raw-tsv") == ['"open', "b", '12"']
    assert len(read(path, format="csv")) == 1


def test_code_with_tabs_in_a_quoted_cell_is_no_stray_quote(file):
    assert read(file("a.tsv", 'id\ttext\n1\t"f():\n\treturn"\n')) == ["f():\n\treturn"]


def test_backslashes_before_quotes_are_not_guessed_at(file):
    path = file("a.csv", 'id,text\n1,"say \\"hi\\""\n')
    with pytest.raises(ValueError, match="--format spark-csv"):
        read(path, skip_bad_records=True)
    assert read(path, format="spark-csv") == ['say "hi"']


def test_records_without_a_name_that_says_so(file):
    path = file("shard", content := jsonl([{"content": "a"}, {"content": "b"}]))
    assert read(path, column="content") == ["a", "b"] and read(path, format="text") == [content]
    with pytest.raises(ValueError, match=r"--format jsonl.*--format text"):
        read(file("a.txt", jsonl([{"text": "a"}])))
    texts = ["x" * 3_000_000, "b"]
    assert read(file("long", jsonl({"text": text} for text in texts))) == texts
    assert read(file("table", "id,text\n1,a\n")) == ["a"]
    for text in "{curly}", "text, and more\n", "text\nand more", "[1] A note":
        assert read(file("prose", text)) == [text]


@pytest.mark.parametrize("seed", range(30))
def test_json_in_small_blocks_is_read_as_if_whole(file, seed, monkeypatch):
    source = random.Random(seed)
    monkeypatch.setattr(json_records, "BLOCK", source.randint(1, 40))
    texts = ["".join(source.choices('a"\\\n]🦊é,', k=source.randrange(30))) for _ in range(20)]
    rows = [source.choice([text, {"n": -1.5e-30, "text": text, "b": False}]) for text in texts]
    content = json.dumps(rows, indent=source.choice([None, 1]), ensure_ascii=bool(seed % 2))
    assert read(file("a.json", content)) == texts
    cut = content[: source.randrange(1, len(content))]
    with pytest.raises(ValueError, match=f"line {cut.count(chr(10)) + 1}: not valid JSON"):
        read(file("a.json", cut))


@pytest.mark.parametrize("name", ["a.jsonl", "a.json"])
@pytest.mark.parametrize(
    "write",
    [
        lambda rows: json.dumps(rows, indent=2),
        lambda rows: json.dumps(rows, indent=0),
        lambda rows: json.dumps({"data": rows}, indent="\t"),
        lambda rows: json.dumps(rows).replace("}, ", "},\n"),
        lambda rows: "\r\n".join(json.dumps(row, indent=1) for row in rows),
        json.dumps,
        jsonl,
    ],
)
def test_the_content_decides_between_json_and_json_lines(file, name, write):
    assert read(file(name, write([{"id": 1, "text": text} for text in TEXTS]))) == TEXTS


def test_a_broken_first_line_can_be_skipped(file):
    for first in "{oops", '{"text": "a",', '["a"', '{"text":':
        assert read(file("a.jsonl", first + '\n{"text": "b"}\n'), skip_bad_records=True) == ["b"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("layout", ["columns", "index", "split", "table", "list", "wrapped"])
def test_a_large_json_object_in_pieces_is_read_as_if_whole(file, monkeypatch, layout, seed):
    source = random.Random(seed)
    texts = ["".join(source.choices('a"\\\n]}é,', k=source.randint(1, 30))) for _ in range(200)]
    frame = pd.DataFrame({"id": range(200), "text": texts, "note": "no"})
    own = {"list": frame.to_dict("list"), "wrapped": {"a": 1, "rows": frame.to_dict("records")}}
    content = json.dumps(own[layout], indent=seed or None) if layout in own else None
    path = file("a.json", content or frame.to_json(orient=layout, indent=seed))
    whole = read(path)
    monkeypatch.setattr(json_records, "BLOCK", source.randint(100, 300))
    assert read(path) == whole == texts
    with pytest.raises(ValueError, match="no column 'body'"):
        read(path, column="body")


def test_a_large_json_object_with_two_sets_of_records_is_not_read_as_one(file, monkeypatch):
    monkeypatch.setattr(json_records, "BLOCK", 50)
    path = file("a.json", json.dumps({name: [{"text": name}] * 99 for name in ("train", "test")}))
    with pytest.raises(ValueError, match="--column"):
        read(path)
    assert read(path, column="train.text") == ["train"] * 99


def written(open_writer, texts):
    sink, table = pa.BufferOutputStream(), pa.table({"text": texts})
    with open_writer(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("second", [["b"], ["b" * 5000, "c"]])
def test_joined_files_are_read_whole_or_refused(file, second):
    def joined(open_writer):
        return file("joined", written(open_writer, ["a"]) + written(open_writer, second))

    assert read(joined(pa.ipc.new_stream)) == ["a", *second]
    with pytest.raises(ValueError, match="joined cannot be read"):
        read(joined(pq.ParquetWriter))


def test_a_page_that_fails_its_checksum_is_refused(file):
    def writer(sink, schema):
        return pq.ParquetWriter(sink, schema, compression="none", write_page_checksum=True)

    with pytest.raises(ValueError, match="damaged"):
        read(file("a.parquet", written(writer, ["sound"]).replace(b"sound", b"wound", 1)))


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_a_damaged_later_frame_is_not_taken_for_the_end(file, compress):
    with pytest.raises(ValueError, match="damaged"):
        read(file("a.txt", compress(b"a") + b"?" + compress(b"b")[1:]))


@pytest.mark.skipif(not shutil.which("zstd"), reason="needs the zstd command")
def test_zstd_with_a_long_window(file):
    packed = subprocess.check_output(["zstd", "--long=31"], input=b"some text")
    assert read(file("a.txt.zst", packed)) == ["some text"]


def test_a_pointer_names_git_lfs(file, tmp_path):
    pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n"
    for name in "a.parquet", "a.txt", "a.tar.gz":
        with pytest.raises(ValueError, match="Git LFS"):
            read(file(f"{name}-folder/{name}", pointer).parent)
