"""Text as HTML, in which every space, control character and token boundary can be seen."""

import itertools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

import regex
from markupsafe import Markup

from ..util.messages import is_visible, printable

_COLOURS = 4  # the page defines the classes token-0 and so on
# What a reader takes for one character: a letter with its marks, a flag, an emoji with its tone.
_GRAPHEME = regex.compile(r"\X")


def breakable(label: str) -> Markup:
    """A method's label or a path, which may wrap between its parts on a narrow screen."""
    return Markup("<wbr>").join(re.split("(?<=[:/])", printable(label)))


def coloured(text: str, offsets: Sequence[tuple[int, int]]) -> Markup:
    """The text, with a box around each token. A character that several divide has its own.

    Each line takes its direction from its own text, and the boxes take no room, so the browser
    orders and joins Arabic or Hebrew as it would without them.
    """
    starts = [start for start, _ in offsets]
    ends = [end for _, end in offsets]

    def owners(grapheme: Any) -> tuple[int, int]:
        """The first token that has a part of it, and how many do."""
        first = bisect_right(ends, grapheme.start())
        return first, max(1, bisect_left(starts, grapheme.end()) - first)

    page = Markup()
    for line in re.finditer(".*\n|.+", text):
        page += Markup('<div dir="auto">')
        for (first, count), run in itertools.groupby(
            _GRAPHEME.finditer(text, *line.span()), owners
        ):
            shown = Markup().join(_visible(grapheme[0]) for grapheme in run)
            divided = Markup(' title="Divided among {} tokens"').format(count) if count > 1 else ""
            page += Markup('<span class="token-{}"{}>{}</span>').format(
                first % _COLOURS, divided, shown
            )
        page += Markup("</div>")
    return page


def _visible(grapheme: str) -> str:
    """A grapheme as HTML. It keeps its invisible joiners, which emoji and Persian need."""
    if grapheme[0] == " ":
        return Markup("<wbr><i>·</i>") + grapheme[1:]
    if is_visible(grapheme[0]):
        return grapheme
    return Markup('<i dir="ltr">{}</i>').format(printable(grapheme))
