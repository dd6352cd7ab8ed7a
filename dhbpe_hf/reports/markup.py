"""Text as HTML, in which every space, control character and token boundary can be seen."""

import itertools
import re
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from .display import printable

_COLOURS = 4  # the page defines --token-0 and so on


def visible(text: str | bytes) -> Markup:
    """Characters as they are, and a grey stand-in for whatever would not show."""
    if isinstance(text, bytes):
        text = text.decode(errors="surrogateescape")
    return Markup().join(map(_character, text))


def breakable(label: str) -> Markup:
    """A method's label or a path, which may wrap between its parts on a narrow screen."""
    return Markup("<wbr>").join(re.split("(?<=[:/])", printable(label)))


def _character(char: str) -> str:
    if char == " ":
        return Markup("<i>·</i>")
    if "\udc80" <= char <= "\udcff":  # a byte that is no whole character
        return Markup('<i class="byte">{:02x}</i>').format(ord(char) - 0xDC00)
    return char if char.isprintable() else Markup("<i>{}</i>").format(printable(char))


def _owned_characters(tokens: Sequence[bytes]) -> Iterator[tuple[list[int], str]]:
    """Each character of the text, with the place of the token that holds each of its bytes."""
    owners = (place for place, token in enumerate(tokens) for _ in token)
    for char in b"".join(tokens).decode():
        yield list(itertools.islice(owners, len(char.encode()))), char


def coloured(tokens: Sequence[bytes]) -> Markup:
    """Their text, coloured by token. A character that they divide has each one's colour."""
    parts = []
    for places, group in itertools.groupby(_owned_characters(tokens), lambda each: set(each[0])):
        owners, chars = zip(*group)
        text = "".join(chars)
        if len(places) == 1:
            template = Markup('<span style="background: {}">{}</span><wbr>')
            parts.append(template.format(_colour(min(places)), visible(text)))
        else:
            parts.append(_divided(text, owners[0]))
        parts += [Markup("<br>")] * ("\n" in text)
    return Markup().join(parts)


def _divided(char: str, owners: Sequence[int]) -> Markup:
    bands, pieces, start = [], [], 0
    for place, group in itertools.groupby(owners):
        stop = start + len(list(group))
        bands.append(f"{_colour(place)} {start / len(owners):.0%} {stop / len(owners):.0%}")
        pieces.append(char.encode()[start:stop].hex(" "))
        start = stop
    return Markup(
        '<span class="divided" style="background: linear-gradient(90deg, {})" '
        'title="Divided among {} tokens: {}">{}</span><wbr>'
    ).format(", ".join(bands), len(pieces), " | ".join(pieces), visible(char))


def _colour(place: int) -> str:
    return f"var(--token-{place % _COLOURS})"
