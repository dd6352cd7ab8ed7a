"""Files as a corpus: each is opened, its format is found, and it is read or left out."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from ..util.atomic import PathLike
from ..util.sizes import parse_size
from . import archives, streams
from .corpus import Batch, Corpus, Reading, Source, batched, in_shares
from .entry import Entry, ending_of, format_by_name, is_code_name, is_data_name
from .fields import TextExtractor
from .formats import columnar, delimited, json_records, plain_text
from .listing import list_files, refuse_copies
from .log import BINARY
from .opened import OpenFile
from .options import DEFAULT_COLUMN, Ambiguous, Column, ReadOptions, columns_of
from .selection import select
from .tables import TableReader

# Each gives the records of a file, with their lines.
_READERS: dict[str, Callable[[OpenFile], Iterator[tuple[int, Any]]]] = {
    "lines": plain_text.read_lines,
    "bare-lines": partial(plain_text.read_lines, strip="\r\n"),
    "jsonl": json_records.read_json_lines,
    "json": json_records.read_json,
    "csv": delimited.read_csv,
    "tsv": partial(delimited.read_csv, usual="\t"),
    "raw-tsv": partial(delimited.read_csv, usual="\t", quote=None),
    "spark-csv": delimited.read_spark_csv,
}
_MAGIC = re.compile(
    rb"(?s)(?P<parquet>PAR1\x15)|(?P<arrow>ARROW1\0\0|\xff{4})|(?P<zip>PK\x03\x04|PK\x05\x06)"
    rb"|(?P<tar>.{257}ustar[\0 ])"
)
_CONTROL = re.compile(r"[\0-\x06\x0e-\x19\x1c-\x1f]")  # but for those that terminals write
_JSON = re.compile(r'\s*(\[\s*)?\{\s*("[^"\n]*"\s*:|\})')
# How JSON begins whose first record has a certain field, and a table that has that column.
_RECORD = r'\s*(\[\s*)?\{([^{}]|\{[^{}]*\})*?"(%s)"\s*:\s*["[{]'
_HEADER = r'(?=.*[,;\t|])(?!.*[,;|] )("?[\w.: -]*"?[,;\t|])*"?(%s)"?([,;\t|]"?[\w.: -]*"?)*\r?\n'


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
        max_bytes: Read at most this much text, such as "10GB", with a share from each file.
    """
    options = ReadOptions(columns_of(column), format, encoding, split, config, skip_bad_records)
    entries = list_files([paths] if isinstance(paths, str | os.PathLike) else paths, options)
    limit = None if max_bytes is None else parse_size(max_bytes)
    return Corpus([file_source(entry, options) for entry in entries], options, limit)


def file_source(entry: Entry, options: ReadOptions) -> Source:
    read = partial(_read, entry, options)
    if entry.size is None or entry.depth:
        return Source(read, entry)
    # Checkpoints hold these stamps, so their form must stay.
    column = options.columns[0] if len(options.columns) == 1 else options.columns or DEFAULT_COLUMN
    how: tuple[object, ...] = column, options.format, options.encoding, options.skip_bad_records
    if not format_by_name(entry.name):  # it may be an archive
        how += tuple(filter(None, [options.split, options.config]))
    stamp = os.path.abspath(entry.name), entry.size, os.stat(entry.name).st_mtime_ns, how
    return Source(read, entry, repr(stamp), partial(_check, entry, options))


@contextmanager
def _opened(entry: Entry, options: ReadOptions, reading: Reading) -> Iterator[tuple[OpenFile, str]]:
    """Open a file and find its format, which is BINARY for one to leave out."""
    with streams.wrap_read_errors(entry.name), entry.open() as raw:
        stream = streams.decompressed(raw)
        encoding = streams.encoding_of(stream, options.encoding)
        head = stream.peek().decode(encoding, "replace")
        extractor = TextExtractor(options, entry.name, reading.totals)
        file = OpenFile(entry.name, stream, encoding, head, extractor, reading)
        format = _binary_format(entry, file) or options.format or _text_format(entry, file)
        (options.log.left_out if format == BINARY else options.log.files)[entry.name] = format
        yield file, format


