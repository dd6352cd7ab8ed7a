"""The files in a zip or tar archive."""

import posixpath
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, TypeAlias

from .entry import Entry
from .streams import BLOCK

MAX_DEPTH = 3
# Each file's path and size, and how to open it. Links are left out, or text would count twice.
_Listing: TypeAlias = "Iterator[tuple[str, int, Callable[[], Any]]]"


def members(archive: Entry, file: IO[bytes], format: str) -> dict[str, Entry]:
    """The archive's files by their paths, in its own order. This reads a compressed tar through."""
    if archive.depth == MAX_DEPTH:
        raise ValueError(
            f"{archive.name} lies within {MAX_DEPTH} other archives, which is the limit. Unpack "
            "the outer one."
        )
    found: dict[str, Entry] = {}
    listing = _zip(archive.name, file) if format == "zip" else _tar(file)
    for path, size, opener in listing:
        path = posixpath.normpath("/" + path.replace("\\", "/")).lstrip("/")
        found[path] = Entry(f"{archive.name}/{path}", size, opener, depth=archive.depth + 1)
    # A folder that holds all the rest stands for the archive, as if the user had named it.
    top, slash, _ = posixpath.commonprefix(list(found)).partition("/")
    if not slash:
        return found
    return {path.removeprefix(f"{top}/"): entry for path, entry in found.items()}


def _zip(name: str, file: IO[bytes]) -> _Listing:
    archive = zipfile.ZipFile(file)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise ValueError(f"{name} is a workbook or a document. Save it as CSV or as plain text.")
    if min((info.header_offset for info in archive.infolist()), default=0):
        raise zipfile.BadZipFile("it is several zip files joined, of which only the last is listed")
    for info in archive.infolist():
        if not (info.is_dir() or stat.S_ISLNK(info.external_attr >> 16)):
            yield info.filename, info.file_size, partial(archive.open, info)


def _tar(file: IO[bytes]) -> _Listing:
    archive = tarfile.TarFile(fileobj=file)
    for info in archive:
        if info.isreg():
            yield info.name, info.size, partial(archive.extractfile, info)
    # `tarfile` takes a damaged header, or the end of the first of several tars, for the end.
    file.seek(archive.offset)
    if set(file.read(BLOCK)) != {0}:
        raise tarfile.ReadError("it has no proper end, or is several tar files joined")
