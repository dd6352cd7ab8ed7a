"""From paths, folders and globs to the files that they stand for."""

import glob
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from ..util.atomic import PathLike
from .entry import PACKING, Entry, disk_entry
from .log import METADATA
from .options import Ambiguous, ReadOptions
from .selection import HIDDEN, SPLIT_WORD, select
from .streams import decompressed, wrap_read_errors

STANDARD_INPUT = "standard input"


def list_files(
    paths: Iterable[PathLike], options: ReadOptions, skip: Collection[str] = ()
) -> list[Entry]:
    """The files to read, each once. `skip` has the real paths of files to read only if named."""
    entries: dict[str, Entry] = {}
    for path in map(str, paths):
        if path == "-":
            found = [Entry(STANDARD_INPUT, None, lambda: sys.stdin.buffer, named=True)]
        elif os.path.isdir(path):
            found = select(path, files_in(path, options, skip), options)
        elif os.path.exists(path):
            found = [disk_entry(path, named=True)]
        else:
            found = _matching(os.path.expanduser(path), options, skip)
        if not found:
            problem = f"{path}: no such file, or no files in it. Check the path."
            raise FileNotFoundError(" ".join([problem, *options.log.lines()]))
        for entry in found:
            entries.setdefault(os.path.realpath(entry.name), entry._replace(input=path))
    refuse_copies(list(entries.values()))
    return list(entries.values())


def _matching(pattern: str, options: ReadOptions, skip: Collection[str]) -> list[Entry]:
    """The files of a glob. They are chosen among its matches as in a folder."""
    folder = os.path.dirname(pattern)
    while glob.has_magic(folder):
        folder = os.path.dirname(folder)
    if SPLIT_WORD.search(pattern.removeprefix(folder) + "."):
        options = replace(options, held_out=True)
    files = files_in(folder, options, skip, sorted(glob.glob(pattern, recursive=True)))
    return select(folder or os.curdir, files, options) if files else []


def files_in(
    folder: str, options: ReadOptions, skip: Collection[str] = (), matches: list[str] | None = None
) -> dict[str, Entry]:
    """All files below a folder, by their paths within it. With a glob's `matches`, only those."""

    def walk(paths: list[str], above: list[str]) -> Iterator[Entry]:
        for path in paths:
            if not os.path.isdir(path):
                entry = disk_entry(path)
                if entry.size is None or (skip and os.path.realpath(path) in skip):
                    options.log.left_out[path] = METADATA
                else:
                    yield entry
            elif HIDDEN.match(os.path.basename(path)):  # it may be huge, as .git is
                options.log.left_out[path] = METADATA
            elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
                yield from walk(_contents(path), [*above, real])

    prefix = os.path.join(folder, "")
    entries = walk(_contents(folder) if matches is None else matches, [os.path.realpath(folder)])
    return {entry.name.removeprefix(prefix).replace(os.sep, "/"): entry for entry in entries}


def _contents(folder: str) -> list[str]:
    return [os.path.join(folder, name) for name in sorted(os.listdir(folder))]


def refuse_copies(entries: Sequence[Entry]) -> None:
    """Refuse a file beside its compressed copy, or an archive beside its unpacked folder."""
    folders = {str(folder) for entry in entries for folder in PurePath(entry.name).parents}
    seen: dict[str, Entry] = {}
    for entry in entries:
        bare = os.path.normpath(PACKING.sub("", entry.name))
        other = seen.setdefault(bare, entry)
        if bare in folders or (other is not entry and _head(other) == _head(entry)):
            raise Ambiguous(
                f"{bare} is there twice, once as {entry.name}, so its text would count twice. "
                "Name only one of them, or move one away."
            )


def _head(entry: Entry) -> bytes:
    with wrap_read_errors(entry.name), entry.open() as file:
        return decompressed(file).peek()
