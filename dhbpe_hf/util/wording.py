"""Wording that many messages share."""


def counted(number: int, noun: str, plural: str = "") -> str:
    """Such as "1 token" and "2,000 tokens"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
