"""No command deletes or replaces a file that it reads, or that it did not write."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from interrupting import contents
from samples import jsonl


@pytest.fixture
def files(dhbpe, file, saved, corpus):
    shutil.copytree(saved(), "tok")
    for number in range(3):
        file(f"data/train-0000{number}.jsonl", jsonl({"text": text} for text in corpus[number::3]))
    file("books/a.txt", "".join(corpus)), file("books/b.txt", "a second book")
    (
        file("model/chat_template.jinja", "mine"),
        file("weights.bin", "mine"),
        file("page.html", "mine"),
    )
    file("other.offsets", "mine"), file("other.idx", "mine"), file("foreign.shards.json", "{}")
    pq.write_table(pa.table({"text": corpus}), "table.parquet")
    dhbpe("count", "books", "-o", "counts.parquet")
    os.symlink("books/a.txt", "link.jsonl")


@pytest.mark.parametrize(
    "command",
    [
        "encode tok data/train-*.jsonl -o data/train.jsonl --shard-size 100M --overwrite",
        "encode tok data -o data/train.jsonl --shard-size 100M --overwrite",
        "encode tok books -o data/train.jsonl --shard-size 100M --overwrite",
        "encode tok books -o foreign.jsonl --shard-size 100M --overwrite",
        "encode tok data -o data/train-00000.jsonl --overwrite",
        "encode tok books -o link.jsonl --overwrite",
        "encode tok books -o table.parquet --overwrite",
        "encode tok books -o weights.idx --overwrite",
        "encode tok books -o other.bin --overwrite",
        "count table.parquet -o table.parquet --overwrite",
        "count counts.parquet data -o ./counts.parquet --overwrite",
        "count books -o books/b.txt --overwrite",
        "count books -o table.parquet --overwrite",
        "train books -o model",
        "train books tok/dhbpe_training.json -o tok --overwrite",
        "compare books --method bpe --report page.html",
        "compare books --method bpe --report books/b.txt",
        "inspect tok --audit books -o books/b.txt --overwrite",
        "export tok -o tok --compat --overwrite",
    ],
)
def test_a_command_that_would_destroy_a_file_is_refused(dhbpe, files, command):
    before = contents(Path())
    assert "Choose another output" in dhbpe(*command.split(), status=1).err
    assert contents(Path()) == before


def test_standard_input_is_not_replaced(files):
    command = [sys.executable, "-m", "dhbpe_hf", "count", "-o", "books/b.txt", "--overwrite"]
    with open("books/b.txt", "rb") as source:
        assert subprocess.run(command, stdin=source, capture_output=True).returncode == 1
    assert Path("books/b.txt").read_text() == "a second book"


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"encode tok books -o books/ids.{end} --overwrite"
            for end in ("jsonl", "parquet", "idx")
        ),
        "encode tok books -o books/ids.jsonl --shard-size 1k --overwrite",
        "count books -o books/counts.parquet --overwrite",
        "inspect tok --audit books -o books/bans.txt --overwrite",
        "compare books --method bpe --vocab-size 300 --report books/page.html",
    ],
)
def test_an_earlier_result_among_the_inputs_is_replaced_and_not_read(dhbpe, files, command):
    for _ in range(2):
        assert "Read 2 files as text" in dhbpe(*command.split()).err
