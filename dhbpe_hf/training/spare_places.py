"""Fills a vocabulary over spans that its text is too small for.

The rule bars many tokens that such a text has, and the share of phrases is capped. Earlier releases
had neither limit, and a size that they could train must still train.
"""

import sys
from collections.abc import Collection
from itertools import chain, islice

from ..counts.budget import thinned
from ..counts.table import Table
from .methods.fallbacks import character_counts
from .methods.merges import Merges

_TEXT = 8 * 10**6  # bytes that are enough to tell
_MOST = 10**6  # about as many as Unicode has characters
_TOKENS_PER_MERGE = 2  # of BPE over whole spans; those releases reached 1 to 1.5


def largest_size(spans: Table, wanted: int) -> int:
    """How many learned tokens to allow, if that is less than `wanted`."""
    return min(_MOST, _TOKENS_PER_MERGE * Merges(thinned(spans, _TEXT)).extend(wanted))


def characters(merges: Merges, taken: Collection[bytes], count: int) -> list[bytes]:
    """Characters that are no tokens yet: those of the text, then others in Unicode's order."""
    seen = character_counts(merges.table)
    others = (chr(code).encode(errors="ignore") for code in range(0xA0, sys.maxunicode + 1))
    unseen = (each for each in others if each and each not in seen)
    ordered = chain(sorted(seen, key=lambda each: -seen[each]), unseen)
    free = (each for each in ordered if each not in taken and merges.rule.allows(each))
    return list(islice(free, count))
