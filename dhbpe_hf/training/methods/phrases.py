"""A vocabulary whose tokens may span words.

It starts from BPE within words. Each round then adds the most frequent pairs of neighbouring
tokens, or drops the tokens that are least missed. Early rounds read a small sample of the spans,
another one each time, since a later round undoes their mistakes.
"""

from collections.abc import Container, Sequence

import numpy as np
import pyarrow as pa

from ... import _core
from ...counts.budget import thinned
from ...counts.table import Table
from ...util.machine import thread_count
from ...util.progress import progress_bar
from ..vocabulary import BYTES, Vocabulary, bonus, deletion_loss
from .fallbacks import fallback_counts
from .merges import Merges

MAX_WORDS = 4
MAX_BYTES = 64
# Said wherever phrases are recommended. The measurement is in docs/quality.md.
CAUTION = "With phrases, a small test model predicted text worse."

# Each round is a share of the vocabulary's size, to add or to drop to, and of the text to read.
_ADD, _DROP_TO = "add", "drop to"
_ROUNDS = (
    (_ADD, 0.4, 1 / 16), (_ADD, 0.3, 1 / 8), (_DROP_TO, 1.35, 1 / 8),
    (_ADD, 0.3, 1 / 8), (_DROP_TO, 1.35, 1 / 4),
    (_ADD, 0.3, 1 / 4), (_DROP_TO, 1.4, 1 / 4), (_DROP_TO, 1.2, 1 / 2),
    (_ADD, 0.2, 1 / 2), (_DROP_TO, 1.25, 1 / 2), (_DROP_TO, 1.12, 1), (_DROP_TO, 1.03, 1),
    (_ADD, 0.1, 1 / 2), (_DROP_TO, 1.06, 1), (_DROP_TO, 1.02, 1), (_DROP_TO, 1, 1),
)  # fmt: skip
_TEXT_PER_TOKEN = 3000  # bytes; so the time depends on the vocabulary, and not on the corpus
_LEAST_TEXT = 32 * 10**6
_BUDGET_PER_BYTE = 32  # most of it for counting pairs
# Of two tokens that can stand in for each other, neither is missed. The less used goes first.
_WORTH_OF_A_USE = 0.01
_PIECE = 2048  # the core is faster on spans up to this size


def text_limit(size: int, budget: int) -> int:
    return min(max(_LEAST_TEXT, _TEXT_PER_TOKEN * size), budget // _BUDGET_PER_BYTE)


def is_allowed(token: bytes) -> bool:
    """With no ": " inside a token, a prompt that ends in a colon ends between two tokens."""
    return len(token) <= MAX_BYTES and b": " not in token and len(token.split()) <= MAX_WORDS


class _Pool:
    def __init__(self, tokens: Sequence[bytes]) -> None:
        self.tokens = list(filter(is_allowed, tokens))
        self._bonuses = [0] * (256 + len(self.tokens))

    def _segmenter(self) -> _core.Segmenter:
        return Vocabulary((*BYTES, *self.tokens), tuple(self._bonuses), "likeliest").segmenter()

    def add(self, table: Table, most: int) -> int:
        """Each use of a pair would save one token. Returns how many were added."""
        counter = _core.Counter(0, ())
        counter.add_token_pairs(table.raw, self._segmenter(), thread_count())
        pairs = Table.from_raw(counter.take())
        shortlist = 2 * most  # some will not be allowed
        least = np.partition(pairs.counts, -shortlist)[-shortlist] if len(pairs) > shortlist else 0
        pairs = pairs.take(np.flatnonzero(pairs.counts >= max(least, 2)))
        texts = pairs.chunks.view(pa.large_binary())
        rows = pa.table({"count": pairs.counts, "size": pairs.sizes(), "text": texts})
        order = [("count", "descending"), ("size", "ascending"), ("text", "ascending")]
        best = rows.sort_by(order)[:shortlist]
        ranked = zip(best["text"].to_pylist(), best["count"].to_pylist())
        room = min(most, _core.MAX_TOKENS - len(self._bonuses))
        chosen = [(token, count) for token, count in ranked if is_allowed(token)][:room]
        self.tokens += [token for token, _ in chosen]
        self._bonuses += [bonus(count) for _, count in chosen]
        return len(chosen)

    def drop_to(self, table: Table, size: int, staying: Container[bytes]) -> None:
        if len(self.tokens) <= size:
            return
        losses, uses = deletion_loss(self._segmenter(), table)
        worth = (losses + _WORTH_OF_A_USE * uses)[256:]
        worth[[token in staying for token in self.tokens]] = np.inf
        kept = np.sort(np.argsort(-worth, kind="stable")[:size])
        self.tokens = [self.tokens[i] for i in kept.tolist()]
        self._bonuses = list(map(bonus, [*uses[:256].tolist(), *uses[256:][kept].tolist()]))


def _staying(merges: Merges, seeds: Sequence[bytes]) -> set[bytes]:
    """The tokens that others fall back on, and each character that BPE has in any token.

    The training text may have `│` only before a space, and other text at every line's end.
    """
    characters = {char.encode() for token in seeds for char in token.decode(errors="ignore")}
    fallbacks = fallback_counts(merges, len(seeds)) if seeds else ()
    return characters.union(fallbacks).difference(BYTES)


def learn(merges: Merges, spans: Table, size: int, budget: int) -> list[bytes]:
    """`size` tokens, or as many as the text has: those of BPE in their order, then the others.

    `spans` must be within `text_limit`.
    """
    limit, seeds = text_limit(size, budget), merges.learned(size)
    staying = _staying(merges, seeds)
    spans, pool = spans.cut(_PIECE), _Pool([*seeds, *sorted(staying.difference(seeds))])
    # Where BPE runs out, these steps take every pair. They then do not depend on the size, so the
    # size at which they run out too can be trained.
    while len(seeds) < size and len(pool.tokens) < size:
        if not pool.add(spans, _core.MAX_TOKENS):
            return pool.tokens
    with progress_bar("Phrases", merges.progress, len(_ROUNDS), "round") as bar:
        for draw, (step, share, text) in enumerate(_ROUNDS, 1):
            table = thinned(spans, int(text * limit), draw)
            if step == _ADD:
                pool.add(table, max(1, int(share * size)))
            else:
                pool.drop_to(table, int(share * size), staying)
            bar.update()
    final = set(pool.tokens)
    return [token for token in seeds if token in final] + sorted(final.difference(seeds))
