"""The files in a zip or tar archive, read where they lie."""

import posixpath
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from ..util.rewinding import Blocks, rewindable
from .entries import Entry
from .streams import blocks_of

MAX_DEPTH = 3
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, NotImplementedError)  # for a version that is none
Members = dict[str, Entry | None]  # by path within the archive; None for a link or a device


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_archive(head: bytes) -> bool:
    return is_zip(head) or head[257:263] in (b"ustar\0", b"ustar ")


@contextmanager
def members(archive: Entry, zipped: bool, overdue: Callable[[], bool]) -> Iterator[Members]:
    """In the archive's own order. Listing a compressed tar reads it through, until `overdue`."""
    if archive.depth == MAX_DEPTH:
        raise ValueError(
            f"{archive.name} lies within {MAX_DEPTH} other archives, which is the limit. Unpack "
            "the outer one."
        )
    found: Members = {}
    with archive.seekable() as file:
        for path, size, opener in _zip(archive.name, file) if zipped else _tar(file):
            path = posixpath.normpath("/" + path.replace("\\", "/")).lstrip("/")
            found.pop(path, None)  # as on unpacking, a later copy replaces an earlier one
            name, depth = f"{archive.name}/{path}", archive.depth + 1
            found[path] = Entry(name, size, opener, depth=depth) if opener else None
            if not zipped and overdue():
                break
        # A folder that holds all the rest is the archive's root, unless its name has a meaning.
        top = posixpath.join(next(iter(found), "").partition("/")[0], "")
        top *= top != "data/" and all(path.startswith(top) for path in found)
        yield {path.removeprefix(top): found[path] for path in found}


_Listing = Iterator[tuple[str, int, Callable[[], IO[bytes]] | None]]


def _zip(name: str, file: IO[bytes]) -> _Listing:
    archive = zipfile.ZipFile(file)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise ValueError(f"{name} is a workbook or a document. Save it as CSV or as plain text.")
    if min((info.header_offset for info in archive.infolist()), default=0):
        raise zipfile.BadZipFile("it is several zip files joined, of which only the last is listed")

    def forward(info: zipfile.ZipInfo) -> Blocks:
        try:
            with archive.open(info) as member:
                yield from blocks_of(member)
        except RuntimeError as error:  # a password, or a method that Python lacks
            cause = "it needs a password" if info.flag_bits & 1 else error
            raise ValueError(f"{name}/{info.filename} cannot be read: {cause}. Unzip it.") from None

    for info in archive.infolist():
        if not info.is_dir():
            is_link = info.external_attr >> 28 == 0o12
            opener = partial(rewindable, partial(forward, info), info.file_size)
            yield info.filename, info.file_size, None if is_link else opener


def _tar(file: IO[bytes]) -> _Listing:
    """`tarfile` takes a damaged header, or the end of one of several joined tars, for the end."""
    while True:
        archive = tarfile.TarFile(fileobj=file)
        for info in archive:
            if not info.isdir():
                opener = (
                    partial(_extracted, archive, info) if info.isreg() or info.islnk() else None
                )
                yield info.name, info.size, opener
        file.seek(archive.offset)
        zeros = 0
        for block in blocks_of(file, tarfile.BLOCKSIZE):
            if any(block):
                break
            zeros += len(block)
        else:
            if zeros:
                return
        if not zeros:
            raise tarfile.ReadError(f"there is no sound header at offset {archive.offset}")
        file.seek(archive.offset + zeros)


def _extracted(archive: tarfile.TarFile, info: tarfile.TarInfo) -> IO[bytes]:
    try:
        file = archive.extractfile(info)
    except (KeyError, RecursionError):
        file = None
    if file is None:
        raise tarfile.ReadError("it is a link to a file that the archive lacks")
    return file
