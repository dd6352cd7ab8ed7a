"""Made-up chunks that keep refinement from trusting the training text too far.

Most pruned tokens cost unseen text one extra token now and then. Two kinds cost it one or two
at every character of a stretch, because longer tokens fall back on them:

- the pieces of a run, since the length of a rule or an indent is an accident of the text;
- characters and their leading bytes, since another text has other words in the same script.

Each such token of plain BPE becomes a chunk of its own, with a count. Refinement then weighs its
absence like any other loss, by how many tokens it takes to spell it.

Where no token may be a part of a character, a missing character costs all its bytes. Every
character of the text then becomes such a chunk, with all of its uses. So does every token of BPE,
twice. That means nothing beside the counts of a large text. In a small one it keeps the stems that
unseen words need, which would otherwise make way for whole words that were seen a few times.
"""

import re

import numpy as np

from ... import _core
from ...counts.table import Table
from .merges import Merges

# `last_count` is the count of BPE's last merge: about what a token must save to be worth its id.
_RUN_PIECE = 2  # times that count
_UNSEEN_SHARE = 0.05  # of a character's uses, taken to fall outside the words that were seen
_RUN_EVIDENCE = 0.125  # how often a character must stand doubled to be one that makes runs
_SMOOTHING = 2  # in units of one occurrence

_WITHIN_ONE_CHARACTER = re.compile(rb"(?s).[\x80-\xbf]*")
_BOX_DRAWING = (b"\xe2\x94", b"\xe2\x95")  # how the characters of that Unicode block begin
_LINES = "─━┄┅┈┉╌╍═"  # those of them that make a horizontal rule


def _unit(token: bytes) -> bytes:
    """The shortest string that the token is a repetition of."""
    return token[: (token + token).index(token, 1)]


def character_counts(table: Table) -> tuple[dict[bytes, int], dict[bytes, int]]:
    """How often each character of several bytes occurs, and how often it stands doubled."""
    uses, doubled = np.frombuffer(_core.character_counts(table.raw), np.int64).reshape(2, -1)
    codes = np.flatnonzero(uses)
    characters = [chr(code).encode() for code in codes]
    return (
        dict(zip(characters, uses[codes].tolist())),
        dict(zip(characters, doubled[codes].tolist())),
    )


def _with_lines(counts: dict[bytes, int]) -> dict[bytes, int]:
    """Add the characters for horizontal rules, if the text has any box drawing. Other text will
    draw its rules in another style."""
    drawn = sum(count for character, count in counts.items() if character.startswith(_BOX_DRAWING))
    return counts | {line.encode(): drawn for line in _LINES if drawn}


def fallbacks(merges: Merges, n_learned: int) -> Table:
    tokens = merges.learned(n_learned)
    last_count = merges.counts[n_learned - 1]
    uses, doubled = character_counts(merges.table)
    units = list(map(_unit, tokens))
    running = {unit for unit, token in zip(units, tokens) if unit != token}
    running |= {
        each for each in doubled.keys() & tokens if doubled[each] >= _RUN_EVIDENCE * last_count
    }
    counts = {}
    for token, unit, count in zip(tokens, units, merges.counts):
        if unit in running:
            counts[token] = _RUN_PIECE * last_count
        elif _WITHIN_ONE_CHARACTER.fullmatch(token):
            counts[token] = max(1, int(min(_UNSEEN_SHARE * count, last_count)))
    if not merges.rule.splits_characters:
        for character, count in _with_lines(uses).items():
            counts[character] = max(min(count, last_count), counts.get(character, 0))
        smoothing = _SMOOTHING * int(np.gcd.reduce(merges.table.counts))  # with any weight
        for token in tokens:
            counts[token] = counts.get(token, 0) + smoothing
    return Table.of(list(counts), list(counts.values()))
