"""Small changes of score with which llama.cpp breaks most ties as we do.

Where `a` `xb` and `ax` `b` score alike, we take the longer last token, and it takes the longer
first one. No scores can turn every such tie around, so the likeliest ties come first.
"""

from collections import defaultdict
from collections.abc import Iterator

from ..vocabulary import Vocabulary

_MAX_STEPS = 2  # by which a score may move up or down
_PASSES = 3


def _ties(vocabulary: Vocabulary) -> Iterator[tuple[int, int, int, int]]:
    """Each tie as four ids: the two tokens that we choose, then the two that llama.cpp would."""
    bonuses = vocabulary.bonuses
    ids = {token: n for n, token in enumerate(vocabulary.tokens)}
    firsts = defaultdict(list)
    lasts = defaultdict(list)
    for token, whole in ids.items():
        if token.isdigit():  # numbers are cut from the left, which their equal scores see to
            continue
        for cut in range(1, len(token)):
            head = token[:cut]
            tail = token[cut:]
            if (part := ids.get(head)) is not None:
                firsts[tail, bonuses[whole] - bonuses[part]].append((part, whole))
            if (part := ids.get(tail)) is not None:
                lasts[head, bonuses[whole] - bonuses[part]].append((whole, part))
    for key, pairs in firsts.items():
        yield from ((a, xb, ax, b) for a, ax in pairs for xb, b in lasts.get(key, ()))


def nudges(vocabulary: Vocabulary) -> list[int]:
    """A small change of score for each id. For a tie that llama.cpp would break otherwise, the
    rarest tokens move, since they are in the fewest other ties."""
    bonuses = vocabulary.bonuses
    found = [0] * len(vocabulary.tokens)
    ties = sorted(_ties(vocabulary), key=lambda tie: bonuses[tie[0]] + bonuses[tie[1]])
    for a, xb, ax, b in ties * _PASSES:
        if (lack := 1 + found[ax] + found[b] - found[a] - found[xb]) <= 0 or {a, xb} == {ax, b}:
            continue
        for number, sign in sorted(
            [(a, 1), (xb, 1), (ax, -1), (b, -1)], key=lambda m: bonuses[m[0]]
        ):
            step = min(lack, _MAX_STEPS - sign * found[number])
            found[number] += sign * step
            lack -= step
    return found
