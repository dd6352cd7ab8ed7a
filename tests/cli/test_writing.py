"""No failed write goes unnoticed, its error names the file, and it costs no counts."""

import errno
import io
import os
import re
import sys
import tarfile
import tempfile
import threading
from pathlib import Path

import pytest
from interrupting import files_of_at_most

from dhbpe_hf import ChunkCounts
from dhbpe_hf.cli import main

PRINTING = {
    "encode": ["encode", "DIR", "a.txt"],
    "decode": ["decode", "DIR", "ids.jsonl"],
    "inspect": ["inspect", "DIR"],
    "compare": ["compare", "a.txt", "--vocab-size", "300", "--method", "bpe", "-q"],
    "dry run": ["count", "a.txt", "--dry-run"],
    "help": ["train", "--help"],
    "version": ["--version"],
}


@pytest.fixture(autouse=True)
def files(corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.txt").write_text("".join(corpus), "utf-8")
    Path("ids.jsonl").write_text(f"{[65] * 100_000}\n")
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


@pytest.fixture(params=["buffered", "unbuffered"])
def run_into(request, saved, monkeypatch):
    """Runs a command with the standard output that Python would make, as for PYTHONUNBUFFERED."""
    folder = str(saved())

    def run(target, command):
        errors, buffered = io.StringIO(), request.param == "buffered"
        with open(target, "wb", -1 if buffered else 0) as file, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", io.TextIOWrapper(file, write_through=not buffered))
            patch.setattr(sys, "__stdout__", sys.stdout)
            patch.setattr(sys, "stderr", errors)
            status = main([folder if word == "DIR" else word for word in PRINTING[command]])
        return status, errors.getvalue()

    return run


@pytest.mark.parametrize("command", PRINTING)
def test_output_that_is_cut_short_is_an_error(run_into, command):
    with files_of_at_most(5):
        status, errors = run_into("output", command)
    assert status == 1 and errors.count("dhbpe: error") == 1
    assert re.search("File too large.*standard output", errors)


def test_a_full_non_blocking_pipe_is_awaited(run_into):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    received = []
    with open(reading, "rb") as pipe:
        reader = threading.Timer(0.1, lambda: received.append(pipe.read()))
        reader.start()
        result = run_into(writing, "decode")
        reader.join()
    assert result == (0, "") and received == [b"A" * 100_000]


def test_a_reader_that_has_left_ends_the_command_quietly(run_into):
    reading, writing = os.pipe()
    os.close(reading)
    assert run_into(writing, "encode") == (141, "")


def test_a_closed_output_is_an_error_only_for_a_command_that_prints(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "__stdout__", None)
        assert main(["count", "a.txt", "-o", "a.parquet"]) == 0
        assert main(["count", "a.txt", "--dry-run"]) == 1
    assert "Bad file descriptor" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("encode DIR a.txt -o new/ids.bin", "new/ids.bin"),
        ("encode DIR a.txt -o ids.parquet", "ids.parquet"),
        ("encode DIR a.txt -o new.jsonl", "new.jsonl"),
        ("export DIR -o new/out", "new/out"),
        ("count a.txt -o a.parquet", "a.parquet"),
        ("count a.txt -o a.parquet --checkpoint kept", "kept/.*run-0.arrow"),
        ("train a.txt -o out --vocab-size 300", "out"),
    ],
)
def test_a_full_disk_names_the_output_and_leaves_nothing(dhbpe, saved, command, named):
    words, before = [saved() if w == "DIR" else w for w in command.split()], set(Path().rglob("*"))
    with files_of_at_most(200):
        error = dhbpe(*words, status=1).err
    assert re.search(f"Make room.*Cannot write: '{named}'", error) and ".partial" not in error
    assert set(Path().rglob("*")) == before


def test_a_full_disk_names_the_temporary_copy_of_a_pipe(dhbpe):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        tar.add("a.txt")
    with files_of_at_most(200):
        error = dhbpe("count", "-o", "a.parquet", stdin=archive.getvalue(), status=1).err
    assert re.search("TMPDIR.*temporary", error) and "damaged" not in error


@pytest.mark.parametrize(
    ("command", "room"),
    [
        ("train --vocab-size 300", {".", "temporary"}),
        ("train --vocab-size 300", {"temporary"}),
        ("count", {"temporary"}),
    ],
)
def test_the_counts_go_where_there_is_room(dhbpe, corpus, monkeypatch, command, room):
    def fsync(handle):
        path = Path(os.readlink(f"/proc/self/fd/{handle}")).relative_to(Path.cwd())
        if path.suffix == ".json" or str(path.parent.parent) not in room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    error = dhbpe(*command.split(), "a.txt", "-o", "out", status=1).err
    path = Path(re.search("'out'\nThe counts are saved: train from (.*)", error)[1])
    assert path.parent == Path(min(room)).absolute()
    assert ChunkCounts.load(path).bytes == len("".join(corpus).encode())
