"""Files as a corpus: each is opened, told apart by its content, and read or left out."""

import importlib
import io
import itertools
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import IO

from ..util.atomic import NO_ROOM, PathLike, naming
from ..util.sizes import parse_size
from . import archives, formats, kinds, streams
from .corpus import Batch, Corpus, Reading, Source
from .entries import LEFT_OUT, TEXT, Entry, open_bytes
from .fields import CHATS, Picker
from .formats.delimited import has_header
from .formats.json_records import json_format
from .listing import STANDARD_INPUT, list_files
from .opened import OpenFile
from .read_log import BINARY, ReadLog
from .request import DEFAULT_COLUMN, Column, Request, columns_of
from .selection import select
from .streams import Stream


def read_corpus(
    paths: PathLike | Iterable[PathLike],
    *,
    column: Column = "text",
    format: str | None = None,
    encoding: str | None = None,
    split: str | None = None,
    skip_bad_records: bool = False,
    max_bytes: int | str | None = None,
    config: str | None = None,
) -> Corpus:
    """Files as data for training or comparing, read as the `dhbpe` command reads them.

    Args:
        paths: One or several. Each is a file, an archive, a folder, a glob, or "-" for standard
            input.
        column: The field that holds the text, a dotted path to it, or a list of those.
        format: As for `--format`. By default, each file's name and content decide.
        encoding: For files that are not UTF-8, UTF-16 or UTF-32, such as "cp1252".
        split, config: Which part of a dataset's folder to read. By default, "train" of its default
            config.
        skip_bad_records: Whether to count bad records and go on, in place of an error.
        max_bytes: Stop after this much text, such as "10GB".
    """
    columns = tuple(map(str, columns_of(column)))
    request = Request(columns, format, encoding, split, config, skip_bad_records)
    limit = None if max_bytes is None else parse_size(max_bytes)
    entries = list_files([paths] if isinstance(paths, str | os.PathLike) else paths, request)
    return Corpus([file_source(entry, request) for entry in entries], limit, request)


def file_source(entry: Entry, request: Request) -> Source:
    read = partial(read_file, entry, request)
    if entry.size is None:
        return Source(read)
    # Checkpoints hold these stamps, so their form must stay.
    column = request.column[0] if len(request.column) == 1 else request.column or DEFAULT_COLUMN
    options: tuple[object, ...] = column, request.format, request.encoding, request.skip_bad_records
    if not kinds.format_by_name(entry.name):  # it may be an archive
        options += tuple(filter(None, [request.split, request.config]))
    modified = os.stat(entry.name).st_mtime_ns
    return Source(read, repr((os.path.abspath(entry.name), entry.size, modified, options)))


