"""Writes that leave an earlier result whole if the process dies or the disk fills."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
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
def new_files(destination: PathLike, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `destination` once all are on disk.

    A new destination appears in one step. In an existing one, which may also hold a model, each
    file is replaced in one step, and other files that match the globs in `outdated` are removed.
    Processes that write into one folder take turns.
    """
    folder = Path(destination).resolve()
    if folder.is_file():
        raise NotADirectoryError(f"{destination} is a file. Give the name of a folder.")
    partial = (folder if folder.exists() else folder.parent) / _partial_name(folder)
    new, old = partial / "new", partial / "old"
    new.mkdir(parents=True)
    try:
        yield new
        names = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
        for name in names:
            _flush(new / name)
        if not folder.exists():
            try:
                new.rename(folder)
                return
            except OSError:
                if not folder.is_dir():  # otherwise another process has just made it
                    raise
        with _turn(folder):
            stale = {path.relative_to(folder) for glob in outdated for path in folder.glob(glob)}
            _exchange(folder, [*names, *stale - set(names)], new, old)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _exchange(folder: Path, names: list[Path], new: Path, old: Path) -> None:
    """Make these files in `folder` those of `new`: all of them or, after an error, none."""

    def take(name: Path, source: Path) -> None:
        if (source / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            (source / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)

    for name in names:
        if (folder / name).exists():
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, old / name)
    begun = []
    try:
        for name in names:
            begun.append(name)
            take(name, new)
    except BaseException:
        for name in begun:
            with suppress(OSError):
                take(name, old)
        raise


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Lock the folder, where the system can. Each file is whole even without that."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows, and some network file systems
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a forked child shares the handle
        yield
