"""CSV and TSV: a document for each row, under a header that names the column."""

import csv
import itertools
import re
import warnings
from collections.abc import Iterator

from ... import _core
from ..corpus import Batch, batched, no_such_column
from ..opened import OpenFile

_HEADER_WITHIN = 20  # lines


def read_csv(file: OpenFile, delimiter: str = ",", quoted: bool = True) -> Iterator[Batch]:
    csv.field_size_limit(max(csv.field_size_limit(), _core.MAX_TEXT))
    return batched(_texts(file, delimiter, quoted))


def _place(names: list[str], column: str) -> list[int]:
    exact = [i for i, name in enumerate(names) if name == column]
    return exact or [
        i for i, name in enumerate(names) if name.strip(' "\t').lower() == column.lower()
    ]


def _find_header(file: OpenFile, lines: Iterator[str], usual: str) -> tuple[str, list[str]]:
    """Spreadsheets choose the delimiter by locale, and people put titles above the header."""
    delimiters = dict.fromkeys(usual + ",;\t|")
    above: list[tuple[int, list[str]]] = []
    for line in itertools.islice(lines, _HEADER_WITHIN):
        file.decodable(skippable=False)
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', line):
            delimiters = {declared[1]: None}
            continue
        rows = {d: next(csv.reader([line], delimiter=d)) for d in delimiters}
        for delimiter, names in rows.items():
            if _place(names, file.column):
                if above:
                    place = f"{file.name}: the header is on line {file.line}"
                    warnings.warn(f"{place}; what is above it is not read.", stacklevel=1)
                return delimiter, names
        if line.strip("".join(delimiters) + " \r\n\x1a"):
            above.append((file.line, max(rows.values(), key=len)))
    if above:
        line_number, names = above[0]
        problem = no_such_column(file.column, [name[:40] for name in names])
        file.reject(f"{problem}, or add a header row", line_number, skippable=False)
    return usual, []


def _texts(file: OpenFile, usual: str, quoted: bool) -> Iterator[str]:
    lines = file.lines()
    delimiter, names = _find_header(file, lines, usual)
    if not names:
        return
    index, *others = _place(names, file.column)
    if others:
        file.reject(f"several columns are named {file.column!r}. Rename one", skippable=False)
    needed = max(i + 1 for i, name in enumerate(names) if name.strip())
    spaced = len(names) > 1 and all(name.startswith(" ") for name in names[1:])  # as in "id, text"
    quote = '"' if quoted else None
    rows = csv.reader(
        lines, delimiter=delimiter, quotechar=quote, skipinitialspace=spaced, strict=True
    )
    while True:
        line = file.line + 1
        try:
            row = next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            hint = ". If quotes are plain text here, pass --format raw-tsv" * (delimiter == "\t")
            if file.decodable():
                file.reject(f"a quote is out of place or never closed ({error}){hint}", line)
                # An open quote swallows lines, and each may have been a record.
                file.reading.totals.skipped += file.line - line
            continue
        if not file.decodable() or not row or row == ["\x1a"]:
            continue
        if not any(map(str.strip, row)) and len(row) != len(names):
            continue  # a blank line
        if len(row) < needed or any(row[len(names) :]):
            file.reject(
                f"the row has {len(row)} fields and the header has {len(names)}. Quote any text "
                f"that contains {delimiter!r} or a line end",
                line,
            )
            continue
        yield row[index]
