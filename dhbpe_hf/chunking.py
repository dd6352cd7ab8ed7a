"""The chunkings. It imports nothing slow, since `dhbpe --help` lists them."""

from collections.abc import Iterable
from typing import NamedTuple

from . import _core

CHUNKINGS = _core.CHUNKINGS
DEFAULT_CHUNKING = "paper"
_WORDS = {"phrases": "o200k"}  # for chunks that are spans of many words: what finds those words


def chunking_number(name: str) -> int:
    if name not in CHUNKINGS:
        raise ValueError(f"There is no chunking {name!r}. Choose from: {', '.join(CHUNKINGS)}.")
    return CHUNKINGS.index(name)


def words_chunking(name: str) -> str:
    """For a chunking with spans, the one that finds their words. Any other is its own."""
    chunking_number(name)
    return _WORDS.get(name, name)


def has_spans(name: str) -> bool:
    return words_chunking(name) != name


def split_chunks(text: str, chunking: str = DEFAULT_CHUNKING) -> list[str]:
    """Split a text into the chunks that no token crosses. They concatenate to the text."""
    return _core.split([text], chunking_number(chunking))


class Literal(NamedTuple):
    """An added token, as the core looks for it in a text before it finds the chunks."""

    content: str
    id: int = 0
    normalized: bool = False  # `tokenizers` looks for these in a second pass


def cut_out(special_tokens: Iterable[str]) -> tuple[Literal, ...]:
    """Special tokens as literals for the core, where their ids do not matter."""
    return tuple(map(Literal, special_tokens))
