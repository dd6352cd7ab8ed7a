"""Checking, before any work, that writing an output destroys nothing of the user's."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..saved.folder import tokenizer_files

# How our results begin: ids as JSON, the two kinds of index, bans from an audit, and a report.
_RESULT = re.compile(
    rb"\[\d*[],]|\0{8}|MMIDIDX|\\A.*\\Z\(\?#|(?s:<!doctype html>.*<title>Vocabulary comparison)"
)
_RECORDS = re.compile(rb'(\xef\xbb\xbf)?[\s[]*[{"]|PAR1|ARROW1|\x1f\x8b')


def _start(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(4096)


def is_result(path: Path) -> bool:
    """Whether the file is one that a command of ours wrote, as far as its content shows."""
    if not path.is_file():
        return False
    if path.suffix == ".bin":  # bare numbers show nothing, but their index does
        return is_result(path.with_suffix(".offsets")) or is_result(path.with_suffix(".idx"))
    start = _start(path)
    if start.startswith(b"PAR1"):
        from ..counts.parquet import COUNTS_KEY, schema_of

        schema = schema_of(path)
        return schema.names == ["input_ids"] or COUNTS_KEY in (schema.metadata or {})
    return not start or bool(_RESULT.match(start))


def check_file(path: Path, overwrite: bool, named: bool = True) -> None:
    """A file that the user has not `named` is replaced only if it is ours. One that they have
    named is replaced unless it holds records, since that is a corpus and surely a mistake."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    foreign = path.is_file() and not is_result(path)
    if foreign and (not named or (path.suffix != ".bin" and _RECORDS.match(_start(path)))):
        raise FileExistsError(
            f"{path} is no earlier result, so it is not replaced. Choose another output, or move "
            "that file away."
        )
    _check_place(path, overwrite)


def check_folder(folder: Path, overwrite: bool) -> list[Path]:
    """For a tokenizer. Returns the files that saving one there would replace or delete."""
    present = tokenizer_files(folder)
    for path in [*present, folder / "tokenizer.json"]:
        _check_place(path, overwrite)
    return present


def _check_place(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another output, or pass --overwrite.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise PermissionError(f"Cannot write into {parent}. Choose another output.")


def check_not_read(outputs: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    existing = [path for path in outputs if path.exists()]
    if not existing:
        return
    written = {_identity(path) for path in existing}
    for name in inputs:
        # Standard input may be a file too, as in `< a.txt`.
        path = "/dev/stdin" if name == "-" else name
        if os.path.exists(path) and _identity(path) in written:
            raise FileExistsError(
                f"{name} is both read and written by this command. Choose another output."
            )


def _identity(path: str | Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_dev, status.st_ino
