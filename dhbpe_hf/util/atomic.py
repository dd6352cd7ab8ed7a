"""Writing results so that no reader finds half a file, or old files mixed with new ones.

Everything is first written into a hidden folder, and then renamed into place. A rename changes
only one file, so a result of several has a *guard*: a file that no reader can do without. The
guard is made unreadable first and gets its new content last. An error or Ctrl-C in between puts
the old files back, and a kill in between leaves a result that refuses to load.
"""

import errno
import filecmp
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LOCK_SECONDS = 30  # a longer wait means that another program holds the lock, such as `flock .`


@contextmanager
def new_file(destination: PathLike) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `destination` on success."""
    with new_files(destination) as (path,):
        yield path


@contextmanager
def new_files(*destinations: PathLike) -> Iterator[list[Path]]:
    """Yield a path to write for each destination. The last is the guard, and a kill may leave it
    missing. An error that could be about any of them names the first."""
    with ExitStack() as stack:
        moves = {}
        for destination in destinations:
            path = Path(destination).resolve()
            if path.exists() and not path.is_file():
                raise ValueError(
                    f"{destination} is not a regular file. Give the name of a file to write."
                )
            moves[path] = stack.enter_context(_aside(path, destination))
        with naming(destinations[0]):
            yield list(moves.values())
            for new in moves.values():
                _flush(new)
            if len(moves) > 1:
                _lock(stack, path.parent)
            _replace(moves)


@contextmanager
def new_folder(
    destination: PathLike, guard: str, placeholder: str, outdated: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `destination` on success.

    A new destination appears in one step. In an existing one, which may also hold a model, other
    files that match the globs in `outdated` are removed. While the files change, the one named
    `guard` holds the text `placeholder`, since a loader may take a missing file for defaults.
    """
    folder = Path(destination).resolve()
    if folder.is_file():
        raise NotADirectoryError(f"{destination} is a file. Give the name of a folder.")
    with _aside(folder, destination) as new, ExitStack() as stack:
        new.mkdir()
        yield new
        names = {path.relative_to(new) for path in new.rglob("*") if path.is_file()}
        for name in names:
            _flush(new / name)
        if not folder.exists():
            try:
                _replace({folder: new})
                return
            except OSError:
                if not folder.is_dir():  # otherwise another process has just made it
                    raise
        _lock(stack, folder)
        names |= {path.relative_to(folder) for glob in outdated for path in folder.glob(glob)}
        # Ranks of a job save the same files while others load them, so equal files stay in place.
        changed = [name for name in sorted(names) if not _same(new / name, folder / name)]
        if len(changed) > 1:
            changed = [*(name for name in changed if name != Path(guard)), Path(guard)]
        if changed:
            _replace({folder / name: new / name for name in changed}, placeholder)
        for name in names.difference(changed):
            with suppress(OSError):  # `make`, and a processor's push, go by this date
                os.utime(folder / name)


@contextmanager
def naming(name: PathLike, hidden: Path | None = None) -> Iterator[None]:
    """Put `name` into the error of a failed write, which names no file or one within `hidden`."""
    try:
        yield
    except OSError as error:
        paths = [Path(str(each)) for each in (error.filename, error.filename2) if each]
        outside = [path for path in paths if not (hidden and path.is_relative_to(hidden))]
        # The code that writes may also read, from other files or from the network.
        foreign = paths == outside if paths else isinstance(error, ConnectionError | TimeoutError)
        if foreign or not error.errno:
            raise
        full = error.errno in NO_ROOM
        fix = "Make room, or write elsewhere (TMPDIR moves temporary files). " * full
        cause = f"{os.strerror(error.errno)}. {fix}Cannot write"
        raise OSError(error.errno, cause, os.fspath(outside[0] if outside else name)) from error


@contextmanager
def _aside(path: Path, name: PathLike) -> Iterator[Path]:
    """Yield a stand-in for `path`, in a hidden folder on the same file system."""
    hidden = (path if path.is_dir() else path.parent) / f".dhbpe-{os.urandom(4).hex()}.partial"
    remove_new_folders = _folder_remover([path])

    def remove() -> None:
        shutil.rmtree(hidden, ignore_errors=True)
        remove_new_folders()

    with naming(name, hidden):
        try:
            hidden.mkdir(parents=True)
            yield hidden / "new"
            remove()
        finally:
            _insist(remove)  # also after success, in case the removal itself was interrupted


def _replace(moves: dict[Path, Path], placeholder: str = "") -> None:
    """Give each path the file that it maps to, or remove it if there is none. The last is the
    guard. After an error, either all have changed or none has."""
    *others, guard = moves
    old = {path: new.with_name(f"{new.name}.old") for path, new in moves.items()}
    present = set(filter(os.path.lexists, moves))
    remove_new_folders = _folder_remover(moves)
    if others:
        for path in filter(Path.is_dir, moves):
            raise IsADirectoryError(f"{path} is a folder, and a file must go there. Move it away.")
        if placeholder and guard in present:
            shutil.copy2(guard, old[guard], follow_symlinks=False)

    def undo() -> None:
        # If a step fails, the rest are left out, so that the guard never returns to a mixture.
        for path in moves if others and moves[guard].exists() else ():
            if os.path.lexists(old[path]):
                old[path].replace(path)
            elif path not in present:
                path.unlink(missing_ok=True)
        remove_new_folders()

    try:
        for path in moves:
            path.parent.mkdir(parents=True, exist_ok=True)
        if others and placeholder:
            (note := moves[guard].with_name(".placeholder")).write_text(placeholder)
            note.replace(guard)
        elif others and guard in present:
            guard.replace(old[guard])
        for path in others:
            _keep(path, old[path])
            _move(moves[path], path)
        _move(moves[guard], guard)
    except BaseException:
        _insist(undo)
        raise


def _move(new: Path, path: Path) -> None:
    if new.exists():
        new.replace(path)
    else:
        path.unlink(missing_ok=True)


def _keep(path: Path, copy: Path) -> None:
    """A hard link takes no room, and leaves the file in view until the new one replaces it."""
    copy.parent.mkdir(exist_ok=True)
    try:
        os.link(path, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        if os.path.lexists(path):
            path.replace(copy)


def _folder_remover(paths: Iterable[Path]) -> Callable[[], None]:
    """Returns a function that removes the parents that are missing now, if they are empty."""
    missing = {each for path in paths for each in path.parents if not os.path.exists(each)}

    def remove() -> None:
        for each in sorted(missing, reverse=True):
            with suppress(OSError):
                each.rmdir()

    return remove


def _insist(step: Callable[[], object]) -> None:
    """Finish cleaning up, however often Ctrl-C is pressed."""
    try:
        step()
    except KeyboardInterrupt:
        _insist(step)
        raise


def _same(first: Path, second: Path) -> bool:
    try:
        return filecmp.cmp(first, second, shallow=False)
    except OSError:
        return False


def _flush(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def _lock(stack: ExitStack, folder: Path) -> None:
    """Make writers take turns in the folder until `stack` closes, where the system can."""
    with suppress(ImportError, OSError):  # Windows, and some network file systems
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        deadline = time.monotonic() + _LOCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Closing is not enough, because a forked child may share the handle.
                stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)
                return
            time.sleep(0.005)
