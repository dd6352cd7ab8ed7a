"""Helpers for messages to the user."""

import sys
import unicodedata
from collections.abc import Collection


def say(*lines: str) -> None:
    """Print lines on standard error, which keeps them apart from a command's result."""
    for line in lines:
        print(line, file=sys.stderr, flush=True)


def check_choice(kind: str, given: object, choices: Collection[str]) -> None:
    if given not in choices:
        raise ValueError(f"There is no {kind} {given!r}. Choose from: {', '.join(choices)}.")


def counted(number: int, noun: str, plural: str = "") -> str:
    """Such as "1 token" and "2,000 tokens"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def printable(text: str | bytes) -> str:
    """Control characters and bytes that are no whole character become visible escapes."""
    if isinstance(text, bytes):
        text = text.replace(b"\\", b"\\\\").decode(errors="backslashreplace")
    return "".join(char if is_visible(char) else _escape(char) for char in text)


def is_visible(char: str) -> bool:
    """Python takes a character that is newer than its tables, such as an emoji, for unassigned."""
    return char.isprintable() or unicodedata.category(char) == "Cn"


def _escape(char: str) -> str:
    # \x85 would read as a lone byte, so such characters get the long form.
    return f"\\u{ord(char):04x}" if "\x80" <= char <= "\xff" else ascii(char)[1:-1]
