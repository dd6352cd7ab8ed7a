"""Amounts, as people write them."""

import re
from fractions import Fraction


def parse_size(size: int | str) -> int:
    """Read a number, or a string such as "32k", "32,000", "500MB" or "1.5 GiB"."""
    text = re.sub(r"[,_](?=\d{3}(?!\d))", "", str(size).strip().lower())
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?", text):
        power = " kmgt".index(match[2] or " ")
        if amount := int(Fraction(match[1]) * (1024 if match[3] else 1000) ** power):
            return amount
    raise ValueError(f"{size!r} is not a size. Write it like 500MB, 32k or 32000.")
