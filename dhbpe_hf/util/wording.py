"""Wording that many messages share."""

import warnings


def counted(number: int, noun: str, plural: str = "") -> str:
    """Such as "1 token" and "2,000 tokens"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def warn_of_no_effect(option: str, reason: str) -> None:
    """Never an error, so that a command line or a call that once worked goes on working."""
    warnings.warn(f"{option} has no effect: {reason}.", stacklevel=1)
