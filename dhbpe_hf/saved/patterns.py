"""Each chunking as a regular expression, for runtimes that lack the C chunker.

A saved tokenizer is recognised by its pattern, so the output must never change.
"""

import functools
import hashlib
import itertools
import re
from collections.abc import Callable, Iterable

import numpy as np

from .. import _core
from .alphabet import ALPHABET

_CODES = 0x110000
_Members = bytes  # a flag for each code point
_Render = Callable[[_Members], str]

# Of the byte-level patterns. Generating one would double the time that loading takes.
_SHA256 = {
    "c231c23ec34db0a5c0056e4a02dca6c580efad5f716445998089be8fe87a081e": "paper",
    "e23738b0cdbafdb6525eb2e11060381393a64409936003ab59a69538b1dae40d": "o200k",
}


def _classes(shift: int, *numbers: int, plus: str = "") -> _Members:
    """The characters in some of the core's classes: the paper's (shift 0) or o200k's (4)."""
    runs = np.frombuffer(_core.unicode_runs(), np.uint32).astype(np.int64)
    members = np.repeat(np.isin(runs >> shift & 15, numbers), np.diff(runs >> 8, append=_CODES))
    members[[ord(char) for char in plus]] = True
    return members.tobytes()


def _paper(render: _Render, repeated: str) -> str:
    def chars(text: str) -> str:
        return render(_classes(0, plus=text))

    white, latin, digit, script = (render(_classes(0, number)) for number in (1, 2, 3, 4))
    both, space, joiner = render(_classes(0, 2, 3)), chars(" "), chars(".'’-")
    return "|".join([
        f"{space}?{latin}(?:{joiner}?{both})*",
        f"{space}?{digit}(?:{chars('.-')}?{digit})*",
        f"{space}?{script}+",
        rf"{space}?\.{latin}{both}*",
        f"{white}+",
        "</",
        repeated,
    ])  # fmt: skip


def _o200k(render: _Render, repeated: str) -> str:
    symbol, blank, newline, number, upper, lower, caseless, mark = range(8)

    def of(*numbers: int, plus: str = "") -> str:
        return render(_classes(4, *numbers, plus=plus))

    prefix, white = of(symbol, blank, mark), of(blank, newline)
    head, tail = of(upper, caseless, mark), of(lower, caseless, mark)
    contraction = f"(?:'(?:{of(plus='sSſtTmMdD')}|[rRvV][eE]|[lL][lL]))?"
    return "|".join([
        f"{prefix}?{head}*{tail}+{contraction}",
        f"{prefix}?{head}+{tail}*{contraction}",
        f"{of(number)}{{1,3}}",
        f"{of(plus=' ')}?{of(symbol, mark)}+{of(newline, plus='/')}*",
        f"{white}*{of(newline)}+",
        f"{white}+(?!{of(symbol, number, upper, lower, caseless, mark)})",
        f"{white}+",
    ])  # fmt: skip


def _bracket(ranges: Iterable[tuple[int, int]]) -> str:
    def char(code: int) -> str:
        plain = code >= 0x80 or chr(code).isalnum()
        return chr(code) if plain else f"\\x{code:02X}"

    return "[" + "".join(char(a) if a == b else f"{char(a)}-{char(b)}" for a, b in ranges) + "]"


def _over_characters(members: _Members) -> str:
    members = members[:0xD800] + bytes(0x800) + members[0xE000:]  # no surrogates
    return _bracket((run.start(), run.end() - 1) for run in re.finditer(b"\1+", members))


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


def _over_bytes(members: _Members) -> str:
    """The class as a trie of its UTF-8 sequences, in the ByteLevel alphabet."""
    lengths = [(0, 0x80, 0), (0x80, 0x800, 0xC0), (0x800, 0x10000, 0xE0), (0x10000, _CODES, 0xF0)]
    branches = []
    for continuations, (first, stop, lead) in enumerate(lengths):
        branches += _branches(bytes(first) + members[first:stop], lead, 64**continuations)
    return _either(branches) if 1 not in members[0x80:] else f"(?:{'|'.join(branches)})"


@functools.cache
def pattern(chunking: str, byte_level: bool) -> str:
    build = {"paper": _paper, "o200k": _o200k}[chunking]
    if not byte_level:
        return build(_over_characters, r"([^\x00])\1*|\x00+")
    continuation = _byte_set(range(0x80, 0xC0))
    leads = [range(0xC0, 0xE0), range(0xE0, 0xF0), range(0xF0, 0xF8)]
    character = [_byte_set(range(0x80))]
    character += [_byte_set(lead) + continuation * (i + 1) for i, lead in enumerate(leads)]
    return build(_over_bytes, rf"({'|'.join(character)})\1*")


def chunking_with(byte_level_pattern: str) -> str | None:
    return _SHA256.get(hashlib.sha256(byte_level_pattern.encode()).hexdigest())
