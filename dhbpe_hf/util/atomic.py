"""Writes that leave an earlier result whole if the process dies or the disk fills."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def _partial_name(path: Path) -> str:
    return f".{path.name[:100]}.{secrets.token_hex(4)}.partial"


def _flush(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def new_file(destination: PathLike) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `destination` on success."""
    path = Path(destination).resolve()
    if path.exists() and not path.is_file():
        raise ValueError(f"{destination} is not a regular file. Give the name of a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(_partial_name(path))
    try:
        yield partial
        _flush(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def new_files(destination: PathLike) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `destination` once all are on disk.

    A new destination appears in one step. In an existing one, which may also hold a model,
    each file is replaced in one step.
    """
    folder = Path(destination).resolve()
    if folder.is_file():
        raise NotADirectoryError(f"{destination} is a file. Give the name of a folder.")
    partial = (folder if folder.exists() else folder.parent) / _partial_name(folder)
    partial.mkdir(parents=True)
    try:
        yield partial
        files = sorted(path for path in partial.rglob("*") if path.is_file())
        for path in files:
            _flush(path)
        if not folder.exists():
            partial.rename(folder)
            return
        for path in files:
            target = folder / path.relative_to(partial)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
