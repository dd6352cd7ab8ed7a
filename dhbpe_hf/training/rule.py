"""Which tokens are allowed. Each step of training that proposes a token asks the same rule."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from .. import _core
from ..chunking import chunking_number

MAX_WORDS = 4
MAX_BYTES = 64

KEY_PREFIX = r"\b(sk-|ghp_|gho_|hf_|xox[bp]-|AKIA|AIza)[\w-]{6}"
PRIVATE_SHAPES = {
    "email": r"\w@\w|@[\w-]+\.\w|@(?i:gmail|googlemail|yahoo|hotmail|outlook|icloud|proton)",
    # A known prefix; a long hexadecimal number; digits, or capitals, that keep coming back.
    "key": rf"{KEY_PREFIX}|(?=[a-fA-F]*\d)(?=\d*[a-fA-F])[\da-fA-F]{{12}}"
    r"|^(?=.{10}).*?[A-Za-z]\d+[A-Za-z]+\d+[A-Za-z]|(?=[\w+/]{12})([A-Z]+[a-z\d+/]{1,2}){5}",
}
# Also the parts of those, which would otherwise take the place of the whole: a name before an @,
# and letters whose case keeps changing.
_PRIVATE = re.compile("|".join([*PRIVATE_SHAPES.values(), r"\w@|[a-z][A-Z]+[a-z]{1,2}[A-Z]"]))
_MAY_BE_PRIVATE = re.compile(rb"[-@_\d]|.[A-Z]")  # which is far quicker to rule out

# llama.cpp knows tokens by these names, whatever a file says. It stops at the first kind. It does
# not show the second, and stops at some of those too.
LLAMA_CPP_STOPS = frozenset(
    """<|eot_id|> <|eot|> <|im_end|> <|end|> <|return|> <|call|> <|flush|> <|calls|> <end_of_turn>
    <|endoftext|> </s> <|eom_id|> <EOT> _<EOT> [EOT] [EOS] <|end_of_text|> <end_of_utterance> <eos>
    <turn|> <|tool_response> <｜end▁of▁sentence｜> [e~[ <|ifm|im_end|>""".encode().split()
)
LLAMA_CPP_CONTROLS = LLAMA_CPP_STOPS.union(
    """<|fim_prefix|> <fim-prefix> <fim_prefix> <｜fim▁begin｜> <PRE> ▁<PRE> <|code_prefix|>
    <|prefix|> <|plamo:fim_prefix|> <|fim_suffix|> <fim-suffix> <fim_suffix> <｜fim▁hole｜> <SUF>
    ▁<SUF> <|code_suffix|> <|suffix|> <|plamo:fim_suffix|> <|fim_middle|> <fim-middle> <fim_middle>
    <｜fim▁end｜> <MID> ▁<MID> <|code_middle|> <|middle|> <|plamo:fim_middle|> <|fim_pad|> <fim-pad>
    <fim_pad> <PAD> [PAD] <|fim_repo|> <|repo_name|> <fim-repo> <REPO> <reponame> <|file_sep|>
    <|plamo:file_separator|>""".encode().split()
)

_SPANS, _O200K = chunking_number("phrases"), chunking_number("o200k")


@dataclass(frozen=True)
class Rule:
    """Allows the tokens that meet all of its conditions."""

    conditions: tuple[Callable[[bytes], object], ...] = ()

    def allows(self, token: bytes) -> bool:
        for condition in self.conditions:  # noqa: SIM110 (`all` would take as long as the checks)
            if not condition(token):
                return False
        return True

    def plus(self, *conditions: Callable[[bytes], object]) -> "Rule":
        return Rule((*self.conditions, *conditions))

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


def _is_not_private(token: bytes) -> bool:
    return not (_MAY_BE_PRIVATE.search(token) and _PRIVATE.search(token.decode()))


def _is_no_control(token: bytes) -> bool:
    return token not in LLAMA_CPP_CONTROLS


def is_phrase(token: bytes) -> bool:
    """Whether a token of whole characters is several o200k chunks."""
    return _core.count_chunks([token.decode()], _O200K) > 1


ANY_TOKEN = Rule()
# It reads characters, and does not cut text into spans.
FOR_LLAMA_CPP = Rule((_is_whole_characters, _stays_within_a_span))
WORD_OR_PHRASE = FOR_LLAMA_CPP.plus(
    _is_short, _leaves_a_colon_open, _is_not_private, _is_no_control
)
