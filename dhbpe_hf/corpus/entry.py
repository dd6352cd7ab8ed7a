"""A file on disk, in an archive or in a pipe, and what its name says about it."""

import os
import re
from collections.abc import Callable, Mapping
from typing import IO, NamedTuple

from .options import FORMATS

# The last four cannot be read. They are here so that such a shard is an error, and not a binary.
_COMPRESSION = r"(\.(gz|gzip|bz2|xz|zst|zstd|lz4|br|snappy|deflate|lzo))*"
_ARCHIVES = "zip|tar|tgz|tbz|tbz2|txz|tzst"
PACKING = re.compile(rf"(?i)(\.({_ARCHIVES}))?{_COMPRESSION}$")
_ENDING = re.compile(rf"\.([^.]*){_COMPRESSION}$")
_FORMAT_OF = {ending: name for name, endings in FORMATS.items() for ending in endings.split()}
_CODE = frozenset(
    "adoc asm bash bat c cc cfg cjs clj cmake cpp cs css cu cxx dart dockerfile erl ex exs f90 go "
    "gradle h hpp hs htm html ini ipynb java jl js jsx kt lean lua m makefile md mdx mjs ml php pl "
    "proto ps1 py pyi pyx r rb rs rst scala scss sh sql svelte swift tex toml ts tsx v vue yaml "
    "yml zig".split()
)


class Entry(NamedTuple):
    name: str  # its path, with that of its archive in front
    size: int | None  # None for a pipe, which can be read only once
    open: Callable[[], IO[bytes]]
    named: bool = False  # whether the user named it, in which case it is never left out
    in_split: bool = False  # whether it was chosen for its split. Such an archive is read whole
    in_source_tree: bool = False  # there, JSON and CSV without the field are read as text
    depth: int = 0  # how many archives it lies in
    input: str = ""  # the file, folder or glob that the user named, and that led to it

    def start(self) -> bytes:
        with self.open() as file:
            return file.read(1 << 24)


Files = Mapping[str, Entry]  # by their paths within a folder or an archive, with "/"


def disk_entry(path: str, named: bool = False) -> Entry:
    size = os.path.getsize(path)
    return Entry(path, size if os.path.isfile(path) else None, lambda: open(path, "rb"), named)


def ending_of(name: str) -> str:
    """A name's last ending before those of compression, such as "jsonl" for a.jsonl.gz."""
    match = _ENDING.search(os.path.basename(name).lower())
    return match[1] if match else ""


def format_by_name(name: str) -> str | None:
    return _FORMAT_OF.get(ending_of(name))


def is_data_name(name: str) -> bool:
    return bool(format_by_name(name) or re.fullmatch(_ARCHIVES, ending_of(name)))


def is_code_name(name: str) -> bool:
    return (ending_of(name) or os.path.basename(name).lower()) in _CODE
