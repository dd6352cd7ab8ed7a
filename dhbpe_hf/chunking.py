"""The table of chunkings. It imports nothing slow, since `dhbpe --help` lists them."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, Protocol

from . import _core

# The classes of core/chunk/unicode.h, and where the class of each set lies in a class byte.
_OTHER, _SPACE, _LATIN, _DIGIT, _SCRIPT = range(5)
_SYMBOL, _BLANK, _NEWLINE, _NUMBER, _UPPER, _LOWER, _CASELESS, _MARK = range(8)
_PAPER_SHIFT, _O200K_SHIFT = 0, 4


class Notation(Protocol):
    """How the parts of a pattern are written: over characters, or over their bytes."""

    @property
    def repeated(self) -> str:
        """Any character, with its repeats."""

    def chars(self, shift: int, *classes: int, plus: str = "") -> str:
        """One character from `plus` or from some classes of the set that lies at `shift`."""


def _paper(notation: Notation) -> str:
    of = partial(notation.chars, _PAPER_SHIFT)
    white, latin, digit, script = map(of, (_SPACE, _LATIN, _DIGIT, _SCRIPT))
    both, space, joiner = of(_LATIN, _DIGIT), of(plus=" "), of(plus=".'’-")
    return "|".join([
        f"{space}?{latin}(?:{joiner}?{both})*",
        f"{space}?{digit}(?:{of(plus='.-')}?{digit})*",
        f"{space}?{script}+",
        rf"{space}?\.{latin}{both}*",
        f"{white}+",
        "</",
        notation.repeated,
    ])  # fmt: skip


def _o200k(notation: Notation) -> str:
    of = partial(notation.chars, _O200K_SHIFT)
    prefix, white = of(_SYMBOL, _BLANK, _MARK), of(_BLANK, _NEWLINE)
    head, tail = of(_UPPER, _CASELESS, _MARK), of(_LOWER, _CASELESS, _MARK)
    contraction = f"(?:'(?:{of(plus='sSſtTmMdD')}|[rRvV][eE]|[lL][lL]))?"
    return "|".join([
        f"{prefix}?{head}*{tail}+{contraction}",
        f"{prefix}?{head}+{tail}*{contraction}",
        f"{of(_NUMBER)}{{1,3}}",
        f"{of(plus=' ')}?{of(_SYMBOL, _MARK)}+{of(_NEWLINE, plus='/')}*",
        f"{white}*{of(_NEWLINE)}+",
        f"{white}+(?!{of(_SYMBOL, _NUMBER, _UPPER, _LOWER, _CASELESS, _MARK)})",
        f"{white}+",
    ])  # fmt: skip


def _phrases(notation: Notation) -> str:
    of = partial(notation.chars, _O200K_SHIFT)
    newline, number = of(_NEWLINE), of(_NUMBER)
    other = of(_SYMBOL, _BLANK, _UPPER, _LOWER, _CASELESS, _MARK)
    return f"{number}{{1,3}}|{other}+{newline}*|{newline}+"


class Chunking(NamedTuple):
    template: Callable[[Notation], str]  # saved tokenizers hold its output, which must never change
    # The SHA-256 of its pattern over characters and over bytes. Generating every pattern, to
    # recognise one, would double the time of a load.
    digests: tuple[str, str]
    words: str | None = None  # if its chunks are spans of many words: the chunking that finds those


DEFINITIONS = {
    "paper": Chunking(
        _paper,
        (
            "b57b175745495245bdae85c8d4468727637710e3c12631e40730343e2762500a",
            "c231c23ec34db0a5c0056e4a02dca6c580efad5f716445998089be8fe87a081e",
        ),
    ),
    "o200k": Chunking(
        _o200k,
        (
            "40a55e907ea8fffdc82b62e4085d3740e9befde87d41f5c059001ab67ffa4e49",
            "e23738b0cdbafdb6525eb2e11060381393a64409936003ab59a69538b1dae40d",
        ),
    ),
    "phrases": Chunking(
        _phrases,
        (
            "a591557c674f5e165380b3edae2c458f2c9d39d1dd3f6ff8e1fa030c463b1901",
            "99c863140894c6bba084e99b67d8dc80c9b4cc0c7a139c0ac3a6ebe07a2bd5d7",
        ),
        words="o200k",
    ),
}
CHUNKINGS = tuple(DEFINITIONS)
DEFAULT_CHUNKING = "paper"


def chunking_number(name: str) -> int:
    if name not in CHUNKINGS:
        raise ValueError(f"There is no chunking {name!r}. Choose from: {', '.join(CHUNKINGS)}.")
    return _core.CHUNKINGS.index(name)


def words_chunking(name: str) -> str:
    """For a chunking with spans, the one that finds their words. Any other is its own."""
    chunking_number(name)
    return DEFINITIONS[name].words or name


def has_spans(name: str) -> bool:
    return words_chunking(name) != name


def split_chunks(text: str, chunking: str = DEFAULT_CHUNKING) -> list[str]:
    """Split a text into the chunks that no token crosses. They concatenate to the text."""
    return _core.split([text], chunking_number(chunking))


class Literal(NamedTuple):
    """An added token, as the core looks for it in a text before it finds the chunks."""

    content: bytes
    id: int = 0
    normalized: bool = False  # `tokenizers` looks for these in a second pass


def cut_out(special_tokens: Iterable[str]) -> tuple[Literal, ...]:
    """Special tokens as literals for the core, where their ids do not matter."""
    return tuple(Literal(token.encode()) for token in special_tokens)
