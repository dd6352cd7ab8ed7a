"""Checking, before any work, that writing an output destroys nothing of the user's."""

import itertools
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..saved.folder import tokenizer_files

if TYPE_CHECKING:
    from ..counts.chunk_counts import ChunkCounts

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


def not_ours_error(path: Path) -> FileExistsError:
    """The error for an output that would replace a file of the user's."""
    return FileExistsError(
        f"{path} is no earlier result of this command, so it is not replaced. Choose another "
        "output, or move that file away."
    )


def check_file(path: Path | None, overwrite: bool, named: bool = True) -> list[Path]:
    """Check that an output file may be written, and return it in a list.

    Even with `overwrite`, a file that the user has not `named` must be an earlier result. A named
    one must not hold records, since that is a corpus and surely a mistake.
    """
    if path is None:
        return []
    if path.exists() and not is_result(path) and not (named and _is_no_corpus(path)):
        raise not_ours_error(path)
    _check_place(path, overwrite)
    return [path]


def _is_no_corpus(path: Path) -> bool:
    return path.is_file() and (path.suffix == ".bin" or not _RECORDS.match(_start(path)))


def check_folder(folder: Path | None, overwrite: bool) -> list[Path]:
    """Check that a tokenizer may be saved there. Returns the files that would be replaced."""
    if folder is None:
        return []
    if folder.suffix.lower() == ".json" and not folder.is_dir():
        raise ValueError(f"A tokenizer is a folder of several files. Pass -o {folder.parent}.")
    paths = [folder / "tokenizer.json", *tokenizer_files(folder)]
    for path in paths:
        _check_place(path, overwrite)
    return paths


def _check_place(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another output, or pass --overwrite.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise PermissionError(f"Cannot write into {parent}. Choose another output.")


def check_not_read(outputs: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    """Refuse an output that is also an input."""
    written = set(map(os.path.realpath, outputs))
    for name in inputs:
        # Standard input may be a file too, as in `< a.txt`.
        if os.path.realpath("/dev/stdin" if name == "standard input" else name) in written:
            raise FileExistsError(
                f"{name} is both read and written by this command. Choose another output."
            )


@contextmanager
def save_counts_on_error(counts: "ChunkCounts | None", output: Path) -> Iterator[None]:
    """If the block fails, save the counts and name their file, since counting may take hours."""
    try:
        yield
    except (OSError, ValueError, MemoryError) as error:
        if counts is None:
            raise
        for stem in output.resolve(), Path(tempfile.gettempdir(), output.name):
            names = (f"{stem}.counts{number or ''}.parquet" for number in itertools.count())
            with suppress(OSError):
                counts.save(free := next(itertools.filterfalse(os.path.lexists, names)))
                cause = str(error) or "Out of memory."
                raise ValueError(f"{cause}\nThe counts are saved: train from {free}") from None
        raise
