"""`dhbpe inspect --audit`: the tokens that deserve a look, and what each input pays."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..training.rule import PRIVATE_SHAPES
from ..util.wording import counted, printable
from .display import quoted, table
from .token_use import Line, TokenUse

_RARE_SHARE, _RARE_USES = 1 / 20, 3  # of the middle token's uses; but always, fewer than these
_FEW_DOCUMENTS, _ENOUGH_DOCUMENTS = 2, 10
_LINE_REPEATS = 3
_ENOUGH_USES = 50  # of the middle token, without which many are rare by chance
_SHOWN = 15  # of each kind
_TOP_LEVEL = "com|org|net|edu|gov|io|info|biz|xyz|ru|cn|de|uk|jp|fr"
_SHAPES = PRIVATE_SHAPES | {
    "url": rf"://\w|\bwww\.\w|[\w-]{{2}}\.({_TOP_LEVEL})(?![\w(])",
}
REASONS = {
    "email": "Shaped like an e-mail address",
    "url": "Shaped like a URL",
    "key": "Shaped like a key",
    "repeated_line": "Mostly in one repeated line",
    "few_documents": "In one or two documents only",
    "rare": "Very rare",
    "unused": "Unused",
}


@dataclass
class Cost:
    """What an input came to."""

    name: str
    documents: int
    bytes: int
    tokens: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"bytes_per_token": round(self.bytes / (self.tokens or 1), 4)}


class Finding(NamedTuple):
    id: int
    token: bytes
    uses: int
    documents: int
    reasons: list[str]
    line: Line | None

    def to_dict(self) -> dict[str, Any]:
        own = {"token": self.token.decode(errors="backslashreplace"), "line": None}
        if self.line:
            own["line"] = self.line._asdict() | {"text": self.line.text.decode(errors="ignore")}  # type: ignore[assignment]
        return self._asdict() | own | {"hex": self.token.hex()}

    def ban(self) -> str:
        """It matches this token alone, and has the reasons as a comment."""
        characters = self.token.decode(errors="surrogateescape")
        return rf"\A{''.join(map(_literal, characters))}\Z(?#{' '.join(self.reasons)})"


def _literal(character: str) -> str:
    if character == " ":
        return character
    if character == "|":  # without one, a pattern is plainly anchored, and so quick to try
        return r"\x7c"
    return re.escape(character) if character.isprintable() else ascii(character)[1:-1]


class Audit:
    def __init__(
        self,
        learned: dict[int, bytes],
        required: Collection[bytes],
        use: TokenUse,
        costs: list[Cost],
    ) -> None:
        """`learned` leaves out the bytes and the added tokens, which no ban can remove."""
        self.costs, self._required, self._size = costs, required, len(learned)
        self._documents = sum(cost.documents for cost in costs)
        self._middle = float(np.median(use.uses[list(learned)])) if learned else 0
        lines = use.repeated_lines()
        found = (self._finding(n, learned[n], use, lines.get(n)) for n in learned)
        self.findings = [finding for finding in found if finding.reasons]

    def _finding(self, number: int, token: bytes, use: TokenUse, line: Line | None) -> Finding:
        uses, documents = int(use.uses[number]), int(use.documents[number])
        if line and not (2 * line.uses > uses and line.repeats >= _LINE_REPEATS and token.strip()):
            line = None
        text = token.decode(errors="replace")
        holds = {name: re.search(shape, text) is not None for name, shape in _SHAPES.items()} | {
            "repeated_line": line is not None,
            "few_documents": 0 < documents <= _FEW_DOCUMENTS
            and self._documents >= _ENOUGH_DOCUMENTS,
            "rare": 0 < uses < max(_RARE_USES, _RARE_SHARE * self._middle),
            "unused": not uses,
        }
        return Finding(
            number, token, uses, documents, [name for name in holds if holds[name]], line
        )

    def notes(self) -> Iterator[str]:
        if self._documents < _ENOUGH_DOCUMENTS:
            yield (
                f"The text is only {counted(self._documents, 'document')}, so no token is listed "
                "for being in few. To take each line as one, pass --format lines."
            )
        if self._size and self._middle < _ENOUGH_USES:
            yield (
                f"The middle token is used only {self._middle:,.0f} times, so many are rare by "
                "chance. Audit more text before you judge those."
            )

    def to_dict(self) -> dict[str, Any]:
        return {
            "inputs": [cost.to_dict() for cost in self.costs],
            "findings": [finding.to_dict() for finding in self.findings],
            "notes": list(self.notes()),
        }

    def bans(self) -> list[str]:
        """Of the tokens that look private or repeated. The words of a small language are rare and
        in few documents too, and banning a required token would contradict that rule."""
        wanted = {*_SHAPES, "repeated_line"}
        found = (each for each in self.findings if wanted.intersection(each.reasons))
        return [each.ban() for each in found if each.token not in self._required]

    def __str__(self) -> str:
        rows = [["input", "documents", "bytes", "tokens", "bytes per token"]]
        for cost in self.costs:
            name, *figures = cost.to_dict().values()
            rows.append([name, *(f"{round(figure, 2):,}" for figure in figures)])
        parts = [
            table(rows),
            f"Of {counted(self._size, 'learned token')}, {len(self.findings):,} deserve a look.",
        ]
        for reason, title in REASONS.items():
            if found := [each for each in self.findings if reason in each.reasons]:
                parts.append(f"{title}: {len(found):,}\n{_listing(found, reason)}")
        return "\n\n".join([*parts, *self.notes()])


def _listing(found: Sequence[Finding], reason: str) -> str:
    """The longest first, since those say the most about a person or a site."""
    with_line = reason == "repeated_line"
    rows = [["token", *["line"] * with_line, "id", "uses", "documents"]]
    for each in sorted(found, key=lambda each: -len(each.token))[:_SHOWN]:
        line = (
            [printable(each.line.text[:60].decode(errors="ignore"))]
            if with_line and each.line
            else []
        )
        rows.append(
            [quoted(each.token), *line, str(each.id), f"{each.uses:,}", f"{each.documents:,}"]
        )
    more = f"\nand {len(found) - _SHOWN:,} more, which --json lists" * (len(found) > _SHOWN)
    return table(rows, left=1 + with_line) + more
