"""Refinement: exchange some of a method's tokens for better ones, from all substrings."""

from ...counts.budget import fit
from ...counts.table import Table
from ...util.progress import progress_bar
from ..exposure import exposure
from .exchange import Exchange, own_budget
from .fallbacks import fallbacks
from .merges import Merges

# The share of the vocabulary that each round adds and then drops. These settings were chosen on a
# held-out tenth of the benchmark's training text, where twice the time saves 0.02% more tokens.
_ROUNDS = (0.6, 0.25)

# In units of F, the count of BPE's last merge. `Exchange` says what they mean.
_RAREST = 0.25
_DOUBT = 0.05


def refine(merges: Merges, learned: list[bytes], places: int, budget: int) -> list[bytes]:
    """As many tokens: those of `learned` that stay, in their order, then the new ones.

    `places` counts any phrases too, so that the fallbacks are those of a BPE of the whole size.
    """
    size, table, budget = len(learned), merges.table, own_budget(budget)
    price, guards = merges.counts[size - 1], fallbacks(merges, merges.extend(places))
    fixed = merges.required
    with progress_bar("Refining", merges.progress, len(_ROUNDS), "round") as bar:
        exchange = Exchange(
            Table.concat([fit([table], budget, draw=1)[0], guards]),
            learned,
            fixed=fixed,
            allows=merges.rule.allows,
            rarest=int(_RAREST * price),
            doubt=_DOUBT * price,
            known=[*fixed, *learned, *merges.learned(size)],
            budget=budget,
        )
        for share in _ROUNDS:
            exchange.add(max(1, int(share * size)))
            exchange.drop_to(size)
            bar.update()
    final = exchange.tokens.keys()
    refined = [token for token in learned if token in final] + sorted(final - set(learned))
    if not merges.rule.splits_characters:  # BPE may have made no token of a common character
        table = Table.concat([table, guards])
    return min(learned, refined, key=lambda tokens: int(exposure([*fixed, *tokens], table).sum()))
