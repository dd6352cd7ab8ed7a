"""Showing users' text safely: tokens, names and tables."""

import os
import unicodedata
from collections.abc import Sequence


def printable(text: str | bytes) -> str:
    """Control characters and bytes that are no whole character become visible escapes."""
    if isinstance(text, bytes):
        text = text.replace(b"\\", b"\\\\").decode(errors="backslashreplace")
    return "".join(char if char.isprintable() else _escape(char) for char in text)


def _escape(char: str) -> str:
    # \x85 would read as a lone byte, so such characters get the long form.
    return f"\\u{ord(char):04x}" if "\x80" <= char <= "\xff" else ascii(char)[1:-1]


def runnable(command: str) -> str:
    """A command from `shlex.join`, which shows no control character and still runs in a shell."""

    def shown(char: str) -> str:
        # A browser may turn a no-break space into a plain one when it is copied.
        if char.isprintable() or (unicodedata.category(char) == "Zs" and char != "\xa0"):
            return char
        octal = "".join(f"\\{byte:03o}" for byte in os.fsencode(char))
        return f"'$'{octal}''"  # it stands within single quotes, which this closes and reopens

    return "".join(map(shown, command))


def quoted(token: bytes) -> str:
    return '"' + printable(token).replace('"', '\\"') + '"'


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first row is the header. The first `left` columns are aligned left, the rest right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]

    def pad(cell: str, column: int) -> str:
        space = " " * (widths[column] - _width(cell))
        return cell + space if column < left else space + cell

    return "\n".join("  ".join(pad(cell, i) for i, cell in enumerate(row)).rstrip() for row in rows)
