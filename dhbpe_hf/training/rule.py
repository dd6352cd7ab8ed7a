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
_MAY_BE_PRIVATE = re.compile(r"[-@_\d]|\S[A-Z]")  # which is far quicker to rule out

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

_SPANS = chunking_number("phrases")
_O200K = chunking_number("o200k")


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
        return is_word_or_phrase not in self.conditions


def works_in_llama_cpp(token: bytes) -> bool:
    """It reads whole characters, and does not cut text into spans. So a token must not match
    across the edge between two spans, in any text.

    Such a token has no text after a line end, and a digit only on its own: `12` would match across
    the edge in `001|234`.
    """
    text = token.decode(errors="ignore")
    if "\0" in text or text.encode() != token:
        return False
    line = text.rstrip("\r\n")
    # The chunker decides what a digit is, since Python's tables change with its version.
    return len(text) == 1 or _core.count_chunks([f"a{line}a"], _SPANS) == 1


def is_word_or_phrase(token: bytes) -> bool:
    """Whether the chunkings "words" and "phrases" may have this token."""
    text = token.decode(errors="replace")
    if len(token) > MAX_BYTES:
        return False
    if _core.is_plain_word(text):  # most are, and the checks below are much slower
        return True
    return (
        works_in_llama_cpp(token)
        and len(token.split()) <= MAX_WORDS
        and ": " not in text  # so a prompt that ends in a colon ends between two tokens
        and not (_MAY_BE_PRIVATE.search(text) and _PRIVATE.search(text))
        and token not in LLAMA_CPP_CONTROLS
    )


def is_phrase(token: bytes) -> bool:
    """Whether a token of whole characters is several o200k chunks."""
    text = token.decode()
    return not _core.is_plain_word(text) and _core.count_chunks([text], _O200K) > 1


ANY_TOKEN = Rule()
WORD_OR_PHRASE = Rule((is_word_or_phrase,))
