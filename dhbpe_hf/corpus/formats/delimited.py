"""CSV and TSV: a record for each row, under a header that names the columns."""

import csv
import itertools
import re
from collections.abc import Iterator

from ... import _core
from ..opened import OpenFile
from ..options import Ambiguous

_HEADER_WITHIN = 20  # lines
_OTHER_QUOTING = (
    "Pass --format raw-tsv if quotes are plain text, --format spark-csv if a backslash escapes "
    "them, or --format csv if they are doubled as usual"
)
_Rows = Iterator[tuple[int, list[str]]]  # each row's line, and its cells that hold text


def read_spark_csv(file: OpenFile) -> _Rows:
    """Spark escapes with a backslash, but unlike the `csv` module only within quotes."""
    within = False

    def standard(match: re.Match[str]) -> str:
        nonlocal within
        within ^= match[0] == '"'
        return {'\\"': '""', "\\\\": "\\"}.get(match[0], match[0]) if within else match[0]

    return read_csv(file, lines=(re.sub(r'\\["\\]|"', standard, line) for line in file.lines()))


def _header(file: OpenFile, lines: Iterator[str], usual: str) -> tuple[str, list[str]]:
    """Find the header row. Returns the delimiter and the column names.

    Spreadsheets choose the delimiter by locale, and people put titles above the header and type its
    names in any case.
    """
    wanted = {column.lower(): column for column in file.extractor.columns}
    seen: list[list[str]] = []
    for line in itertools.islice(lines, _HEADER_WITHIN):
        for delimiter in usual + ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter))
            names = [wanted.get(cell.strip(' "').lower(), cell) for cell in cells]
            if set(file.extractor.columns) <= set(names):
                return delimiter, names
            if any(map(str.strip, names)):
                seen.append(names)
    if seen:
        likeliest_header = max(seen[:5], key=len)
        file.extractor.columns_to_read(likeliest_header)  # raises the error that lists its names
    return usual, []


def read_csv(
    file: OpenFile, usual: str = ",", quote: str | None = '"', lines: Iterator[str] | None = None
) -> _Rows:
    csv.field_size_limit(max(csv.field_size_limit(), _core.MAX_TEXT))
    extractor = file.extractor
    lines = lines or file.lines()
    delimiter, names = _header(file, lines, usual)
    indexes = list(map(names.index, extractor.columns_to_read(names)))
    for column in extractor.columns:
        extractor.mark_found(column, column)
    width = len("\t".join(names).rstrip().split("\t"))  # without empty columns at the end
    spaced = bool(re.match(rf"[^\n]*{re.escape(delimiter)} ", file.head))  # as in "id, text"
    rows = csv.reader(
        lines, delimiter=delimiter, quotechar=quote, skipinitialspace=spaced, strict=True
    )
    # Two stray quotes make one cell of the rows between them, and Spark's escapes may pass as text.
    cells = rf'[^\t\n"]*(\t[^\t\n"]*){{{width - 1}}}\n'
    stray = re.compile(rf"(\d{cells}){{2,}}|([^\d\s]{cells}){{2,}}")
    guessed = extractor.options.format not in ("csv", "spark-csv", "raw-tsv")
    if guessed and re.search(r"[-.]c\d{3}\.csv", file.name) and re.search(r'\\["\\]', file.head):
        raise Ambiguous(f"{file.name} has backslashes, and a name from Spark. {_OTHER_QUOTING}.")
    checks_stray_quotes = guessed and delimiter == "\t" and width > 1
    while True:
        line = file.line + 1
        try:
            row = next(rows)
        except StopIteration:
            return
        except csv.Error:
            if guessed and '\\"' in file.head:  # then to skip such rows would lose good ones
                raise Ambiguous(
                    f"{file.name}, line {line}: a quote is escaped. {_OTHER_QUOTING}."
                ) from None
            for _ in range(line, file.line + 1):  # an open quote swallows lines
                extractor.reject(f"line {line}", f"a quote is out of place. {_OTHER_QUOTING}")
            continue
        has_several_lines = file.line > line
        if checks_stray_quotes and has_several_lines and stray.fullmatch("\t".join(row) + "\n"):
            raise Ambiguous(
                f"{file.name}, line {line}: a quote opens here and closes on line {file.line}, "
                f"though each line looks like a row. {_OTHER_QUOTING}."
            )
        if len(names) == 1:
            row = row or [""]  # how polars writes a null there
        if width <= len(row) and not any(row[len(names) :]) and row != ["\x1a"]:
            yield line, [row[index] for index in indexes]
        elif "".join(row).strip(" \t\x1a"):
            extractor.reject(
                f"line {line}",
                f"the row has {len(row)} fields and the header has {width}. Quote any text that "
                f"contains {delimiter!r} or a line end",
            )
