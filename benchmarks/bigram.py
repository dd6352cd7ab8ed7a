"""A bigram model over ids: a rough and quick guide to how well a model can learn a vocabulary."""

from typing import Any

import numpy as np

DISCOUNT = 0.8


def _pairs(tokenizer: Any, texts: list[str]) -> tuple[Any, Any]:
    """Each id and the one before it. A separator, the last id, stands around each document."""
    ids, offsets = tokenizer.encode_flat(texts)
    row = np.insert(ids.astype(np.int64), offsets, len(tokenizer))
    return row[:-1], row[1:]


def bits_per_byte(tokenizer: Any, fitted: list[str], held_out: list[str]) -> float:
    """Under interpolated Kneser-Ney smoothing."""
    size = len(tokenizer) + 1
    before, after = _pairs(tokenizer, fitted)
    pairs, counts = np.unique(before * size + after, return_counts=True)
    totals = np.bincount(pairs // size, counts, size)
    followers = np.bincount(pairs // size, minlength=size)
    # Half a context more for each id, so that one which was never seen is still possible.
    contexts = np.bincount(pairs % size, minlength=size) + 0.5

    before, after = _pairs(tokenizer, held_out)
    places = np.searchsorted(pairs, before * size + after).clip(max=len(pairs) - 1)
    seen = np.where(pairs[places] == before * size + after, counts[places] - DISCOUNT, 0)
    lower = contexts[after] / contexts.sum()
    mixed = (seen + DISCOUNT * followers[before] * lower) / totals[before].clip(min=1)
    chances = np.where(totals[before] > 0, mixed, lower)
    return float(-np.log2(chances).sum()) / sum(len(text.encode()) for text in held_out)
