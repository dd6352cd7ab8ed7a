"""What kind of file something is, by its name and by its first bytes."""

import os
import re
import unicodedata

from .formats import FORMATS
from .streams import encoding_of

# The last four cannot be read. They are here so that such a shard is an error, and not a binary.
_COMPRESSED = "gz gzip bz2 xz zst zstd lz4 br snappy deflate lzo".split()
_ARCHIVES = "zip tar tgz tbz tbz2 txz tzst".split()
_FORMAT_OF = {extension: name for name, each in FORMATS.items() for extension in each.extensions}
_CODE = frozenset(
    "adoc asm bash bat c cc cfg cjs clj cmake cpp cs css cu cxx dart dockerfile erl ex exs f90 go "
    "gradle h hpp hs htm html ini ipynb java jl js jsx kt lean lua m makefile md mdx mjs ml php pl "
    "proto ps1 py pyi pyx r rb rs rst scala scss sh sql svelte swift tex toml ts tsx v vue yaml "
    "yml zig".split()
)
_COLUMNAR_MAGIC = {b"PAR1\x15": "parquet", b"ARROW1\0\0": "arrow", b"\xff\xff\xff\xff": "arrow"}
_BINARY_MAGIC = (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"\x7fELF")
_CONTROL = re.compile(r"[\x01-\x06\x0e-\x19\x1c-\x1f]")  # but for those that terminals write
_SAMPLE = 8192


def extension_of(name: str) -> str:
    """The last one that names no compression."""
    parts = os.path.basename(name).lower().split(".")[1:]
    return next((part for part in reversed(parts) if part not in _COMPRESSED), "")


def format_by_name(name: str) -> str | None:
    return _FORMAT_OF.get(extension_of(name))


def is_data_name(name: str) -> bool:
    return bool(format_by_name(name)) or extension_of(name) in _ARCHIVES


def holds_records(name: str) -> bool:
    return format_by_name(name) not in (None, "text")


def is_code_name(name: str) -> bool:
    return (extension_of(name) or os.path.basename(name).lower()) in _CODE


def columnar_format(head: bytes) -> str | None:
    return next((name for magic, name in _COLUMNAR_MAGIC.items() if head.startswith(magic)), None)


def is_lfs_pointer(head: bytes) -> bool:
    return len(head) < 1024 and head.startswith(b"version https://git-lfs.github.com/spec/")


def is_binary(head: bytes, named_encoding: str | None) -> bool:
    """Text in the wrong encoding is not binary: it must be an error, and not be left out."""
    encoding, mark = encoding_of(head, named_encoding)
    try:
        text = head[:_SAMPLE].decode(encoding, "replace")
    except UnicodeError:  # from a codec that cannot replace
        return False
    if head.startswith(_BINARY_MAGIC) or "\0" in text:
        return True
    odd = len(_CONTROL.findall(text))
    if not mark and b"\0" in head[:_SAMPLE]:  # an array of numbers can pass for UTF-16
        odd = odd + sum(
            char == "\ufffd" or unicodedata.category(char) in ("Cn", "Co") for char in text
        )
    return odd > len(text) / 50
