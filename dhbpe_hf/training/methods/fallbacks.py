"""Made-up chunks that keep refinement from trusting the training text too far.

Most pruned tokens cost unseen text one extra token now and then. Two kinds cost it one or two
at every character of a stretch, because longer tokens fall back on them:

- the pieces of a run, since the length of a rule or an indent is an accident of the text;
- characters and their leading bytes, since another text has other words in the same script.

Each such token of plain BPE becomes a chunk of its own, with a count. Refinement then weighs its
absence like any other loss, by how many tokens it takes to spell it.
"""

from ...counts.table import Table
from ..vocabulary import exposure
from .merges import Merges

# Counts are in units of F, the count of BPE's last merge, which is about the price of a place.
_RUN_PIECE = 2
_CHARACTER_AT_MOST = 1
_UNSEEN_SHARE = 0.05  # of a character's uses, taken to fall outside the words that were seen
_RUN_EVIDENCE = 0.125  # how often a character must stand doubled to be one that makes runs


def _unit(token: bytes) -> bytes:
    """The shortest string that the token is a repetition of."""
    return token[: (token + token).index(token, 1)]


def _within_one_character(token: bytes) -> bool:
    return all(0x80 <= byte < 0xC0 for byte in token[1:])


def fallbacks(merges: Merges, required: int) -> Table:
    counts = fallback_counts(merges, required)
    return Table.of(list(counts), list(counts.values()))


def fallback_counts(merges: Merges, required: int) -> dict[bytes, int]:
    tokens, price = merges.learned(required), merges.counts[required - 1]
    characters = list(filter(_within_one_character, tokens))
    doubled = exposure([character * 2 for character in characters], merges.table)[256:]
    running = {each for each, uses in zip(characters, doubled) if uses >= _RUN_EVIDENCE * price}
    running |= {_unit(token) for token in tokens if _unit(token) != token}
    counts = {}
    for token, count in zip(tokens, merges.counts):
        if _unit(token) in running:
            counts[token] = _RUN_PIECE * price
        elif _within_one_character(token):
            counts[token] = max(1, int(min(_UNSEEN_SHARE * count, _CHARACTER_AT_MOST * price)))
    return counts
