"""What a user decides about a vocabulary: required tokens, banned ones, and digits."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from .. import _core
from ..chunking import split_chunks
from ..counts.settings import CountSettings
from ..normalizing import is_normal
from .bans import Bans

DIGIT_GROUPS = tuple(f"{number:0{width}}" for width in (2, 3) for number in range(10**width))
_DIGIT = re.compile(r"\d")
_FLAGS = {re.ASCII: "a", re.IGNORECASE: "i", re.MULTILINE: "m", re.DOTALL: "s", re.VERBOSE: "x"}
_UNLIKE_TOKENS = ("", "ab", " The", "12", "\n  ", "==", "中文")


class UserRules:
    def __init__(self, require: Iterable[str], ban: Iterable[Any], digits: int | None) -> None:
        if digits is not None and (isinstance(digits, bool) or digits not in (1, 3)):
            raise ValueError(f"digits must be 1, 3 or None, not {digits!r}.")
        self.require = _strings("require", require)
        self.ban = _strings("ban", ban)
        self.digits = digits and int(digits)
        self._bans = Bans(self.ban)
        for pattern in self.ban:
            if not self._bans.allow(b"") and all(re.search(pattern, t) for t in _UNLIKE_TOKENS):
                raise ValueError(f"The ban {pattern!r} matches every token. Make it narrower.")

    def options(self) -> dict[str, Any]:
        """The rules that were given, as keywords of `DHBPETrainer`."""
        given = {"require": self.require, "ban": self.ban, "digits": self.digits}
        return {name: value for name, value in given.items() if value}

    def conditions(self) -> list[Callable[[bytes], bool]]:
        conditions = [(self.digits, _keeps_digits_apart), (self.ban, self._bans.allow)]
        return [condition for wanted, condition in conditions if wanted]

    def required(self, digit_groups: bool) -> tuple[bytes, ...]:
        """The tokens that are in the vocabulary from the start, beside the 256 bytes."""
        texts = dict.fromkeys([*(DIGIT_GROUPS if digit_groups else ()), *self.require])
        return tuple(token for token in map(str.encode, texts) if len(token) > 1)

    def check(self, settings: CountSettings) -> None:
        """Refuse rules that contradict each other, or the other settings."""
        if self.digits == 3 and (problem := self.problem_with_groups(settings)):
            raise ValueError(problem)
        for text in self.require:
            if problem := self._problem(text, settings):
                raise ValueError(f"The required token {text!r:.80} {problem}.")

    def problem_with_groups(self, settings: CountSettings) -> str | None:
        for group in DIGIT_GROUPS:
            if problem := self._conflict(group, settings):
                return f"digits=3 needs the token {group!r}, and it {problem}."
        return None

    def _problem(self, text: str, settings: CountSettings) -> str | None:
        token = text.encode(errors="replace")
        if not text or token.decode() != text or len(token) > _core.MAX_TOKEN:
            return f"is not 1 to {_core.MAX_TOKEN:,} bytes of valid text. Leave it out"
        if conflict := self._conflict(text, settings):
            return conflict
        if settings.normalize and not is_normal([text]):
            return "is not in NFC, so no normalized text has it. Give its NFC form"
        if len(chunks := split_chunks(text, settings.chunking)) > 1:
            return (
                f"can never be used, since the chunking {settings.chunking!r} divides it into "
                f"{chunks}. Require those, take another chunking, or make it an added token"
            )
        is_group = self.digits == 3 and text in DIGIT_GROUPS
        if self.digits and not is_group and not _keeps_digits_apart(token):
            return f"has a digit beside other text, which digits={self.digits} bars. Drop one"
        return None

    def _conflict(self, text: str, settings: CountSettings) -> str | None:
        for special in settings.special_tokens:
            if special in text:
                return f"holds the special token {special!r}, which is cut out first. Drop one"
        if self.ban and len(token := text.encode()) > 1 and not self._bans.allow(token):
            ban = next(pattern for pattern in self.ban if not Bans([pattern]).allow(token))
            return f"matches the ban {ban!r}. Drop one, or make the ban narrower"
        return None


def _strings(name: str, given: Iterable[Any] | None) -> list[str]:
    if isinstance(given, str | bytes | re.Pattern):
        raise TypeError(f"{name} must be a list. Write [{given!r}].")
    items = [_source(each) if name == "ban" else each for each in given or ()]
    for item in items:
        if not isinstance(item, str):
            raise TypeError(f"Each item of {name} must be a string, not {item!r}.")
    # A set has another order in each process, and the order of required tokens decides their ids.
    return sorted(items) if isinstance(given, set | frozenset) else list(dict.fromkeys(items))


def _source(pattern: Any) -> Any:
    """A compiled pattern as text, with its flags."""
    if not isinstance(pattern, re.Pattern) or not isinstance(pattern.pattern, str):
        return pattern
    letters = "".join(letter for flag, letter in _FLAGS.items() if pattern.flags & flag)
    return f"(?{letters}){pattern.pattern}" if letters else pattern.pattern


def _keeps_digits_apart(token: bytes) -> bool:
    text = token.decode(errors="replace")
    return len(text) == 1 or not _DIGIT.search(text)


def required_by(summary: dict[str, Any]) -> tuple[bytes, ...]:
    """The required tokens of a trained tokenizer, from the summary in its record."""
    settings = summary["settings"]
    groups = summary.get("digit_groups") or settings.get("digits") == 3
    return UserRules(settings.get("require", ()), (), None).required(groups)
