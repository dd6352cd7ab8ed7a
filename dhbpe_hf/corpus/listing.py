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
from .entries import Entry, card_header, open_bytes
from .kinds import is_data_name
from .read_log import BINARY, BOOKKEEPING
from .request import Request
from .selection import TOOL_FOLDER, is_paperwork, select, warn_of_held_out

STANDARD_INPUT = "-"


def list_files(paths: Iterable[PathLike], request: Request) -> list[Entry]:
    entries = []
    for path in (os.fspath(each) for each in paths):
        if path == STANDARD_INPUT:
            found = [Entry(path, None, _standard_input, named=True)]
        elif os.path.exists(path):
            found = _named(path, request)
        else:
            found = _matching(os.path.expanduser(path), request)
        if not found:
            problem = f"{path}: no such file, or no files in it. Check the path."
            raise FileNotFoundError(" ".join([problem, *request.log.lines()]))
        entries += found
    # What the shell makes of `dataset/*` looks as if each file had been named.
    named = {os.path.basename(entry.name): entry for entry in entries if entry.named}
    warn_of_held_out(named)
    if any(is_data_name(entry.name) for entry in entries) and len(entries) > 1:
        for name in filter(is_paperwork, named):
            advice = "To leave out such files, name their folder."
            warnings.warn(
                f"{named[name].name} is read because it was named. {advice}", stacklevel=1
            )
    return entries


def _standard_input() -> Any:
    return nullcontext(sys.stdin.buffer)


def _entry(path: str, named: bool = False) -> Entry:
    status = os.stat(path)
    size = status.st_size if stat.S_ISREG(status.st_mode) else None
    return Entry(path, size, partial(open_bytes, path), named)


def _named(path: str, request: Request) -> list[Entry]:
    if not os.path.isdir(path):
        return [_entry(path, named=True)]
    return select(path, files_in(path, request), request, None)


def _matching(pattern: str, request: Request) -> list[Entry]:
    matches = sorted(glob.glob(pattern, recursive=True))
    if matches and os.path.basename(pattern) in ("*", "**"):  # all that a folder holds
        folder = os.path.dirname(pattern)
        while glob.has_magic(folder):
            folder = os.path.dirname(folder)
        folder = folder or os.curdir
        return select(folder, files_in(folder, request, matches), request, None)
    found = (entry for match in matches for entry in _named(match, request))
    return list({entry.name: entry for entry in found}.values())


def _contents(folder: str) -> list[str]:
    return [os.path.join(folder, name) for name in sorted(os.listdir(folder))]


def files_in(folder: str, request: Request, paths: list[str] | None = None) -> dict[str, Entry]:
    """By their paths within the folder. `paths` stand in for its contents."""
    card = os.path.join(folder, "README.md")
    header = card_header(_entry(card)) if os.path.isfile(card) else ""

    def walk(paths: list[str], above: tuple[str, ...]) -> Iterator[Entry]:
        for path in paths:
            name = os.path.basename(path.rstrip(os.sep))
            # A hidden folder may be huge, so it is entered only if a dataset's card names it.
            hidden = name.startswith(".") and name not in header and not os.path.isfile(path)
            if any(fnmatchcase(os.path.abspath(path), each) for each in request.outputs):
                if os.path.abspath(path) != os.path.abspath(folder):
                    request.log.leave_out(path, BOOKKEEPING)
            elif hidden or TOOL_FOLDER.fullmatch(name):
                request.log.leave_out(path, BOOKKEEPING)
            elif not os.path.isdir(path):
                if (entry := _entry(path)).size is None:  # a socket or a device
                    request.log.leave_out(path, BINARY)
                else:
                    yield entry
            elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
                yield from walk(_contents(path), (*above, real))

    prefix = os.path.join(folder, "")
    entries = walk(paths or _contents(folder), (os.path.realpath(folder),))
    return {entry.name.removeprefix(prefix).replace(os.sep, "/"): entry for entry in entries}
