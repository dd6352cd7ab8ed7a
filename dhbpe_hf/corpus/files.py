"""Files as a corpus: each is opened, told apart by its content, and read or left out."""

import io
import itertools
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

from ..util.atomic import NO_ROOM, PathLike, naming
from ..util.sizes import parse_size
from . import archives, kinds, streams
from .corpus import Batch, Corpus, Reading, Source
from .entries import Entry, open_bytes
from .fields import Picker
from .formats import FORMATS
from .formats.delimited import has_header
from .formats.json_records import json_format
from .listing import STANDARD_INPUT, list_files
from .opened import OpenFile
from .read_log import BINARY, ReadLog
from .request import DEFAULT_COLUMN, Column, Request, columns_of
from .selection import select
from .streams import Stream

_ALL_OPTIONS = ("column", "format", "encoding", "skip_bad_records")


def read_corpus(
    paths: PathLike | Iterable[PathLike],
    *,
    column: Column = "text",
    format: str | None = None,
    encoding: str | None = None,
    split: str | None = None,
    skip_bad_records: bool = False,
    max_bytes: int | str | None = None,
) -> Corpus:
    """Files as data for training or comparing, read as the `dhbpe` command reads them.

    A path may be a file, an archive, a folder, a glob, or "-" for standard input. `column` is a
    field, a dotted path, or a list of them.
    """
    request = Request(columns_of(column), format, encoding, split, skip_bad_records)
    read_log, limit = ReadLog(), None if max_bytes is None else parse_size(max_bytes)
    entries = list_files(
        [paths] if isinstance(paths, str | os.PathLike) else paths, request, read_log
    )
    sources = file_sources(entries, request, read_log)
    request.check_expected()
    return Corpus(sources, limit, read_log, request.column)


def file_sources(entries: Sequence[Entry], request: Request, read_log: ReadLog) -> list[Source]:
    reader = _Reader(request, read_log)
    return [
        Source(
            partial(reader.read, entry, request.expect(_may_take(entry, request))),
            _stamp(entry, request),
        )
        for entry in entries
    ]


def _may_take(entry: Entry, request: Request) -> Iterable[str]:
    if kinds.is_archive_name(entry.name) or not kinds.extension_of(entry.name):
        return (*_ALL_OPTIONS, "split")
    format = request.format or kinds.format_by_name(entry.name)
    return FORMATS[format].takes if format else _ALL_OPTIONS


def _stamp(entry: Entry, request: Request) -> str | None:
    """Checkpoints hold these, so their form must stay."""
    if entry.size is None:
        return None
    column = request.column[0] if len(request.column) == 1 else request.column or DEFAULT_COLUMN
    options: tuple[object, ...] = column, request.format, request.encoding, request.skip_bad_records
    if request.split and not kinds.format_by_name(entry.name):  # it may be an archive
        options += (request.split,)
    modified = os.stat(entry.name).st_mtime_ns
    return repr((os.path.abspath(entry.name), entry.size, modified, options))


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


@dataclass(frozen=True)
class _Reader:
    request: Request
    read_log: ReadLog

    def read(self, entry: Entry, ticket: object, reading: Reading) -> Iterator[Batch]:
        if entry.name == STANDARD_INPUT:
            entry = replace(entry, name="standard input")
        yield from self._file(entry, ticket, reading, self.request.split)
        self.request.finished(ticket)

    def _file(
        self, entry: Entry, ticket: object, reading: Reading, split: str | None
    ) -> Iterator[Batch]:
        """`ticket` is None within an archive, whose other files may yet use an option."""
        with errors_naming(entry.name), entry.open() as raw, ExitStack() as stack:
            if entry.size is None:
                entry, raw = _from_pipe(entry, raw, stack)
            stream = streams.decompressed(raw)
            self.read_log.splits.update([entry.split] if entry.split else [])
            if reason := self._why_left_out(entry, stream.head):
                self.read_log.leave_out(entry.name, reason)
            elif archives.is_archive(stream.head):
                yield from self._archive(entry, stream, reading, None if entry.split else split)
            else:
                batches = self._text(entry, stream, ticket, reading)
                yield from batches if self.request.deadline is None else _glimpse(batches)

    def _why_left_out(self, entry: Entry, head: bytes) -> str | None:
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
        return BINARY if kinds.is_binary(head, self.request.encoding) else None

    def _archive(
        self, entry: Entry, stream: Stream, reading: Reading, split: str | None
    ) -> Iterator[Batch]:
        request, read_log = self.request, self.read_log
        with archives.members(
            entry, archives.is_zip(stream.head), lambda: request.overdue
        ) as found:
            for path in (path for path in found if not found[path]):
                read_log.leave_out(f"{entry.name}/{path}", "linked")
            files = {path: member for path, member in found.items() if member}
            members = select(entry.name, files, request, read_log, split)
            for number, member in enumerate(members):
                if number and request.overdue:
                    break
                yield from self._file(member, None, reading, split)

    def _text(
        self, entry: Entry, stream: Stream, ticket: object, reading: Reading
    ) -> Iterator[Batch]:
        request = self.request
        format = (
            request.format or kinds.columnar_format(stream.head) or kinds.format_by_name(entry.name)
        )
        if not (format and FORMATS[format].binary):
            stream = streams.as_utf8(stream, entry.name, request.encoding)
        hint = "" if format else ", or pass --format text to read it as it is"
        picker = Picker(request, self.read_log, entry.name, hint)
        file = OpenFile(entry.name, stream, entry.seekable, picker, reading)
        may_be_text = not entry.named and not request.format and entry.in_source_tree
        format = format or _format_by_content(file, may_be_text or kinds.is_code_name(entry.name))
        if (
            may_be_text
            and format in ("json", "csv", "tsv")
            and not self._has_records(entry, format)
        ):
            format = "text"
        elif not request.format and format == "text" and json_format(stream.head, picker, True):
            warnings.warn(
                f"{entry.name} is read as plain text. If it is JSON Lines, pass --format jsonl.",
                stacklevel=1,
            )
        self.read_log.files[entry.name] = format
        request.applied.update(FORMATS[format].takes)
        if ticket:
            request.opened(ticket)
        yield from FORMATS[format].read(file)
        picker.finish(partition=os.path.basename(entry.name).startswith("part-"))

    def _has_records(self, entry: Entry, format: str) -> bool:
        """In a source tree most JSON and CSV files are settings or fixtures, and so are text."""
        trial = Request(self.request.column, format, self.request.encoding)
        with suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            next(_Reader(trial, ReadLog())._file(entry, None, Reading(), None), None)  # noqa: SLF001
            return bool(trial.found)
        return False


def _glimpse(batches: Iterator[Batch]) -> Iterator[Batch]:
    """For a dry run. Asking for a second batch lets a short file reach its last checks."""
    return (Batch(batch.texts) for batch in list(itertools.islice(batches, 2))[:1])


def _format_by_content(file: OpenFile, likely_text: bool) -> str:
    head, picker = file.stream.head, file.picker
    if format := json_format(head, picker, certain=likely_text):
        return format
    if likely_text or not has_header(head, picker.columns):
        return "text"
    if not picker.request.column:
        raise ValueError(
            f"{file.name} begins like a table with a header. Pass --format csv to read its "
            f"column {DEFAULT_COLUMN!r}, or --format text to read it as it is."
        )
    return "tsv" if b"\t" in head.partition(b"\n")[0] else "csv"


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
