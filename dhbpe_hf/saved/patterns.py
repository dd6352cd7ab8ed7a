"""Renders each chunking as a regular expression, for runtimes that lack the C chunker.

A saved tokenizer is recognised by its pattern, so the output must never change.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from .. import _core
from ..chunking import DEFINITIONS
from .alphabet import ALPHABET

_CODES = 0x110000
_Members = bytes  # a flag for each code point
_Ranges = list[tuple[int, int]]  # of code points, each with its first and its last


class _Notation(NamedTuple):
    render: Callable[[_Ranges], str]
    repeated: str

    def chars(self, shift: int, *classes: int, plus: str = "") -> str:
        import numpy as np  # here, because loading an `Encoder` only recognises a pattern

        runs = np.frombuffer(_core.unicode_runs(), np.uint32).astype(np.int64)
        extra = np.array([ord(char) for char in plus], np.int64)
        starts = np.sort(np.concatenate([runs >> 8, extra, extra + 1]))
        own_runs = runs[np.searchsorted(runs >> 8, starts, "right") - 1]
        member = np.array([number in classes for number in range(16)])[own_runs >> shift & 15]
        member |= (starts[:, None] == extra).any(1)
        bounds = np.append(starts, _CODES)[np.diff(member, prepend=False, append=False)].tolist()
        return self.render([(start, stop - 1) for start, stop in zip(bounds[::2], bounds[1::2])])


def _bracket(ranges: Iterable[tuple[int, int]]) -> str:
    def char(code: int) -> str:
        plain = code >= 0x80 or chr(code).isalnum()
        return chr(code) if plain else f"\\x{code:02X}"

    return "[" + "".join(char(a) if a == b else f"{char(a)}-{char(b)}" for a, b in ranges) + "]"


def _over_characters(ranges: _Ranges) -> str:
    below = [(first, min(last, 0xD7FF)) for first, last in ranges if first < 0xD800]
    above = [(max(first, 0xE000), last) for first, last in ranges if last >= 0xE000]
    return _bracket(below + above)  # UTF-8 has no surrogates


def _byte_set(values: Iterable[int]) -> str:
    codes = sorted(ord(ALPHABET[value]) for value in values)
    runs = [
        list(run) for _, run in itertools.groupby(enumerate(codes), lambda pair: pair[1] - pair[0])
    ]
    return _bracket((run[0][1], run[-1][1]) for run in runs)


def _branches(members: _Members, first_byte: int, size: int) -> list[str]:
    """One alternative for each set of bytes that the same continuations may follow."""
    groups: dict[_Members, list[int]] = {}
    for start in range(0, len(members), size):
        if 1 in (block := members[start : start + size]):
            groups.setdefault(block, []).append(first_byte + start // size)
    return [
        _byte_set(values) + (_either(_branches(block, 0x80, size // 64)) if size > 1 else "")
        for block, values in groups.items()
    ]


def _either(branches: list[str]) -> str:
    return branches[0] if len(branches) == 1 else f"(?:{'|'.join(branches)})"


def _over_bytes(ranges: _Ranges) -> str:
    """The class as a trie of its UTF-8 sequences, in the ByteLevel alphabet."""
    flags = bytearray(_CODES)
    for first, last in ranges:
        flags[first : last + 1] = b"\1" * (last + 1 - first)
    members = bytes(flags)
    lengths = [(0, 0x80, 0), (0x80, 0x800, 0xC0), (0x800, 0x10000, 0xE0), (0x10000, _CODES, 0xF0)]
    branches = []
    for continuations, (first, stop, lead) in enumerate(lengths):
        branches += _branches(bytes(first) + members[first:stop], lead, 64**continuations)
    return _either(branches) if 1 not in members[0x80:] else f"(?:{'|'.join(branches)})"


@functools.cache
def pattern(chunking: str, byte_level: bool) -> str:
    template = DEFINITIONS[chunking].template
    if not byte_level:
        return template(_Notation(_over_characters, r"([^\x00])\1*|\x00+"))
    continuation = _byte_set(range(0x80, 0xC0))
    leads = [range(0xC0, 0xE0), range(0xE0, 0xF0), range(0xF0, 0xF8)]
    character = [_byte_set(range(0x80))]
    character += [_byte_set(lead) + continuation * (i + 1) for i, lead in enumerate(leads)]
    return template(_Notation(_over_bytes, rf"({'|'.join(character)})\1*"))


@functools.lru_cache(8)
def chunking_with(regex: str, byte_level: bool) -> str | None:
    """The chunking that has exactly this pattern."""
    digest = hashlib.sha256(regex.encode()).hexdigest()
    return next(
        (name for name, each in DEFINITIONS.items() if each.digests[byte_level] == digest), None
    )
