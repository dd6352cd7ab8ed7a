"""`dhbpe inspect --audit`: the tokens that deserve a look."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..training.rule import PRIVATE_SHAPES
from ..util.messages import counted
from .display import quoted, table
from .token_use import Line, TokenUse

# A token is rare with under this share of the median token's uses, or under this many uses.
_RARE_SHARE = 1 / 20
_RARE_USES = 3
_FEW_DOCUMENTS = 2
_ENOUGH_DOCUMENTS = 10
_LINE_REPEATS = 3
_ENOUGH_USES = 50  # of the median token, without which many are rare by chance
_SHOWN = 15  # of each kind
_TOP_LEVEL = "com|org|net|edu|gov|io|info|biz|xyz|ru|cn|de|uk|jp|fr"
_SHAPES = PRIVATE_SHAPES | {"url": rf"://\w|\bwww\.\w|[\w-]{{2}}\.({_TOP_LEVEL})(?![\w(])"}
REASONS = {
    "email": "Shaped like an e-mail address",
    "url": "Shaped like a URL",
    "key": "Shaped like a key",
    "repeated_line": "Mostly in one repeated line",
    "few_documents": "In one or two documents only",
    "rare": "Very rare",
    "unused": "Unused",
}


class Finding(NamedTuple):
    id: int
    token: bytes
    uses: int
    documents: int
    reasons: list[str]
    line: Line | None

    def to_dict(self) -> dict[str, Any]:
        text = self.token.decode(errors="backslashreplace")
        line = self.line and self.line._asdict()
        return self._asdict() | {"token": text, "line": line, "hex": self.token.hex()}

    def ban(self) -> str:
        """A pattern that matches this token alone, with the reasons as a comment."""
        characters = self.token.decode(errors="surrogateescape")
        return rf"\A{''.join(map(_literal, characters))}\Z(?#{' '.join(self.reasons)})"


def _literal(character: str) -> str:
    # Without a `|`, a pattern is plainly anchored, and so quick to try.
    escaped = {" ": " ", "|": r"\x7c"}.get(character, re.escape(character))
    return escaped if character.isprintable() else ascii(character)[1:-1]


class Audit:
    def __init__(self, learned: dict[int, bytes], use: TokenUse, n_documents: int) -> None:
        """`learned` leaves out the bytes and the added tokens, which no ban can remove."""
        self._size = len(learned)
        self.findings: list[Finding] = []
        self.notes = []
        median = np.median(use.uses[list(learned) or 0])
        lines = use.repeated_lines()
        for number, token in learned.items():
            uses = int(use.uses[number])
            documents = int(use.documents[number])
            line = lines.get(number)
            if line and not (
                2 * line.uses > uses and line.repeats >= _LINE_REPEATS and token.strip()
            ):
                line = None
            text = token.decode(errors="replace")
            holds = {name: re.search(shape, text) for name, shape in _SHAPES.items()} | {
                "repeated_line": line,
                "few_documents": 0 < documents <= _FEW_DOCUMENTS
                and n_documents >= _ENOUGH_DOCUMENTS,
                "rare": 0 < uses < max(_RARE_USES, _RARE_SHARE * median),
                "unused": not uses,
            }
            if reasons := [name for name in holds if holds[name]]:
                self.findings.append(Finding(number, token, uses, documents, reasons, line))
        if n_documents < _ENOUGH_DOCUMENTS:
            self.notes.append(
                f"The text is only {counted(n_documents, 'document')}, so no token is listed for "
                "being in few. To take each line as one, pass --format lines."
            )
        if median < _ENOUGH_USES:
            self.notes.append(
                f"The median token is used only {median:,.0f} times, so many are rare by chance. "
                "Audit more text before you judge those."
            )

    def bans(self, required: Collection[bytes]) -> list[str]:
        """Patterns for the tokens that look private or repeated, but are not `required`.

        Being rare is no reason, since the words of a small language are rare too.
        """
        found = (each for each in self.findings if each.line or _SHAPES.keys() & each.reasons)
        return [each.ban() for each in found if each.token not in required]

    def __str__(self) -> str:
        parts = [
            f"Of {counted(self._size, 'learned token')}, {len(self.findings):,} deserve a look."
        ]
        for reason, title in REASONS.items():
            if found := [each for each in self.findings if reason in each.reasons]:
                parts.append(f"{title}: {len(found):,}\n{_listing(found)}")
        hint = f"Each table has the {_SHOWN} longest at most. --json lists all."
        return "\n\n".join([*parts, hint, *self.notes])


def _listing(found: Sequence[Finding]) -> str:
    """A table of the longest findings, since those say the most about a person or a site."""
    rows = [["token", "repeated line", "id", "uses", "documents"]]
    for each in sorted(found, key=lambda each: -len(each.token))[:_SHOWN]:
        line = each.line.text[:60] if each.line else ""
        rows.append(
            [quoted(each.token), line, str(each.id), f"{each.uses:,}", f"{each.documents:,}"]
        )
    return table(rows, left=2)
