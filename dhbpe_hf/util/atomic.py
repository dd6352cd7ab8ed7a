"""Writing results so that no reader finds half a file, or old files mixed with new ones.

Everything is first written into a hidden folder, and then renamed into place. A rename changes
only one file, so a result of several has a *guard*: a file that no reader can do without. The
guard is made unreadable first and gets its new content last. An error or Ctrl-C in between puts
the old files back, and a kill in between leaves a result that refuses to load.
"""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAKE_ROOM = "Make room, or write elsewhere (TMPDIR moves temporary files). Cannot write"


@contextmanager
def new_file(destination: PathLike) -> Iterator[Path]:
    with new_files(destination) as (path,):
        yield path


@contextmanager
def new_files(*destinations: PathLike) -> Iterator[list[Path]]:
    """Yield a path to write for each destination, which takes its place on success. The last is
    the guard, and a kill may leave it missing."""
    paths = [Path(each).resolve() for each in destinations]
    with explain_full_disk(destinations[0]), ExitStack() as stack:
        moves = {path: stack.enter_context(staging(path)) / path.name for path in paths}
        yield list(moves.values())
        replace(moves)


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """An empty, hidden folder on the file system where `path` is to be."""
    parent = next(each for each in (path, *path.parents) if each.is_dir())
    with tempfile.TemporaryDirectory(".partial", f".{path.name[:50]}.", parent) as hidden:
        yield Path(hidden)


def flush(paths: Iterable[Path]) -> None:
    """Write the files through to the disk. A full disk may show only now."""
    for path in paths:
        with open(path, "rb+") as file:
            os.fsync(file.fileno())


def replace(moves: dict[Path, Path], note: str = "") -> None:
    """Give each path the file that it maps to, or remove it if there is no such file. The last is
    the guard, which in the meantime is missing, or holds the text `note`."""
    *others, guard = moves
    old = {path: new.with_name(f"{new.name}.old") for path, new in moves.items() if path.exists()}
    flush(filter(Path.exists, moves.values()))
    for path, new in moves.items():
        if path in old and not path.is_file():
            raise FileExistsError(
                f"{path} is no regular file, and one must go there. Move it away."
            )
        for each in path, new:
            each.parent.mkdir(parents=True, exist_ok=True)
    if others and note:
        (placeholder := moves[guard].with_name("note")).write_text(note)
        if guard in old:
            shutil.copy2(guard, old[guard])
    try:
        if others and note:
            placeholder.replace(guard)
        elif others and guard in old:
            guard.replace(old[guard])
        for path in others:
            if path in old:
                path.replace(old[path])
            if moves[path].exists():
                moves[path].replace(path)
        moves[guard].replace(guard)
    except BaseException:
        if not moves[guard].exists():  # the new result is complete
            raise
        # If a step fails, the rest are left out, so that the guard never returns to a mixture.
        for path in moves:
            if path not in old:
                path.unlink(missing_ok=True)
            elif old[path].exists():
                old[path].replace(path)
        raise


@contextmanager
def explain_full_disk(name: PathLike) -> Iterator[None]:
    """Put `name` and advice into the error of a full disk, unless an inner block has done so."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM or _MAKE_ROOM in str(error):
            raise
        cause = f"{os.strerror(error.errno or 0)}. {_MAKE_ROOM}"
        raise OSError(error.errno, cause, os.fspath(name)) from error


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Lock a folder against other writers, where the system can. It locks the folder itself, since
    a lock file could be left among a tokenizer's files."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows, and some network file systems
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            for _ in range(3000):  # a longer wait means another program, such as `flock .`
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    # Closing would not unlock it if a forked child shares the handle.
                    stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)
                    break
                time.sleep(0.01)
        yield
