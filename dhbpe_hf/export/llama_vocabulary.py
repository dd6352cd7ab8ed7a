"""Our vocabulary as one of llama.cpp's type `plamo2`: a best path over characters, with no regex.

A character that is no token falls back on its bytes there, at a fixed score. Adding a constant for
each character to every token that holds it changes no best path, so the constants are chosen to
make that fixed score the character's true one.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gguf import TokenType

from .. import _core
from ..chunking import fits_llama_cpp
from ..encoding.pipeline import Pipeline
from ..training.rule import LLAMA_CPP_CONTROLS, works_in_llama_cpp
from ..training.user_rules import DIGIT_GROUPS
from .ties import nudges

_FALLBACK = -1000  # llama.cpp's
NEVER_CHOSEN = -2000.0  # a token with this score is never chosen
# A token costs so much that no other score lands on the fallback's, which would end a search.
_COST = 1032
_UNIT = 1e-4  # llama.cpp rounds a score to a number of these
_HIGHEST = 200_000  # whose units still fit its int32
# The least difference of two bonuses is 20 units, which outweighs the nudges of nine tokens.
_PER_BONUS = 20 * _core.BONUS_STEPS * _UNIT
_PHRASES = "Train with the default chunking, or with --chunking phrases"


class Token(NamedTuple):
    text: str
    score: float
    type: TokenType


class NotExportable(ValueError):
    def __init__(self, reason: str, fix: str) -> None:
        super().__init__(f"llama.cpp would give other ids, because {reason}. {fix}.")


def tokens_for(pipeline: Pipeline) -> list[Token]:
    """The tokens in id order. llama.cpp allows no byte at id 0, so NUL gets a new last id."""
    _check_vocabulary(pipeline)
    _check_added_tokens(pipeline)
    vocabulary = pipeline.model.vocabulary
    bonuses = [0.0] * len(vocabulary.tokens)
    if vocabulary.ties != "longest":
        moves = zip(vocabulary.bonuses, nudges(vocabulary))
        bonuses = [_PER_BONUS * bonus + _UNIT * nudge for bonus, nudge in moves]
    learned = [token.decode() for token in vocabulary.tokens[256:]]
    whole = {text for text in learned if len(text) == 1}

    def constant(character: str) -> float:
        if character in whole:  # any will do with which its token beats the fallback
            return _FALLBACK + _COST + 1
        return _FALLBACK - sum(bonuses[byte] - _COST for byte in character.encode())

    tokens = [Token(f"<0x{byte:02X}>", 0, TokenType.BYTE) for byte in range(256)]
    tokens += (
        Token(text, bonus - _COST + sum(map(constant, text)), TokenType.NORMAL)
        for text, bonus in zip(learned, bonuses[256:])
    )
    for added in sorted(pipeline.added_tokens, key=lambda each: each["id"]):
        kind = TokenType.CONTROL if added["special"] else TokenType.USER_DEFINED
        tokens[added["id"] : added["id"] + 1] = [Token(added["content"], NEVER_CHOSEN, kind)]
    tokens = [Token("[unused 0]", NEVER_CHOSEN, TokenType.UNUSED), *tokens[1:], tokens[0]]
    ((text, copies),) = Counter(token.text for token in tokens).most_common(1)
    if copies > 1:
        raise NotExportable(f"{text!r} is both an added token and a learned one", "Do not add it")
    if (highest := max(tokens, key=lambda token: token.score)).score > _HIGHEST:
        raise NotExportable(f"the token {highest.text!r:.60} is too long", "Do not require it")
    for token in tokens:
        if token.type != TokenType.CONTROL and token.text.encode() in LLAMA_CPP_CONTROLS:
            raise NotExportable(
                f"it takes {token.text} for a control token, and may stop at it",
                "If it is one, add it with add_special_tokens. Otherwise, train without it",
            )
    return tokens


def _check_vocabulary(pipeline: Pipeline) -> None:
    vocabulary = pipeline.model.vocabulary
    if not fits_llama_cpp(chunking := pipeline.splitting.chunking):
        raise NotExportable(f"it cannot cut text as the chunking {chunking!r} does", _PHRASES)
    if pipeline.nfc:
        raise NotExportable(
            "it does not normalize text",
            "Train without --normalize. If all input will be in NFC, you may instead set the "
            "backend's normalizer to None, and save",
        )
    groups = _digit_groups(pipeline)
    for token in vocabulary.tokens[256:]:
        if token not in groups and not works_in_llama_cpp(token):
            raise NotExportable(
                f"the token {token!r:.60} cuts a character, or has digits or NUL, or goes on after "
                "a line end",
                f"{_PHRASES}. Require no such token",
            )
    if (
        vocabulary.ties != "longest"
        and len(vocabulary.tokens) > 256
        and not any(bonus % 1 for bonus in vocabulary.bonuses)
    ):
        raise NotExportable("its scores are too coarse, and often tie", _PHRASES)


def _digit_groups(pipeline: Pipeline) -> set[bytes]:
    """The groups of digits, if all are tokens with one score, and otherwise none. Only then does
    llama.cpp cut numbers from the left, as we do."""
    vocabulary = pipeline.model.vocabulary
    groups = set(map(str.encode, DIGIT_GROUPS))
    own = {token: b for token, b in zip(vocabulary.tokens, vocabulary.bonuses) if token.isdigit()}
    return groups if groups <= own.keys() and len(set(own.values())) == 1 else set()


def _check_added_tokens(pipeline: Pipeline) -> None:
    """Refuse added tokens that can overlap. llama.cpp would take the longest, and we the first."""
    added = {token["content"]: token for token in pipeline.added_tokens}
    starts = {text[:stop]: text for text in added for stop in range(1, len(text))}
    early = [text for text in added if not added[text]["normalized"]]
    for text, token in added.items():
        if token["id"] < 256 or "\0" in text:
            raise NotExportable(f"the added token {text!r} is or holds a byte's own", "Use another")
        others = [starts[text[at:]] for at in range(1, len(text)) if text[at:] in starts]
        others += (each for each in early if token["normalized"] and each in text)
        if other := min(set(others) - {text}, default=None):
            raise NotExportable(f"the added tokens {text!r} and {other!r} overlap", "Rename one")


def differences(pipeline: Pipeline) -> Iterator[str]:
    """Where the ids of llama.cpp are not ours."""
    if pipeline.model.vocabulary.ties != "longest":
        yield "under 1 token in 1,000, most of them in another order within a run such as -----"
    if _digit_groups(pipeline):
        yield "numbers directly after other numerals such as ²"
    yield f"NUL, whose id is {len(pipeline.tokens)}"
    yield "U+FEFF, which it drops at the start of a text and after an added token"