def _read(entry: Entry, options: ReadOptions, reading: Reading) -> Iterator[Batch]:
    with _opened(entry, options, reading) as (file, format):
        reading.file = entry.name
        if format in _READERS:
            yield from batched(file.extractor.documents(_READERS[format](file), "line"))
        elif format in ("parquet", "arrow"):
            yield from TableReader(file.extractor).batches(columnar.read_tables(file))
        elif format in ("zip", "tar"):
            yield from _read_archive(entry, file, format)
        elif format == "text":
            yield from plain_text.read_text(file)
        file.extractor.finish()


def _check(entry: Entry, options: ReadOptions) -> bool:
    """Read a file's first record, to refuse an ambiguous file before the work starts. Returns
    whether it has text.

    A bad record or a damaged file is reported only in its turn, so that a run can resume there.
    """
    if format_by_name(entry.name) == "text" or is_code_name(entry.name):
        return True  # there may be a million of these, and they seldom hold a surprise
    try:
        with _opened(entry, options, Reading()) as (file, format):
            if format in _READERS:
                for _ in file.extractor.documents(_READERS[format](file), "line"):
                    if not (file.extractor.missing and file.extractor.misses):
                        break
                file.extractor.finish()
            elif format in ("parquet", "arrow"):
                next(columnar.read_tables(file), None)
            return format != BINARY
    except Ambiguous:
        raise
    except ValueError:
        return True


def _read_archive(entry: Entry, file: OpenFile, format: str) -> Iterator[Batch]:
    options = file.extractor.options
    del options.log.files[entry.name]  # its members take its place
    if entry.in_split:
        options = replace(options, split=None, config=None, held_out=True)
    in_place = entry.size and not entry.depth and file.stream.seekable()
    with nullcontext(file.stream) if in_place else streams.temporary_copy(file.stream) as source:
        files = archives.members(entry, source, format)
        chosen = {each.name: each for each in select(entry.name, files, options)}
        # Going back in a compressed tar unpacks it again from its start, so its order is kept.
        members = [chosen[each.name] for each in files.values() if each.name in chosen]
        refuse_copies(members)
        yield from in_shares([file_source(each, options) for each in members], file.reading)


def _binary_format(entry: Entry, file: OpenFile) -> str | None:
    """The format that a file's first bytes show, BINARY for one to leave out, or None for text.

    A file that is named or has a data ending is never left out: it may be text in another encoding,
    which must be an error.
    """
    wanted = entry.named or is_data_name(entry.name)
    if magic := _MAGIC.match(file.stream.peek()):
        # Wheels, checkpoints and workbooks are zip files too.
        return BINARY if magic["zip"] and not wanted and ending_of(entry.name) else magic.lastgroup
    if file.head.startswith("version https://git-lfs.github.com/spec/"):
        if wanted:
            raise Ambiguous(
                f"{entry.name} is only a Git LFS pointer to the real file. Run `git lfs pull` in "
                "its repository, or download it with `hf download`."
            )
        return BINARY
    if wanted:
        return None
    start = file.head[:8192]
    if start.startswith("%PDF-") or "\0" in start or len(_CONTROL.findall(start)) > len(start) / 50:
        return BINARY
    return None


def _text_format(entry: Entry, file: OpenFile) -> str:
    """The format of a text file, from its name and its first lines."""
    if re.match(r"WARC/\d\.\d+\r?\nWARC-", file.head):
        raise Ambiguous(
            f"{entry.name} is a WARC or WET file, with headers between its pages. Convert it to "
            "JSON Lines, for example with warcio, or pass --format text to read it as it is."
        )
    by_name = format_by_name(entry.name)
    # Whether the file begins with a header, or a JSON record, that has a field for text.
    field = "|".join(re.escape(str(path).partition(".")[0]) for path in file.extractor.paths)
    is_table = re.match(_HEADER % field, file.head)
    is_json = re.match(_RECORD % field, file.head)
    if is_code_name(entry.name) or (
        entry.in_source_tree and by_name != "jsonl" and not (is_json or is_table)
    ):
        return "text"
    if by_name == "text" and (is_json or (is_table and file.extractor.options.columns)):
        raise Ambiguous(
            f"{entry.name} has records with a field for text, though its name does not say so. "
            "Pass --format jsonl or csv to read that field, or --format text to read all of it."
        )
    if not by_name and _JSON.match(file.head):
        return "jsonl" if json_records.has_lines(file.head) else "json"
    return by_name or ("csv" if is_table else "text")
