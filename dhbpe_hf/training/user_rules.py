"""What a user decides about a vocabulary: required tokens, banned ones, and digits."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _core
from ..chunking import split_chunks
from ..normalizing import is_normal
from .rule import Rule

_DIGIT = re.compile(r"\d")
_FLAGS = {re.ASCII: "a", re.IGNORECASE: "i", re.MULTILINE: "m", re.DOTALL: "s", re.VERBOSE: "x"}
_UNLIKE_TOKENS = ("", "ab", " The", "12", "\n  ", "==", "中文")


@dataclass(frozen=True)
class UserRules:
    require: tuple[str, ...] = ()
    ban: tuple[str, ...] = ()
    digits: int | None = None

    @classmethod
    def of(cls, require: Iterable[str], ban: Iterable[Any], digits: int | None) -> "UserRules":
        if digits is not None and (isinstance(digits, bool) or digits not in (1, 3)):
            raise ValueError(f"digits must be 1, 3 or None, not {digits!r}.")
        return cls(_strings("require", require), _strings("ban", ban), digits and int(digits))

    def options(self) -> dict[str, Any]:
        """Those that were given, as `DHBPETrainer` takes them."""
        given = {"require": list(self.require), "ban": list(self.ban), "digits": self.digits}
        return {name: value for name, value in given.items() if value}

    def required(self) -> list[str]:
        """The texts that must be tokens. Some may be bytes, which always are."""
        groups = (f"{number:0{width}}" for width in (2, 3) for number in range(10**width))
        return list(dict.fromkeys([*(groups if self.digits == 3 else ()), *self.require]))

    def rule(self) -> Rule:
        conditions: list[Callable[[bytes], bool]] = [_keeps_digits_apart] * bool(self.digits)
        if self.ban:
            searches = _searches(self.ban)
            conditions.append(lambda token: not _matches(token, searches))
        tokens = (text.encode() for text in self.required())
        return Rule(tuple(conditions), tuple(token for token in tokens if len(token) > 1))

    def check(self, chunking: str, special_tokens: Sequence[str], normalize: str | None) -> None:
        """Refuse rules that contradict each other, or the other settings."""
        searches, groups = _searches(self.ban), set(UserRules(digits=self.digits).required())
        for pattern in self.ban:
            if all(re.search(pattern, token) for token in _UNLIKE_TOKENS):
                raise ValueError(f"The ban {pattern!r} matches every token. Make it narrower.")
        for text in self.required():
            what = f"digits=3 needs the token {text!r}, and it" if text in groups else None
            token, what = text.encode(errors="replace"), what or f"The required token {text!r:.80}"
            if not text or token.decode() != text or len(token) > _core.MAX_TOKEN:
                problem = f"is not 1 to {_core.MAX_TOKEN:,} bytes of sound text. Leave it out"
            elif held := [each for each in special_tokens if each in text]:
                problem = f"holds the special token {held[0]!r}, which is cut out first. Drop one"
            elif normalize and not is_normal([text]):
                problem = "is not in NFC, so no normalized text has it. Give its NFC form"
            elif len(chunks := split_chunks(text, chunking)) > 1:
                problem = (
                    f"can never be used, since the chunking {chunking!r} divides it into {chunks}. "
                    "Require those, take another chunking, or make it an added token"
                )
            elif self.digits and text not in groups and not _keeps_digits_apart(token):
                problem = (
                    f"has a digit beside other text, which digits={self.digits} bars. Drop one"
                )
            elif len(token) > 1 and _matches(token, searches):
                ban = next(pattern for pattern in self.ban if re.search(pattern, text))
                problem = f"matches the ban {ban!r}. Drop one, or make the ban narrower"
            else:
                continue
            raise ValueError(f"{what} {problem}.")


def required_by(settings: Mapping[str, Any]) -> tuple[bytes, ...]:
    """From those of a training record."""
    return UserRules.of(settings.get("require", ()), (), settings.get("digits")).rule().required


def _strings(name: str, given: Iterable[Any] | None) -> tuple[str, ...]:
    if isinstance(given, str | bytes | re.Pattern):
        raise TypeError(f"{name} must be a list. Write [{given!r}].")
    items = [_source(each) if name == "ban" else each for each in given or ()]
    for item in (item for item in items if not isinstance(item, str)):
        raise TypeError(f"Each item of {name} must be a string, not {item!r}.")
    # A set has another order in each process, and the order of required tokens decides their ids.
    return tuple(sorted(items) if isinstance(given, set | frozenset) else dict.fromkeys(items))


def _source(pattern: Any) -> Any:
    """A compiled pattern as text, which the record can hold."""
    if not isinstance(pattern, re.Pattern) or not isinstance(pattern.pattern, str):
        return pattern
    letters = "".join(letter for flag, letter in _FLAGS.items() if pattern.flags & flag)
    return f"(?{letters}){pattern.pattern}" if letters else pattern.pattern


def _keeps_digits_apart(token: bytes) -> bool:
    text = token.decode(errors="replace")
    return len(text) == 1 or not _DIGIT.search(text)


def _searches(patterns: Sequence[str]) -> list[Callable[[str], object]]:
    """There may be thousands of patterns, so all that can be joined are tried in one call."""
    searches: list[Callable[[str], object]] = []
    joined: dict[bool, list[str]] = {}
    for pattern in patterns:
        try:
            compiled = re.compile(pattern)
        except (re.error, OverflowError) as error:
            raise ValueError(
                f"The ban {pattern!r} is no regular expression: {error}. To ban it as plain text, "
                f"write {re.escape(pattern)}"
            ) from None
        if compiled.groups or re.match(r"\(\?[a-zA-Z]+\)", pattern) or compiled.flags != re.UNICODE:
            searches.append(compiled.search)
        else:
            anchored = pattern.startswith(("^", r"\A")) and "|" not in pattern
            joined.setdefault(anchored, []).append(pattern)
    for anchored, some in joined.items():
        compiled = re.compile("|".join(some))
        searches.append(compiled.match if anchored else compiled.search)
    return searches


def _matches(token: bytes, searches: Sequence[Callable[[str], object]]) -> bool:
    """A byte that is no whole character is seen as U+FFFD, and also by its value, as \\udcXX."""
    texts = {token.decode(errors=errors) for errors in ("replace", "surrogateescape")}
    return any(search(text) for text in texts for search in searches)
