"""Files, folders, globs and saved datasets as a corpus."""

import codecs
import glob
import lzma
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pyarrow as pa

from ..util.atomic import PathLike
from ..util.sizes import parse_size
from .corpus import Batch, Corpus, Reading, Source
from .formats import FORMATS
from .formats.json_records import is_record
from .named import is_saved_dataset, open_dataset
from .objects import object_source
from .opened import OpenFile
from .streams import as_utf8, decompressed

_COMPRESSED = ("gz", "gzip", "bz2", "xz", "zst", "zstd")
_COLUMNAR_MAGIC = (b"PAR1\x15", b"ARROW1\0\0", b"\xff\xff\xff\xff")


def read_corpus(
    paths: PathLike | Iterable[PathLike],
    *,
    column: str = "text",
    format: str | None = None,
    encoding: str | None = None,
    split: str | None = None,
    skip_bad_records: bool = False,
    max_bytes: int | str | None = None,
) -> Corpus:
    """Files as data for training or comparing, read as the `dhbpe` command reads them.

    A path may be a file, a folder, a glob, a saved dataset, or "-" for standard input.
    """
    if format is not None and format not in FORMATS:
        raise ValueError(f"There is no format {format!r}. Choose from: {', '.join(FORMATS)}.")
    try:
        "".encode(codecs.lookup(encoding or "utf-8").name)  # refuses base64 and the like
    except LookupError:
        raise ValueError(f"There is no encoding {encoding!r}. Try cp1252 or utf-16.") from None
    options = (column, format, encoding, skip_bad_records)
    sources = []
    for name in expand([paths] if isinstance(paths, str | os.PathLike) else paths):
        if is_saved_dataset(name):
            sources.append(object_source(open_dataset(name, None, split), column))
        else:
            sources.append(Source(partial(_read, name, *options), _stamp(name, options)))
    return Corpus(sources, None if max_bytes is None else parse_size(max_bytes))


def expand(paths: Iterable[PathLike]) -> list[str]:
    """The files that the paths stand for. In a folder, names that start with a dot are left out."""
    names = []
    for path in (os.fspath(each) for each in paths):
        if path == "-" or os.path.exists(path):
            found = _files_in(path)
        else:
            matches = sorted(glob.glob(os.path.expanduser(path), recursive=True))
            found = list(dict.fromkeys(name for match in matches for name in _files_in(match)))
        if not found:
            raise FileNotFoundError(f"{path}: no such file, or no files in it. Check the path.")
        names += found
    return names


def _files_in(path: str) -> list[str]:
    if path == "-" or not os.path.isdir(path) or is_saved_dataset(path):
        return [path]
    visible = (name for name in sorted(os.listdir(path)) if not name.startswith("."))
    return [file for name in visible for file in _files_in(os.path.join(path, name))]


def _stamp(name: str, options: object) -> str | None:
    if name == "-" or not os.path.isfile(name):
        return None
    status = os.stat(name)
    return repr((os.path.abspath(name), status.st_size, status.st_mtime_ns, options))


def _format_by_name(name: str) -> str | None:
    parts = Path(name).name.lower().split(".")[1:]
    extension = next((part for part in reversed(parts) if part not in _COMPRESSED), "")
    return next((format for format, each in FORMATS.items() if extension in each.extensions), None)


def _read(
    name: str, column: str, format: str | None, encoding: str | None, skip: bool, reading: Reading
) -> Iterator[Batch]:
    with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as raw:
        name = "standard input" if name == "-" else name
        try:
            stream = decompressed(raw)
            if stream.head.startswith(b"PK\x03\x04") or stream.head[257:263] in (
                b"ustar\0",
                b"ustar ",
            ):
                raise ValueError(
                    f"{name} is an archive or a workbook. Unpack it, or save it as CSV."
                )
            if not format and stream.head.startswith(_COLUMNAR_MAGIC):
                format = "arrow"
            format = format or _format_by_name(name)
            if not (format and FORMATS[format].binary):
                stream = as_utf8(stream, name, encoding)
            if not format:
                first_line = stream.head.lstrip().partition(b"\n")[0]
                format = "jsonl" if is_record(first_line, column) else "text"
            yield from FORMATS[format].read(OpenFile(name, stream, column, skip, reading))
        except (EOFError, OSError, zlib.error, lzma.LZMAError, pa.ArrowInvalid) as error:
            raise ValueError(
                f"{name} cannot be read. It may be damaged or cut short: {error}"
            ) from None
