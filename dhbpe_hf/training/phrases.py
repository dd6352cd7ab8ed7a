"""Chooses phrases: tokens of several whole words.

Each word is written as one character, so the search that refines a vocabulary can find phrases as
substrings. A part of a word has no character, so no phrase is chosen for what it saves by cutting
one. Such tokens, `s of` for example, make a model learn several spellings of each word.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..chunking import split_chunks
from ..counts.budget import fit
from ..counts.table import Table
from ..util.progress import progress_bar
from ..vocabulary import BYTES
from .exposure import exposure, fine_bonus
from .methods.exchange import Exchange, exchange_budget
from .methods.merges import Merges
from .rule import Rule, is_phrase
from .stretches import MAX_WORDS, NumberedSpans

# These two were chosen on a held-out tenth of the benchmark's training text.
_OVERSHOOT = 2  # how many times more phrases are added than are kept
_MIN_COUNT = 0.2  # the least count of a phrase, as a share of what the last one is expected to save

# Weights on the uses behind a tie score, which settle ties in favour of whole words: ` of| them`
# over ` of the|m`, and after an indent `   | word` over `    |word`.
_PHRASE_WEIGHT = 1 / 32
_WORD_START_WEIGHT = 8

_TEXT_PER_TOKEN = 3000  # bytes; so the time depends on the vocabulary, and not on the corpus
_MIN_TEXT = 32 * 10**6
_BUDGET_PER_BYTE = 32  # enough for BPE on text in which no word repeats


def text_limit(size: int, budget: int) -> int:
    """How many bytes of spans are read to learn `size` tokens."""
    return min(max(_MIN_TEXT, _TEXT_PER_TOKEN * size), budget // _BUDGET_PER_BYTE)


def _leaves_the_space(phrase: bytes) -> bool:
    """Whether a phrase ends without a space, which belongs to the word after it.

    ` of ` is whole chunks before a number, but it would also match before a word.
    """
    last = phrase.decode()[-1]
    return last in "\r\n" or not last.isspace()


def _frequent(words: Table, min_count: int) -> list[bytes]:
    """The words to number. The most frequent come first, to get the shortest characters."""
    rows = words.where(words.counts >= min_count)
    order = pc.sort_indices(rows.to_arrow(), [("count", "descending"), ("chunk", "ascending")])
    return rows.chunks.take(order[:MAX_WORDS]).view(pa.large_binary()).to_pylist()


def _numbered(tokens: Sequence[bytes], words: list[bytes]) -> list[bytes]:
    """The tokens that are phrases of these words, each written with a character for each word."""
    numbers = {word: chr(number) for number, word in enumerate(words)}
    texts = [token.decode() for token in tokens if is_phrase(token)]
    phrases = [list(map(str.encode, split_chunks(text, "o200k"))) for text in texts]
    return [
        "".join(map(numbers.__getitem__, each)).encode()
        for each in phrases
        if set(each) <= numbers.keys()
    ]


def choose(
    spans: Table, merges: Merges, rule: Rule, slots: int, most: int, budget: int
) -> list[bytes]:
    """Up to `most` phrases for a vocabulary with `slots` learned tokens, in byte order.

    Each takes the place of a token of `merges`, the BPE run on the words, so it must save more.
    """
    if not (most := min(most, slots)):
        return []
    min_savings = np.ones(slots, np.int64)  # what the first phrase must save, the second, and so on
    available = merges.extend(slots)
    min_savings[::-1][:available] = merges.counts[:available]
    rule = rule.plus(is_phrase, _leaves_the_space)
    budget = exchange_budget(budget)

    words = _frequent(merges.table, max(2, int(_MIN_COUNT * min_savings[0])))
    characters = [chr(number).encode() for number in range(0x80, len(words))]

    def spelled(token: bytes) -> bytes:
        return b"".join(words[ord(character)] for character in token.decode())

    def allows(token: bytes) -> bool:
        try:
            return rule.allows(spelled(token))
        except UnicodeDecodeError:  # a part of a character, which stands for nothing
            return False

    with progress_bar("Phrases", merges.progress, 3, "step") as bar:
        numbered = NumberedSpans(spans, words)
        min_count = max(2, int(_MIN_COUNT * max(min_savings[0], numbered.pair_count(most))))
        stretches, _ = fit([numbered.stretches(min_count)], budget)
        del numbered
        bar.update()
        exchange = Exchange(
            stretches,
            [],
            fixed=characters + _numbered(merges.required, words),
            allows=allows,
            min_count=min_count,
            budget=budget,
        )
        exchange.add(_OVERSHOOT * most)
        bar.update()
        exchange.drop_to(most)
        savings = np.sort(exchange.losses())[::-1]
        exchange.drop_to(int(np.count_nonzero(savings > min_savings[: len(savings)])))
        bar.update()
    return sorted(set(map(spelled, exchange.tokens)) - set(merges.required))


def bonuses(learned: list[bytes], uses: list[int], words: Table) -> Iterator[float]:
    """The tie scores of the bytes and the learned tokens, given their `uses` in the spans.

    A token within words goes by its uses in `words` alone, so that cutting one earns it nothing.
    """
    within = [token for token in learned if not is_phrase(token)]
    own_uses = uses if within == learned else exposure(within, words).tolist()
    own = dict(zip((*BYTES, *within), own_uses))
    for token, used in zip((*BYTES, *learned), uses):
        weight = own.get(token, used * _PHRASE_WEIGHT)
        starts_a_word = token[:1].isspace() and not token.isspace()
        yield fine_bonus(token, weight * (_WORD_START_WEIGHT if starts_a_word else 1))
