"""Showing users' text safely: tokens, names and tables."""

import os
import unicodedata
from collections.abc import Sequence

from tabulate import tabulate

from ..util.messages import printable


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


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first row is the header. The first `left` columns are aligned left, the rest right."""
    header, *body = ([printable(cell) for cell in row] for row in rows)
    sides = ["left"] * left + ["right"] * (len(header) - left)
    return tabulate(body, header, colalign=sides, disable_numparse=True, preserve_whitespace=True)
