import bz2
import csv
import gzip
import io
import json
import lzma

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import read

from dhbpe_hf import DHBPETrainer, read_corpus
from dhbpe_hf.corpus.formats import plain_text as text_format

TEXTS = ['say "é", then;\ttab', "two\nlines\u2028中文", "007", "NA", " 🦊 "]
TABLE = pa.table({"id": range(len(TEXTS)), "text": TEXTS})


def as_csv(**options):
    output = io.StringIO()
    csv.writer(output, **options).writerows([("id", "text"), *enumerate(TEXTS)])
    return output.getvalue()


def as_columnar(open_writer):
    sink = pa.BufferOutputStream()
    with open_writer(sink, TABLE.schema) as writer:
        writer.write_table(TABLE)
    return sink.getvalue().to_pybytes()


JSONL = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in TABLE.to_pylist())
WRITTEN = {
    "a.jsonl": JSONL,
    "crlf.jsonl": JSONL.replace("\n", "\r\n\r\n").rstrip(),
    "no extension": JSONL,
    "lines.json": JSONL,
    "array.json": json.dumps(TABLE.to_pylist(), indent=2),
    "strings.json": json.dumps(TEXTS),
    "columns.json": json.dumps(TABLE.to_pydict()),
    "wrapped.json": json.dumps({"version": 1, "data": TABLE.to_pylist()}),
    "a.csv": as_csv(),
    "SEMICOLON.CSV": as_csv(delimiter=";", quoting=csv.QUOTE_ALL),
    "spaced.csv": as_csv(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "declared.csv": "sep=|\r\n" + as_csv(delimiter="|"),
    "a.tsv": as_csv(delimiter="\t", lineterminator="\n"),
}
COLUMNAR = {
    "a.parquet": as_columnar(pq.ParquetWriter),
    "file.arrow": as_columnar(pa.ipc.new_file),
    "stream.arrow": as_columnar(pa.ipc.new_stream),
}
COMPRESSORS = {
    "": bytes,
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    ".lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
}


@pytest.mark.parametrize("name", WRITTEN)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_each_format_in_each_unicode_encoding(file, name, encoding):
    assert read(file(name, WRITTEN[name].encode(encoding))) == TEXTS


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv", *COLUMNAR])
@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_files_whole_in_parts_and_cut_short(file, name, suffix):
    data, compress = COLUMNAR.get(name) or WRITTEN[name].encode(), COMPRESSORS[suffix]
    assert read(file(name + suffix, compress(data[:40]) + compress(data[40:]))) == TEXTS
    with pytest.raises(ValueError, match=name):
        read(file(name + suffix, compress(data)[: -20 if suffix or name != "a.csv" else 15]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_text_file_is_one_document_with_its_line_ends(file, encoding):
    path = file("a.txt", "one\r\ntwo é\n\nthree".encode(encoding))
    assert read(path) == ["one\r\ntwo é\n\nthree"]
    assert read(path, format="lines") == ["one\r\n", "two é\n", "\n", "three"]


@pytest.mark.parametrize("chunking", ["paper", "o200k", "phrases"])
def test_a_long_text_file_is_counted_as_if_whole(file, corpus, monkeypatch, chunking):
    monkeypatch.setattr(text_format, "BATCH_BYTES", 97)
    text = "<end of text>".join(corpus)
    trainer = DHBPETrainer(300, special_tokens=["<end of text>"], chunking=chunking, progress=False)
    counts = trainer.count(read_corpus(file("a.txt", text)))
    assert dict(counts.items()) == dict(trainer.count(corpus).items()) and counts.documents == 1


@pytest.mark.parametrize(
    ("name", "start"), [("a.txt", "ab "), ("a.csv", "text\n"), ("a.jsonl", '"a"\n"')]
)
def test_bad_bytes_give_the_file_the_place_and_the_flag(file, name, start):
    path = file(name, f'{start}é"\n'.encode("cp1252"))
    with pytest.raises(ValueError, match=f"{name}.*(offset 3|line 2).*--encoding"):
        read(path)
    assert "é" in read(path, encoding="cp1252")[-1]


@pytest.mark.parametrize(
    ("name", "bad", "cause"),
    [
        ("a.jsonl", "{oops", "not valid JSON"),
        ("a.jsonl", '{"text": 5}', "must be a string"),
        ("a.jsonl", '{"text": "\\ud83d"}', "lone surrogate"),
        ("a.csv", "1,too,many", "3 fields"),
        ("a.csv", '1,"quote"d', "quote is out of place"),
    ],
)
def test_a_bad_record_gives_its_line_or_is_skipped_and_counted(file, name, bad, cause):
    lines = ["id,text", "0,a", bad, "2,b"] if name == "a.csv" else ["", '{"text": "a"}', bad, '"b"']
    path = file(name, "\n".join(lines))
    with pytest.raises(ValueError, match=f"{name}, line 3: .*{cause}.*--skip-bad-records"):
        read(path)
    with pytest.warns(UserWarning, match="Skipped 1 bad record"):
        counts = DHBPETrainer(300, progress=False).count(read_corpus(path, skip_bad_records=True))
    assert dict(counts.items()) == {"a": 1, "b": 1}


@pytest.mark.parametrize("name", ["a.jsonl", "array.json", "a.csv", *COLUMNAR])
def test_a_wrong_column_is_never_skipped(file, name):
    with pytest.raises(ValueError, match="The columns are: 'id', 'text'"):
        read(file(name, (WRITTEN | COLUMNAR)[name]), column="body", skip_bad_records=True)


def test_max_bytes_stops_at_a_whole_character(file):
    assert read(file("a.json", '["ab", "cé中"]'), max_bytes=6) == ["ab", "cé"]


def test_a_column_for_files_is_named_where_they_are(file):
    files = read_corpus(file("a.jsonl", '{"text": "a", "body": "b"}'))
    with pytest.raises(ValueError, match="column='body' to read_corpus"):
        DHBPETrainer(progress=False).train(files, column="body")


@pytest.mark.slow
def test_what_is_beyond_the_limits_is_refused(file, monkeypatch):
    with pytest.raises(ValueError, match="128"):
        DHBPETrainer(300, progress=False).count(["a" * 128_000_001])
    monkeypatch.setattr("dhbpe_hf._core.MAX_TEXT", 20)
    with pytest.raises(ValueError, match=r"line 2, is larger than the limit"):
        read(file("a.jsonl", json.dumps("a") + "\n" + json.dumps("a" * 30)))
