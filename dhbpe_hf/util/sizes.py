"""Amounts of memory or text, as people write them."""

import re
from fractions import Fraction


def parse_size(size: int | str) -> int:
    """Bytes, from a number or a string such as "500MB", "2G" or "1.5 GiB"."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?", str(size).strip().lower())
    if match:
        power = " kmgt".index(match[2] or " ")
        if amount := int(Fraction(match[1]) * (1024 if match[3] else 1000) ** power):
            return amount
    raise ValueError(
        f"{size!r} is not a size. Write it like 500MB or 2GB, or as a number of bytes."
    )