@contextmanager
def errors_naming(name: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except (*streams.DAMAGE, *archives.DAMAGE, UnicodeDecodeError) as error:
        if getattr(error, "errno", None) in NO_ROOM:  # for the temporary copy of a pipe
            raise
        raise ValueError(
            f"{name} cannot be read. It may be damaged or cut short: {error}"
        ) from None


def read_file(entry: Entry, request: Request, reading: Reading) -> Iterator[Batch]:
    if entry.name == STANDARD_INPUT:
        entry = replace(entry, name="standard input")
    with errors_naming(entry.name), entry.open() as raw, ExitStack() as stack:
        if entry.size is None:
            entry, raw = _from_pipe(entry, raw, stack)
        stream = streams.decompressed(raw)
        if reason := _why_left_out(entry, stream.head, request.encoding):
            request.log.leave_out(entry.name, reason)
        elif archives.is_archive(stream.head):
            yield from _archive(entry, archives.is_zip(stream.head), request, reading)
        else:
            batches = _text(OpenFile(entry, stream, Picker(request, entry.name), reading))
            if request.deadline is not None:
                # A dry run. Asking for a second batch lets a short file reach its last checks.
                batches = (Batch(each.texts) for each in list(itertools.islice(batches, 2))[:1])
            yield from batches


def _why_left_out(entry: Entry, head: bytes, encoding: str | None) -> str | None:
    certain = entry.named or kinds.is_data_name(entry.name)
    extension = kinds.extension_of(entry.name)
    if kinds.is_lfs_pointer(head):
        if certain or not extension:
            raise ValueError(
                f"{entry.name} is only a Git LFS pointer to the real file. Run `git lfs pull` "
                "in its repository, or download it with `hf download`."
            )
        return "not fetched from Git LFS"
    if certain or kinds.columnar_format(head):
        return None
    if archives.is_archive(head):  # wheels, checkpoints and workbooks are zip files too
        return BINARY if archives.is_zip(head) and extension else None
    return BINARY if kinds.is_binary(head, encoding) else None


def _archive(entry: Entry, zipped: bool, request: Request, reading: Reading) -> Iterator[Batch]:
    with archives.members(entry, zipped, lambda: request.overdue) as found:
        for path in (path for path in found if not found[path]):
            request.log.leave_out(f"{entry.name}/{path}", "linked")
        files = {path: member for path, member in found.items() if member}
        members = select(entry.name, files, request, False if entry.in_split else None)
        places = {member.name: number for number, member in enumerate(files.values())}
        # Going back in a compressed tar means unpacking it again from its start.
        for number, member in enumerate(sorted(members, key=lambda each: places[each.name])):
            if number and request.overdue:
                break
            yield from read_file(member, request, reading)


def _text(file: OpenFile) -> Iterator[Batch]:
    entry, request, log = file.entry, file.picker.request, file.picker.request.log
    columnar = kinds.columnar_format(file.stream.head)
    format = columnar or request.format or kinds.format_by_name(entry.name)
    if not columnar:
        file.stream = streams.as_utf8(file.stream, entry.name, request.encoding)
    if not request.format and format in (None, TEXT):
        format = _format_by_content(file, is_txt=bool(format))
    elif format and entry.without_field and not request.format:
        if entry.without_field == TEXT and format in ("json", "csv", "tsv"):
            format = format if _has_field(file, format) else TEXT
        elif _has_field(file, format) is False:
            return log.leave_out(entry.name, LEFT_OUT)
    format = format or TEXT
    log.files[entry.name], file.reading.file = format, entry.name
    log.applied.update(name for name in formats.FORMATS[format].takes if getattr(request, name))
    log.applied.update(["format"] * (format == request.format))
    yield from _batches(file, format)
    if not os.path.basename(entry.name).startswith("part-"):  # Spark leaves null fields out
        file.picker.finish()


def _batches(file: OpenFile, format: str) -> Iterator[Batch]:
    module, function = formats.FORMATS[format].reader.split(".")
    return getattr(importlib.import_module(f".{module}", formats.__name__), function)(file)


def _has_field(file: OpenFile, format: str) -> bool | None:
    """Whether the records in the file's first block have the field. None if it shows none."""
    head, log = file.stream.head, ReadLog()
    trial = Picker(replace(file.picker.request, skip_bad_records=True, log=log), file.name)
    sound = len(head) > streams.BLOCK // 8  # then it is no fault if the last record is cut short
    with suppress(ValueError, TypeError, *streams.DAMAGE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        next(_batches(OpenFile(file.entry, Stream(iter([head])), trial, Reading()), format), None)
        sound = True
    if log.lacking:
        return bool(log.chosen) and (sound or None)
    keys = "|".join(re.escape(key.partition(".")[0]) for key in (*trial.columns, *CHATS))
    return bool(sound and re.search(rf'"({keys})"\s*:'.encode(), head)) or None  # a long first one


def _format_by_content(file: OpenFile, is_txt: bool) -> str | None:
    """None for text. Records are told by their field, unless the user has named one."""
    head, picker, advice = file.stream.head, file.picker, ""
    likely_text = is_txt or file.entry.without_field == TEXT or kinds.is_code_name(file.name)
    if (format := json_format(head)) and (format == "jsonl" or not likely_text):
        several = format == "jsonl" and b"\n" in head.strip()
        format = "jsonl" if several or likely_text else "json"
        asked = picker.columns != (DEFAULT_COLUMN,) and not likely_text
        if (found := asked or _has_field(file, format)) and not is_txt:
            return format
        if found or (several and not likely_text):
            advice = f"JSON Lines, pass {'--format jsonl' if found else '--column NAME'}"
    elif not likely_text and has_header(head, picker.columns):
        if picker.request.column:
            return "tsv" if b"\t" in head.partition(b"\n")[0] else "csv"
        advice = "a table, pass --format csv"
    if advice:
        warnings.warn(f"{file.name} is read as plain text. If it is {advice}.", stacklevel=1)
    return None


def _from_pipe(entry: Entry, pipe: IO[bytes], stack: ExitStack) -> tuple[Entry, IO[bytes]]:
    """Archives and Parquet keep their index at the end, so those go to a temporary file, as they
    came. All else is read straight from the pipe."""
    stream, start = Stream(streams.blocks_of(pipe)), b""
    with suppress(*streams.DAMAGE):
        start = streams.decompressed(io.BytesIO(stream.head), 512).head
    if not (archives.is_archive(start) or start.startswith((b"PAR1", b"ARROW1"))):
        return entry, stream.buffered()
    path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="dhbpe-")), "pipe")
    with naming(path), open(path, "wb") as copy:
        shutil.copyfileobj(stream.buffered(), copy)
    entry = replace(entry, size=os.path.getsize(path), open=partial(open_bytes, path))
    return entry, stack.enter_context(entry.open())
