"""CSV and TSV: a record for each row, under a header that names the columns."""

import csv
import itertools
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

from ... import _core
from ...util.wording import counted
from ..corpus import Batch, batched
from ..opened import OpenFile

_HEADER_WITHIN = 20  # lines
_DELIMITERS = ",;\t|"
_SPARK_NAME = re.compile(r"part-\d+-.*[-.]c\d{3}\.csv.*")
_SPARK_HINT = (
    "If Spark wrote the file, with backslashes as escapes, pass --format spark-csv; if they are "
    "plain text, pass --format csv"
)


def read_csv(file: OpenFile, delimiter: str = ",", quoted: bool = True) -> Iterator[Batch]:
    return batched(_texts(file, file.lines(), delimiter, quoted))


read_tsv = partial(read_csv, delimiter="\t")
read_raw_tsv = partial(read_tsv, quoted=False)


def read_spark_csv(file: OpenFile) -> Iterator[Batch]:
    """Spark escapes with a backslash, but unlike the `csv` module only within quotes."""
    within = False

    def standard(match: re.Match[str]) -> str:
        nonlocal within
        within ^= match[0] == '"'
        return {'\\"': '""', "\\\\": "\\"}.get(match[0], match[0]) if within else match[0]

    lines = (re.sub(r'\\["\\]|"', standard, line) for line in file.lines())
    return batched(_texts(file, lines, ",", True))


def has_header(head: bytes, columns: Sequence[str]) -> bool:
    """Whether a file of no known format begins like a table with these columns."""
    first, _, rest = head[:4096].decode(errors="replace").partition("\n")
    tables = (
        first.rstrip("\r").split(each) for each in _DELIMITERS if each in first and each in rest
    )
    return any(
        all(_place(names, column) for column in columns) and max(map(len, names)) < 40
        for names in tables
    )


def _place(names: list[str], column: str) -> list[int]:
    exact = [i for i, name in enumerate(names) if name == column]
    return exact or [
        i for i, name in enumerate(names) if name.strip(' "\t').lower() == column.lower()
    ]


def _find_header(file: OpenFile, lines: Iterator[str], usual: str) -> tuple[str, list[str]]:
    """Spreadsheets choose the delimiter by locale, and people put titles above the header."""
    delimiters, columns = dict.fromkeys(usual + _DELIMITERS), file.picker.columns
    above: list[list[str]] = []
    for line in itertools.islice(lines, _HEADER_WITHIN):
        file.decodable(skippable=False)
        if declared := re.fullmatch(r'"?sep=([^"\r\n])"?\s*', line):
            delimiters = {declared[1]: None}
            continue
        rows = {d: next(csv.reader([line], delimiter=d)) for d in delimiters}
        for delimiter, names in rows.items():
            if all(_place(names, column) for column in columns):
                if above:
                    place = f"{file.name}: the header is on line {file.line}"
                    warnings.warn(f"{place}; what is above it is not read.", stacklevel=1)
                return delimiter, names
        if line.strip("".join(delimiters) + " \r\n\x1a"):
            above.append(max(rows.values(), key=len))
    if above:
        column = next(column for column in columns if not _place(above[0], column))
        problem = file.picker.lacking(column, [name[:40] for name in above[0]])
        raise ValueError(f"{problem} Or add a header row.")
    return usual, []


def _index(file: OpenFile, names: list[str], column: str) -> int:
    index, *others = _place(names, column)
    if others:
        file.reject(f"several columns are named {column!r}. Rename one", skippable=False)
    file.picker.meet(column, names[index].strip())
    return index


def _may_be_stray_quotes(lines: list[str], width: int) -> bool:
    """Whether the lines of one quoted TSV record would also be rows, if quotes were plain text."""
    rows = [line.rstrip("\r\n").split("\t") for line in lines]
    if any(len(row) != width for row in rows if row != [""]) or '""' in "".join(lines):
        return False
    if width == 1:  # then any lines would, so it takes a closing quote that reads as inches
        return bool(re.search(r'\d"$', rows[-1][0]))
    starts = [row[0] for row in rows if row != [""]]
    return all(start and start.isdigit() == starts[0].isdigit() for start in starts)


def _texts(file: OpenFile, lines: Iterator[str], usual: str, quoted: bool) -> Iterator[str]:
    csv.field_size_limit(max(csv.field_size_limit(), _core.MAX_TEXT))
    delimiter, names = _find_header(file, lines, usual)
    if not names:
        return
    indexes = [_index(file, names, column) for column in file.picker.columns]
    needed = max(*indexes, *(i for i, name in enumerate(names) if name.strip())) + 1
    spaced = len(names) > 1 and all(name.startswith(" ") for name in names[1:])  # as in "id, text"
    # Naming the format settles what the file leaves open.
    guessed = file.picker.request.format not in ("csv", "spark-csv", "raw-tsv")
    from_spark = guessed and _SPARK_NAME.fullmatch(os.path.basename(file.name))
    taken: list[str] = []  # the lines of the present record

    def noted() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    def reject(cause: str) -> None:
        if guessed and any('\\"' in line for line in taken):  # skipping would lose sound rows
            file.reject(f"{cause}. {_SPARK_HINT}", line, skippable=False)
        file.reject(cause, line)

    quote = '"' if quoted else None
    rows = csv.reader(
        noted(), delimiter=delimiter, quotechar=quote, skipinitialspace=spaced, strict=True
    )
    while True:
        line = file.line + 1
        taken.clear()
        try:
            row = next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            hint = ". If quotes are plain text here, pass --format raw-tsv" * (delimiter == "\t")
            if file.decodable():
                reject(f"a quote is out of place or never closed ({error}){hint}")
                # An open quote swallows lines, and each may have been a record.
                file.reading.totals.skipped += file.line - line
            continue
        if not file.decodable() or row == ["\x1a"]:
            continue
        if from_spark and re.search(r'(?s)".*\\["\\]', "".join(taken)):
            file.reject(f"a cell has a backslash in quotes. {_SPARK_HINT}", line, skippable=False)
        if guessed and delimiter == "\t" and taken[1:] and _may_be_stray_quotes(taken, len(names)):
            file.reject(
                f"a quote opens here and closes on line {file.line}, though each line looks like a "
                "row. If quotes are plain text, pass --format raw-tsv; if they enclose cells, pass "
                "--format csv",
                line,
                skippable=False,
            )
        if len(names) == 1:
            row = row or [""]  # how polars writes a null there
        if not any(map(str.strip, row)) and len(row) != len(names):
            continue  # a blank line
        if len(row) < needed or any(row[len(names) :]):
            reject(
                f"the row has {counted(len(row), 'field')} and the header has {len(names)}. "
                f"Quote any text that contains {delimiter!r} or a line end"
            )
            continue
        yield from (row[index] for index in indexes)
