import math
from collections import Counter
from itertools import chain, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf.reports.bigram import Bigram

SIZE = 6
rows = st.lists(st.lists(st.integers(0, SIZE - 1), max_size=12), min_size=1, max_size=5)


def flat(texts):
    return np.fromiter(chain(*texts), np.uint32), np.cumsum([0, *map(len, texts)])


def pairs(texts):
    return [pair for text in texts for pair in pairwise([SIZE, *text, SIZE])]


def chance(fitted, before, after):
    counts = Counter(pairs(fitted))
    lower = (sum(b == after for _, b in counts) + 0.5) / (len(counts) + 0.5 * (SIZE + 1))
    seen = [n for (a, _), n in counts.items() if a == before]
    if not seen:
        return lower
    return (max(counts[before, after] - 0.8, 0) + 0.8 * len(seen) * lower) / sum(seen)


@given(rows, rows)
def test_the_bits_are_those_of_a_plain_kneser_ney_model(fitted, scored):
    for before in range(SIZE + 1):
        assert sum(chance(fitted, before, after) for after in range(SIZE + 1)) == pytest.approx(1)
    expected = -sum(math.log2(chance(fitted, *pair)) for pair in pairs(scored))
    assert Bigram(flat(fitted), SIZE).bits(flat(scored)) == pytest.approx(expected)
