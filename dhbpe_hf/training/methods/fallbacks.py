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

import sys

import numpy as np

from ...counts.table import Table
from ...util import arrow
from ..exposure import exposure
from .merges import Merges

# The `price` is the count of BPE's last merge: about what a token must save to be worth its id.
_RUN_PIECE = 2  # times the price
_UNSEEN_SHARE = 0.05  # of a character's uses, taken to fall outside the words that were seen
_RUN_EVIDENCE = 0.125  # how often a character must stand doubled to be one that makes runs
_SMOOTHING = 2  # in units of one occurrence

_BOX_DRAWING = (b"\xe2\x94", b"\xe2\x95")  # how the characters of that Unicode block begin
_LINES = "─━┄┅┈┉╌╍═"  # those of them that make a horizontal rule


def _unit(token: bytes) -> bytes:
    """The shortest string that the token is a repetition of."""
    return token[: (token + token).index(token, 1)]


def _within_one_character(token: bytes) -> bool:
    return all(0x80 <= byte < 0xC0 for byte in token[1:])


def character_counts(table: Table) -> dict[bytes, int]:
    """Of the characters that have several bytes, in Unicode's order."""
    data, offsets = arrow.buffers(table.chunks)
    # A user's pre-tokenizer may have cut a character.
    text = str(memoryview(data)[offsets[0] : offsets[-1]], "utf-8", "ignore")
    seen = np.zeros(sys.maxunicode + 1, bool)
    seen[np.frombuffer(text.encode("utf-32-le"), "<u4")] = True
    characters = [chr(code).encode() for code in np.flatnonzero(seen) if code > 127]
    counts = exposure(characters, table)[256:].tolist()
    return {character: count for character, count in zip(characters, counts) if count}


def _with_lines(counts: dict[bytes, int]) -> dict[bytes, int]:
    """Where the text draws boxes in one style, other text will draw its rules in another."""
    drawn = sum(count for character, count in counts.items() if character.startswith(_BOX_DRAWING))
    return counts | {line.encode(): drawn for line in _LINES if drawn}


def fallbacks(merges: Merges, n_learned: int) -> Table:
    tokens, price = merges.learned(n_learned), merges.counts[n_learned - 1]
    characters = list(filter(_within_one_character, tokens))
    doubled = exposure([character * 2 for character in characters], merges.table)[256:]
    running = {each for each, uses in zip(characters, doubled) if uses >= _RUN_EVIDENCE * price}
    running |= {_unit(token) for token in tokens if _unit(token) != token}
    counts = {}
    for token, count in zip(tokens, merges.counts):
        if _unit(token) in running:
            counts[token] = _RUN_PIECE * price
        elif _within_one_character(token):
            counts[token] = max(1, int(min(_UNSEEN_SHARE * count, price)))
    if not merges.rule.splits_characters:
        for character, count in _with_lines(character_counts(merges.table)).items():
            counts[character] = max(min(count, price), counts.get(character, 0))
        smoothing = _SMOOTHING * int(np.gcd.reduce(merges.table.counts))  # with any weight
        for token in tokens:
            counts[token] = counts.get(token, 0) + smoothing
    return Table.of(list(counts), list(counts.values()))
