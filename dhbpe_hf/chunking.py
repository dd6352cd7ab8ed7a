"""The chunkings by name."""

from collections.abc import Iterable

from . import _core

CHUNKINGS = ("paper", "o200k")  # in the order of the core's enum


def chunking_number(name: str) -> int:
    if name not in CHUNKINGS:
        raise ValueError(f"There is no chunking {name!r}. Choose from: {', '.join(CHUNKINGS)}.")
    return CHUNKINGS.index(name)


def split_chunks(text: str, chunking: str = "paper") -> list[str]:
    """Split a text into the chunks that no token crosses. They concatenate to the text."""
    return _core.split([text], chunking_number(chunking))


def cut_out(special_tokens: Iterable[str]) -> tuple[tuple[bytes, int, bool], ...]:
    """Special tokens as literals for the core, where their ids do not matter."""
    return tuple((token.encode(), 0, False) for token in special_tokens)
