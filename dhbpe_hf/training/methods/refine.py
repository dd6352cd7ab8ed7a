"""Refinement: exchange some of a method's tokens for better ones, from all substrings."""

from ...counts.budget import fit
from ...counts.table import Table
from ...util.progress import progress_bar
from ..exposure import exposure
from .exchange import LONGEST_CHUNK, Exchange, exchange_budget
from .fallbacks import fallbacks
from .merges import Merges

# The share of the vocabulary that each round adds and then drops. The second saves only 0.02% more
# tokens, so it runs only beside phrases, whose users want the fewest.
_ROUNDS = (0.6, 0.15)
# About 700 bytes of distinct chunks for each token are enough. Beyond that, rare ones are sampled.
_BUDGET_PER_TOKEN = 15_000
_MIN_BUDGET = 10**8
_FEW_CHUNKS = 100_000  # with no more than these, it may do harm, so the result is checked

# As shares of the count of BPE's last merge. `Exchange` says what they mean.
_MIN_COUNT = 0.4
_LENGTH_PENALTY = 0.1


def refine(merges: Merges, learned: list[bytes], slots: int, budget: int) -> list[bytes]:
    """Returns as many tokens as `learned` has: those that stay, in their order, then the new ones.

    `slots` counts any phrases too, so that the fallbacks are those of a BPE of the whole size.
    """
    size = len(learned)
    fixed = merges.required
    budget = exchange_budget(budget)
    last_count = merges.counts[size - 1]
    fallback_chunks = fallbacks(merges, merges.extend(slots))
    enough = max(_MIN_BUDGET, _BUDGET_PER_TOKEN * slots)
    table, _ = fit([merges.table.cut(LONGEST_CHUNK)], min(budget, enough), draw=1)
    with_fallbacks = Table.concat([table, fallback_chunks])
    rounds = _ROUNDS if slots > size else _ROUNDS[:1]
    with progress_bar("Refining", merges.progress, len(rounds), "round") as bar:
        exchange = Exchange(
            with_fallbacks,
            learned,
            fixed=fixed,
            allows=merges.rule.allows,
            whole_characters=not merges.rule.splits_characters,
            min_count=int(_MIN_COUNT * last_count),
            length_penalty=_LENGTH_PENALTY * last_count,
            known=[*fixed, *learned, *merges.learned(size)],
            budget=budget,
        )
        for share in rounds:
            exchange.add(max(1, int(share * size)))
            exchange.drop_to(size)
            bar.update()
    final = exchange.tokens.keys()
    refined = [token for token in learned if token in final] + sorted(final - set(learned))
    if len(table) > _FEW_CHUNKS:
        return refined
    if not merges.rule.splits_characters:  # BPE may have made no token of a common character
        table = with_fallbacks
    return min(learned, refined, key=lambda tokens: int(exposure([*fixed, *tokens], table).sum()))
