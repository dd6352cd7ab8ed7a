"""Wording that many messages share."""

import unicodedata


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
