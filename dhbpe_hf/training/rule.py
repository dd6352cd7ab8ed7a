"""Which tokens are allowed. Each step of training that proposes a token asks the same rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from .. import _core
from ..chunking import chunking_number

MAX_WORDS = 4
MAX_BYTES = 64

_SPANS, _WORDS = chunking_number("phrases"), chunking_number("o200k")


@dataclass(frozen=True)
class Rule:
    """Allows the tokens that meet all of its conditions to be proposed. The 256 bytes and the
    `required` tokens are in the vocabulary from the start, so nothing proposes them."""

    conditions: tuple[Callable[[bytes], bool], ...] = ()
    required: tuple[bytes, ...] = ()

    def allows(self, token: bytes) -> bool:
        # A plain loop: this runs for every candidate, and `all` would make a generator each time.
        for condition in self.conditions:
            if not condition(token):
                return False
        return token not in self._taken

    def plus(self, *conditions: Callable[[bytes], bool]) -> "Rule":
        return Rule((*self.conditions, *conditions), self.required)

    @cached_property
    def _taken(self) -> frozenset[bytes]:
        return frozenset(self.required)

    @property
    def splits_characters(self) -> bool:
        return _is_whole_characters not in self.conditions


def _is_whole_characters(token: bytes) -> bool:
    return b"\0" not in token and token.decode(errors="ignore").encode() == token


def _stays_within_a_span(token: bytes) -> bool:
    """Whether it cannot match across the edge between two spans, in any text.

    So it has no text after a line end, and a digit only on its own: `12` would match across the
    edge in `001|234`.
    """
    text = token.decode()
    line = text.rstrip("\r\n")
    # The chunker decides what a digit is, since Python's tables change with its version.
    return len(text) == 1 or _core.count_chunks([f"a{line}a"], _SPANS) == 1


def _is_short(token: bytes) -> bool:
    return len(token) <= MAX_BYTES and len(token.split()) <= MAX_WORDS


def _leaves_a_colon_open(token: bytes) -> bool:
    """With no ": " inside a token, a prompt that ends in a colon ends between two tokens."""
    return b": " not in token


def is_phrase(token: bytes) -> bool:
    """Whether a token of whole characters is several o200k chunks."""
    return _core.count_chunks([token.decode()], _WORDS) > 1


def is_within_a_word(token: bytes) -> bool:
    return not is_phrase(token)


ANY_TOKEN = Rule()
# It reads characters, and does not cut text into spans.
FOR_LLAMA_CPP = Rule((_is_whole_characters, _stays_within_a_span))
OVER_SPANS = FOR_LLAMA_CPP.plus(_is_short, _leaves_a_colon_open)
