"""Print ``dhbpe_hf/saved/patterns.json``: each chunking as a regular expression over characters,
and as one over the ByteLevel alphabet, for runtimes that lack the C chunker.

Run it with Python 3.11. A saved tokenizer is recognised by its pattern, so none may ever change.
"""

import itertools
import json
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import unicode_runs as u

from dhbpe_hf.saved.alphabet import ALPHABET

_CODES = 0x110000
_CLASSES = bytes(map(u.classes, range(_CODES)))
_PAPER_SHIFT, _O200K_SHIFT = 0, 4  # where the class of each set lies in such a byte
_Members = bytes  # a flag for each code point


class Notation(NamedTuple):
    render: Callable[[_Members], str]
    repeated: str  # any character, with its repeats

    def chars(self, shift: int, *classes: int, plus: str = "") -> str:
        """One character from `plus` or from some classes of the set that lies at `shift`."""
        flags = bytearray(_CLASSES.translate(bytes(n >> shift & 15 in classes for n in range(256))))
        for char in plus:
            flags[ord(char)] = 1
        return self.render(bytes(flags))


def _paper(notation: Notation) -> str:
    of = partial(notation.chars, _PAPER_SHIFT)
    white, latin, digit, script = map(of, (u.SPACE, u.LATIN, u.DIGIT, u.SCRIPT))
    both, space, joiner = of(u.LATIN, u.DIGIT), of(plus=" "), of(plus=".'’-")
    return "|".join([
        f"{space}?{latin}(?:{joiner}?{both})*",
        f"{space}?{digit}(?:{of(plus='.-')}?{digit})*",
        f"{space}?{script}+",
        rf"{space}?\.{latin}{both}*",
        f"{white}+",
        "</",
        notation.repeated,
    ])  # fmt: skip


def _o200k(notation: Notation) -> str:
    of = partial(notation.chars, _O200K_SHIFT)
    prefix, white = of(u.SYMBOL, u.BLANK, u.MARK), of(u.BLANK, u.NEWLINE)
    head, tail = of(u.UPPER, u.CASELESS, u.MARK), of(u.LOWER, u.CASELESS, u.MARK)
    contraction = f"(?:'(?:{of(plus='sSſtTmMdD')}|[rRvV][eE]|[lL][lL]))?"
    return "|".join([
        f"{prefix}?{head}*{tail}+{contraction}",
        f"{prefix}?{head}+{tail}*{contraction}",
        f"{of(u.NUMBER)}{{1,3}}",
        f"{of(plus=' ')}?{of(u.SYMBOL, u.MARK)}+{of(u.NEWLINE, plus='/')}*",
        f"{white}*{of(u.NEWLINE)}+",
        f"{white}+(?!{of(u.SYMBOL, u.NUMBER, u.UPPER, u.LOWER, u.CASELESS, u.MARK)})",
        f"{white}+",
    ])  # fmt: skip


def _phrases(notation: Notation) -> str:
    of = partial(notation.chars, _O200K_SHIFT)
    newline, number = of(u.NEWLINE), of(u.NUMBER)
    other = of(u.SYMBOL, u.BLANK, u.UPPER, u.LOWER, u.CASELESS, u.MARK)
    return f"{number}{{1,3}}|{other}+{newline}*|{newline}+"


def _words(notation: Notation) -> str:
    of = partial(notation.chars, _O200K_SHIFT)
    letter, punctuation = of(u.UPPER, u.LOWER, u.CASELESS), of(u.SYMBOL, u.MARK)
    inner = f"""(?:{punctuation}|{letter}+{of(u.MARK, plus="'")})*"""
    return f"{of(u.NUMBER)}{{1,3}}|{of(u.BLANK)}*{inner}(?:{letter}+|{of(u.NEWLINE)}*)"


def _bracket(ranges: Iterable[tuple[int, int]]) -> str:
    def char(code: int) -> str:
        plain = code >= 0x80 or chr(code).isalnum()
        return chr(code) if plain else f"\\x{code:02X}"

    return "[" + "".join(char(a) if a == b else f"{char(a)}-{char(b)}" for a, b in ranges) + "]"


def _over_characters(members: _Members) -> str:
    members = members[:0xD800] + bytes(0x800) + members[0xE000:]  # UTF-8 has no surrogates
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


def main() -> None:
    continuation = _byte_set(range(0x80, 0xC0))
    leads = [range(0xC0, 0xE0), range(0xE0, 0xF0), range(0xF0, 0xF8)]
    character = [_byte_set(range(0x80))]
    character += [_byte_set(lead) + continuation * (i + 1) for i, lead in enumerate(leads)]
    notations = (
        Notation(_over_characters, r"([^\x00])\1*|\x00+"),
        Notation(_over_bytes, rf"({'|'.join(character)})\1*"),
    )
    templates = {"paper": _paper, "o200k": _o200k, "phrases": _phrases, "words": _words}
    patterns = {name: list(map(each, notations)) for name, each in templates.items()}
    print(json.dumps(patterns, indent=1, ensure_ascii=False))


if __name__ == "__main__":
    main()
