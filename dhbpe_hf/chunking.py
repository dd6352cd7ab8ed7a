"""The chunkings. It imports nothing slow, since `dhbpe --help` lists them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from . import _core
from .util.messages import check_choice

CHUNKINGS = _core.CHUNKINGS
DEFAULT_CHUNKING = "words"


def chunking_number(name: str) -> int:
    check_choice("chunking", name, CHUNKINGS)
    return CHUNKINGS.index(name)


def fits_llama_cpp(name: str) -> bool:
    """Whether tokens are learned from o200k's chunks, refined, and kept to llama.cpp's limits."""
    return name in ("words", "phrases")


def learned_from(name: str) -> str:
    """The chunking on whose chunks BPE runs."""
    return "o200k" if fits_llama_cpp(name) else name


def has_spans(name: str) -> bool:
    """Whether its chunks are spans of several words. Raises `ValueError` for an unknown name."""
    chunking_number(name)
    return name == "phrases"


def split_chunks(text: str, chunking: str = "paper") -> list[str]:
    """Split a text into the chunks that no token crosses. They concatenate to the text."""
    return _core.split([text], chunking_number(chunking))


class Literal(NamedTuple):
    """An added token, as the core looks for it in a text before it finds the chunks."""

    content: str
    id: int = 0
    normalized: bool = False  # `tokenizers` looks for these in a second pass


def as_literals(special_tokens: Iterable[str]) -> tuple[Literal, ...]:
    """Special tokens as literals for the core, where their ids do not matter."""
    return tuple(map(Literal, special_tokens))


def any_of(tokens: Iterable[str]) -> re.Pattern[str]:
    """A pattern for these tokens, which finds the longest where several start together."""
    return re.compile("|".join(map(re.escape, sorted(tokens, key=len, reverse=True))) or "(?!)")


def default_chunking(method: str) -> str:
    """The baselines are there to be compared with their papers, so they keep that chunking."""
    return DEFAULT_CHUNKING if method == "dh-bpe" else "paper"
