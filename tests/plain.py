"""The whole method in plain Python. The C core and the fast methods are held to this."""

import functools
import math
import re
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import regex

from dhbpe_hf.saved.text_stages import PATTERNS

BYTES = [bytes([value]) for value in range(256)]

# The split of tiktoken's o200k_base.
_PREFIX, _CONTRACTION = r"[^\r\n\p{L}\p{N}]?", r"(?i:'s|'t|'re|'ve|'m|'ll|'d)?"
_UPPER, _LOWER = r"[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]", r"[\p{Ll}\p{Lm}\p{Lo}\p{M}]"
O200K = regex.compile(
    f"{_PREFIX}{_UPPER}*{_LOWER}+{_CONTRACTION}|{_PREFIX}{_UPPER}+{_LOWER}*{_CONTRACTION}"
    r"|\p{N}{1,3}| ?[^\s\p{L}\p{N}]+[\r\n/]*|\s*[\r\n]+|\s+(?!\S)|\s+"
)


@functools.cache
def _compiled(chunking):
    return re.compile(PATTERNS[chunking][0])


def chunks(text, chunking="paper"):
    """By the regular expression, which test_chunker.py holds to its frozen digest."""
    return [match[0] for match in _compiled(chunking).finditer(text) if match[0]]


def count(texts, chunking="paper"):
    return Counter(chunk.encode() for text in texts for chunk in chunks(text, chunking))


def bpe(counts, limit=math.inf, allows=bool):
    """The learned tokens, their pair counts, and how often each token remains in the end."""
    tokens, pair_counts = list(BYTES), []
    words = [(list(chunk), n) for chunk, n in counts.items()]
    while len(pair_counts) < limit:
        pairs = Counter()
        for word, n in words:
            for pair in pairwise(word):
                pairs[pair] += n
        allowed = (pair for pair in pairs if allows(tokens[pair[0]] + tokens[pair[1]]))
        best = min(allowed, key=lambda pair: (-pairs[pair], pair), default=None)
        if best is None or pairs[best] < 2:
            break
        for word, _ in words:
            for i in range(len(word)):
                if tuple(word[i : i + 2]) == best:
                    word[i : i + 2] = [len(tokens)]
        tokens.append(tokens[best[0]] + tokens[best[1]])
        pair_counts.append(pairs[best])
    remaining = Counter()
    for word, n in words:
        for number in word:
            remaining[tokens[number]] += n
    return tokens[256:], pair_counts, remaining


def longest(chunk, vocabulary):
    """The fewest tokens, and the longer token at the first difference."""
    best = {len(chunk): []}
    for i in reversed(range(len(chunk))):
        ends = [j for j in range(len(chunk), i, -1) if chunk[i:j] in vocabulary]
        best[i] = min(([chunk[i:j], *best[j]] for j in ends), key=len)
    return best[0]


def likeliest(chunk, bonuses):
    """The best score, left to right; an equal score keeps the earlier start."""
    best = [(0, [])]
    for j in range(1, len(chunk) + 1):
        paths = [
            (best[i][0] + bonuses[chunk[i:j]] - 2**28, [*best[i][1], chunk[i:j]])
            for i in range(j)
            if chunk[i:j] in bonuses
        ]
        best.append(max(paths, key=lambda path: path[0]))
    return best[-1][1]


def uses(counts, segment):
    total = Counter()
    for chunk, n in counts.items():
        for token in segment(chunk):
            total[token] += n
    return total


def exposure(counts, learned):
    vocabulary = {*BYTES, *learned}
    return uses(counts, lambda chunk: longest(chunk, vocabulary))


def _top_up(kept, candidates, used, required):
    others = sorted((t for t in candidates if t not in kept), key=lambda token: -used[token])
    chosen = {*kept, *others[: required - len(kept)]}
    return [token for token in candidates if token in chosen]


def dh_bpe(counts, required, overshoot="1.07", ratio="0.7", protect_spaces=True):
    tokens, pair_counts, _ = bpe(counts)
    f, tau = Fraction(overshoot), math.ceil(Fraction(ratio) * pair_counts[required - 1])
    while True:
        candidates = tokens[: math.ceil(f * required)]
        used = exposure(counts, candidates)
        kept = [t for t in candidates if protect_spaces and t.startswith(b"  ")]
        kept += [t for t in candidates if used[t] >= tau and t not in kept]
        spent = len(candidates) < f * required or 4 * pair_counts[len(candidates) - 1] < tau
        if len(kept) >= required or spent:
            return _top_up(kept[:required], candidates, used, required)
        f += Fraction("0.01")


def pruned_bpe(counts, required, ratio="0.7"):
    _, pair_counts, _ = bpe(counts)
    tau = math.ceil(Fraction(ratio) * pair_counts[required - 1])
    for size in range(required, len(pair_counts) + 1):
        candidates, _, remaining = bpe(counts, size)
        visible = [token for token in candidates if remaining[token] >= tau]
        if len(visible) == required or max(pair_counts[size:], default=0) < tau:
            return (
                visible
                if len(visible) == required
                else _top_up(visible, candidates, remaining, required)
            )


def deletion_loss(counts, bonuses):
    """For each use of a token on the best path: how much longer the best path without it is."""
    loss = Counter()
    for chunk, n in counts.items():
        path, start = likeliest(chunk, bonuses), 0
        for token in path:
            banned, start = (start, start + len(token)), start + len(token)
            fewest = [0]
            for j in range(1, len(chunk) + 1):
                starts = [i for i in range(j) if chunk[i:j] in bonuses and (i, j) != banned]
                fewest.append(1 + min((fewest[i] for i in starts), default=math.inf))
            loss[token] += n * (fewest[-1] - len(path)) if len(token) > 1 else 0
    return loss


def mingram(counts, required, overshoot, prune_by_loss):
    alive, _, used = bpe(counts, math.ceil(Fraction(overshoot) * required))

    def bonuses():
        return {token: round(1024 * math.log(max(used[token], 1))) for token in BYTES + alive}

    def drop(number, loss):
        worst = sorted(alive, key=lambda token: (loss[token], used[token], -alive.index(token)))
        for token in worst[: min(number, len(alive) - required)]:
            alive.remove(token)

    while len(alive) > required:
        for _ in range(2):
            used = uses(counts, functools.partial(likeliest, bonuses=bonuses()))
            drop(sum(not used[token] for token in alive), Counter())
        if prune_by_loss:
            drop(max(1, len(alive) // 10), deletion_loss(counts, bonuses()))
        else:
            drop(len(alive), Counter())
    return alive
