"""From paths, folders and globs to the files that they stand for."""

import glob
import os
import stat
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from ..util.atomic import PathLike
from .entries import Entry, open_bytes
from .kinds import is_data_name
from .read_log import BINARY, BOOKKEEPING, ReadLog
from .request import Request
from .selection import is_card, is_tool_file, is_tool_folder, select
from .splits import place_by_name

STANDARD_INPUT = "-"


def list_files(paths: Iterable[PathLike], request: Request, read_log: ReadLog) -> list[Entry]:
    entries = []
    for path in (os.fspath(each) for each in paths):
        if path == STANDARD_INPUT:
            found = [Entry(path, None, _standard_input, named=True)]
        elif os.path.exists(path):
            found = _named(path, request, read_log)
        else:
            found = _matching(os.path.expanduser(path), request, read_log)
        if not found:
            lines = [f"{path}: no such file, or no files in it. Check the path.", *read_log.lines()]
            raise FileNotFoundError(" ".join(lines))
        entries += found
    _warn_of_odd_choices(entries)
    return entries


def _standard_input() -> Any:
    return nullcontext(sys.stdin.buffer)


def _entry(path: str, named: bool = False) -> Entry:
    status = os.stat(path)
    size = status.st_size if stat.S_ISREG(status.st_mode) else None
    return Entry(path, size, partial(open_bytes, path), named)


def _named(path: str, request: Request, read_log: ReadLog) -> list[Entry]:
    if not os.path.isdir(path):
        return [_entry(path, named=True)]
    return _selected(path, _contents(path), request, read_log)


def _matching(pattern: str, request: Request, read_log: ReadLog) -> list[Entry]:
    matches = sorted(glob.glob(pattern, recursive=True))
    if matches and os.path.basename(pattern) in ("*", "**"):  # all that a folder holds
        folder = os.path.dirname(pattern)
        while glob.has_magic(folder):
            folder = os.path.dirname(folder)
        return _selected(folder or os.curdir, matches, request, read_log)
    found = (entry for match in matches for entry in _named(match, request, read_log))
    return list({entry.name: entry for entry in found}.values())


def _contents(folder: str) -> list[str]:
    return [os.path.join(folder, name) for name in sorted(os.listdir(folder))]


def _selected(folder: str, paths: list[str], request: Request, read_log: ReadLog) -> list[Entry]:
    def walk(paths: list[str], above: tuple[str, ...]) -> Iterator[Entry]:
        for path in paths:
            name = os.path.basename(path.rstrip(os.sep))
            if any(fnmatchcase(os.path.abspath(path), each) for each in request.outputs):
                if os.path.abspath(path) != os.path.abspath(folder):
                    read_log.leave_out(path, BOOKKEEPING)
            elif is_tool_folder(name):  # or a hidden file
                read_log.leave_out(path, BOOKKEEPING)
            elif not os.path.isdir(path):
                if (entry := _entry(path)).size is None:  # a socket or a device
                    read_log.leave_out(path, BINARY)
                else:
                    yield entry
            elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
                yield from walk(_contents(path), (*above, real))

    prefix = os.path.join(folder, "")
    files = {
        entry.name.removeprefix(prefix).replace(os.sep, "/"): entry
        for entry in walk(paths, (os.path.realpath(folder),))
    }
    return select(folder, files, request, read_log, request.split)


def _warn_of_odd_choices(entries: list[Entry]) -> None:
    """Such as what the shell makes of `dataset/*`, which looks as if each file had been named."""
    data = [e.name for e in entries if is_data_name(e.name) and not (e.split or e.in_source_tree)]
    places = {name: place_by_name(os.path.basename(name)) for name in data}
    held_out = [name for name, place in places.items() if place and place.split != "train"]
    if held_out and len(held_out) < len(data):
        warnings.warn(
            f"{held_out[0]} is named like held-out text, and is read with the rest. To leave it "
            "out, name only the others.",
            stacklevel=1,
        )
    for entry in entries if data and len(entries) > 1 else ():
        name = os.path.basename(entry.name)
        if entry.named and (is_tool_file(name) or is_card(name)):
            warnings.warn(
                f"{entry.name} is read because it was named. To leave out such files, name "
                "their folder.",
                stacklevel=1,
            )
