"""Text as HTML, in which every space, control character and token boundary can be seen."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

import regex
from markupsafe import Markup

from ..util.wording import printable

_COLOURS = 4  # the page defines --token-0 and so on
# What a reader takes for one character: a letter with its marks, a flag, an emoji with its tone.
_GRAPHEME = regex.compile(r"\X")


def visible(text: str | bytes) -> Markup:
    """Characters as they are, and a grey stand-in for whatever would not show."""
    if isinstance(text, bytes):
        text = text.decode(errors="surrogateescape")
    return Markup().join(map(_grapheme, _GRAPHEME.findall(text)))


def breakable(label: str) -> Markup:
    """A method's label or a path, which may wrap between its parts on a narrow screen."""
    return Markup("<wbr>").join(re.split("(?<=[:/])", printable(label)))


def _grapheme(text: str) -> str:
    # Within one, the joiners of emoji and of Persian must reach the font, invisible as they are.
    return text if text[0].isprintable() and text[0] != " " else Markup().join(map(_stand_in, text))


def _stand_in(char: str) -> str:
    if char == " ":
        return Markup("<i>·</i>")
    if "\udc80" <= char <= "\udcff":  # a byte that is no whole character
        return Markup('<i class="byte" dir="ltr">{:02x}</i>').format(ord(char) - 0xDC00)
    return char if char.isprintable() else Markup('<i dir="ltr">{}</i>').format(printable(char))


def _owned_graphemes(tokens: Sequence[bytes]) -> Iterator[tuple[list[int], str]]:
    """Each grapheme of the text, with the place of the token that holds each of its bytes."""
    owners = (place for place, token in enumerate(tokens) for _ in token)
    for grapheme in _GRAPHEME.findall(b"".join(tokens).decode()):
        # Stand-ins, such as those of "\r\n", need not stay together.
        for part in [grapheme] if grapheme[0].isprintable() else grapheme:
            yield list(itertools.islice(owners, len(part.encode()))), part


def coloured(tokens: Sequence[bytes]) -> Markup:
    """Their text, coloured by token. A character that they divide has each one's colour.

    Each line takes its direction from its own text, and the tokens are only colours on it, so the
    browser orders and joins Arabic or Hebrew as it would without them.
    """
    lines: list[list[str]] = [[]]
    for owners, text in _runs(tokens):
        if len(set(owners)) > 1:
            lines[-1].append(_divided(text, owners))
        else:
            template = Markup('{}<span style="background: {}">{}</span>')
            gap = Markup("<wbr>") * (text[0] == " ")
            lines[-1].append(template.format(gap, _colour(owners[0]), visible(text)))
        lines += [[]] * text.endswith("\n")
    line = Markup('<div dir="auto">{}</div>')
    return Markup().join(line.format(Markup().join(parts)) for parts in lines if parts)


def _runs(tokens: Sequence[bytes]) -> Iterator[tuple[list[int], str]]:
    """The graphemes, with neighbours of one token joined."""
    for places, group in itertools.groupby(_owned_graphemes(tokens), lambda each: set(each[0])):
        if len(places) > 1:
            yield from group
        else:
            yield list(places), "".join(text for _, text in group)


def _divided(text: str, owners: Sequence[int]) -> Markup:
    bands, pieces, start = [], [], 0
    for place, group in itertools.groupby(owners):
        stop = start + len(list(group))
        bands.append(f"{_colour(place)} {start / len(owners):.0%} {stop / len(owners):.0%}")
        pieces.append(text.encode()[start:stop].hex(" "))
        start = stop
    angle = 270 if unicodedata.bidirectional(text[0]) in ("R", "AL") else 90
    return Markup(
        '<span class="divided" style="background: linear-gradient({}deg, {})" '
        'title="Divided among {} tokens: {}">{}</span>'
    ).format(angle, ", ".join(bands), len(pieces), " | ".join(pieces), visible(text))


def _colour(place: int) -> str:
    return f"var(--token-{place % _COLOURS})"
