"""Tries a token against many bans quickly, and stops a pattern that would run for ever."""

import re
import unicodedata
from collections.abc import Sequence

import regex

MAX_PATTERNS = 500  # of the bans that are not plain text
_SECONDS = 1  # for one token
_ESCAPE = r"\\(?:[nrt]|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|\W)"
_PLAIN = re.compile(rf"(\\A|\^)?((?:[^\\.^$*+?{{}}\[\]|()]|{_ESCAPE})+)(\\Z)?(?:\(\?#[^)]*\))?")
_EDGE = "\ud800"  # stands for the start or the end of a token, since no token has it


class Bans:
    """A list of bans. Plain text, as an audit or a list of names gives, is looked up in a set."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._plain: set[str] = set()
        self._others: list[str] = []
        for pattern in patterns:
            check_pattern(pattern)
            if plain := _PLAIN.fullmatch(pattern):
                start, end = (_EDGE if anchor else "" for anchor in plain.group(1, 3))
                self._plain |= _forms(start + re.sub(_ESCAPE, _unescaped, plain[2]) + end)
            else:
                self._others.append(pattern)
        if len(self._others) > MAX_PATTERNS:
            raise ValueError(
                f"{len(self._others):,} bans are more than plain text, and the limit for those is "
                f"{MAX_PATTERNS}. Write the others as plain text, which has no limit."
            )
        self._sizes = set(map(len, self._plain))
        self._joined = _joined(self._others)

    def allow(self, token: bytes) -> bool:
        """Whether no ban matches. A byte that is no whole character is tried as U+FFFD and as
        \\udcXX."""
        texts = {token.decode(errors=errors) for errors in ("replace", "surrogateescape")}
        return not any(map(self._match, texts))

    def _match(self, text: str) -> bool:
        edged = _EDGE + text + _EDGE
        parts = (
            edged[at : at + size] for size in self._sizes for at in range(len(edged) - size + 1)
        )
        if not self._plain.isdisjoint(parts):
            return True
        try:
            return bool(self._joined.search(text, timeout=_SECONDS))
        except TimeoutError:
            raise ValueError(
                f"A ban takes over {_SECONDS} s on the token {text!r:.60}. Look for a repeat "
                f"within a repeat, such as (a+)+, among {self._others!r:.300}, and simplify it."
            ) from None


def check_pattern(pattern: str) -> None:
    try:
        if not _PLAIN.fullmatch(pattern):
            re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(
            f"The ban {pattern!r} is no regular expression: {error}. To ban it as plain text, "
            f"write {re.escape(pattern)}"
        ) from None


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[0]
    return code.encode().decode("unicode_escape") if code[1].isalpha() else code[1]


def _forms(text: str) -> set[str]:
    """The text as it is, and as it would be in normalized text."""
    return {text, unicodedata.normalize("NFC", text)}


def _joined(patterns: Sequence[str]) -> regex.Pattern:
    branches = ["(?!)"]
    for pattern in patterns:
        # Flags at the start of a pattern must hold for that one alone.
        flags, body = re.fullmatch(r"(?s)(?:\(\?([a-zA-Z]+)\))?(.*)", pattern).groups("")  # type: ignore[union-attr]
        end = "\n)" if "x" in flags else ")"  # after any comment
        marks = re.sub(r"(?<!\\)\\u0[3-6][\da-fA-F]{2}", _unescaped, body)
        branches += (
            f"(?{flags}:{form}{end}" for form in {body, unicodedata.normalize("NFC", marks)}
        )
    return regex.compile(f"(?|{'|'.join(branches)})")  # each branch numbers its groups from 1
