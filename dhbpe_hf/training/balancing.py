"""Weights that give each language the same influence on a vocabulary.

A language's weight is 1 divided by the tokens that its text takes, so a saving of 1% is worth the
same in each, whatever its size or script. The tokens depend on the vocabulary, so plain BPE
measures them, starting from weights that make the bytes equal.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..counts.chunk_counts import ChunkCounts
from ..util.messages import printable, say
from .exposure import exposure
from .learning import bpe_on, fitting_table
from .recipe import Recipe

_ROUNDS = 2


def balance(
    recipe: Recipe, languages: Mapping[str, ChunkCounts], influences: Mapping[str, float]
) -> ChunkCounts:
    """The weighted sum of the counts. `influences` multiplies the influence of some languages."""
    counts = list(languages.values())
    influence = np.array([influences.get(name, 1) for name in languages], float)

    def total(weights: NDArray[np.float64]) -> ChunkCounts:
        return ChunkCounts.merge(counts, weights.tolist(), memory_budget=recipe.budget)

    def tokens(learned: list[bytes]) -> NDArray[np.int64]:
        parts = (each.counter.parts() for each in counts)
        return np.array([sum(exposure(learned, part).sum() for part in own) for own in parts])

    def tokens_under(weights: NDArray[np.float64]) -> NDArray[np.int64]:
        merges = bpe_on(fitting_table(recipe, total(weights), [])[0], recipe)
        return tokens(merges.learned(recipe.vocab_size - recipe.n_fixed))

    def weights_for(sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        """The smallest weight is 1, since a lower one would drop rare chunks."""
        return (influence / sizes / min(influence / sizes)).round(2)

    sizes = tokens([])
    if not sizes.all():
        raise ValueError(f"{list(languages)[sizes.argmin()]} has no text. Leave it out.")
    for _ in range(_ROUNDS):
        sizes = tokens_under(weights_for(sizes))
    weights = weights_for(sizes)
    if recipe.progress:
        changes = sizes / tokens_under(influence) - 1
        say("Balanced. Tokens against no balancing, measured with plain BPE:")
        for name, weight, change in zip(languages, weights, changes):
            say(f"  {printable(name)}: weight {weight:,.2f}, {change:+.1%}")
    return total(weights)
