from collections import Counter
from itertools import pairwise

import plain
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf.training import stretches

# So many that words get characters of one, two and three bytes.
UNUSED = [b"\xff%d" % number for number in range(3000)]
WORDS = [b"a", b" a", *UNUSED[:200], b" b", b",", *UNUSED[200:], " é".encode(), b"\n"]
# With this many words, no two pairs share a slot. None is in WORDS, so they form no stretch.
FILLER = {"x" + " x" * 3000: 1}
spans = samples.joined(["a", " a", " a", " b", " rare", ",", " é", "\n"], 12).filter(bool)


def plain_stretches(counts, is_joined):
    found = Counter()
    for span, count in counts.items():
        words = [word.encode() for word in plain.chunks(span, "o200k")]
        runs = [words[:1]]
        for pair in pairwise(words):
            runs += [[]] * (not is_joined(pair))
            runs[-1] = [*runs[-1], pair[1]]
        for run in (run for run in runs if len(run) > 1):
            found["".join(chr(WORDS.index(word)) for word in run)] += count
    return found


@pytest.mark.parametrize("slice_bytes", [5, 2**22])
@given(counts=st.dictionaries(spans, st.integers(1, 9), min_size=1), rarest=st.integers(1, 30))
def test_stretches_are_the_runs_of_frequent_pairs(monkeypatch, slice_bytes, counts, rarest):
    monkeypatch.setattr(stretches, "_SLICE", slice_bytes)
    pairs = Counter()
    for span, count in counts.items():
        for pair in pairwise(word.encode() for word in plain.chunks(span, "o200k")):
            pairs[pair] += count * all(word in WORDS for word in pair)
    numbered = stretches.NumberedSpans(samples.table(counts | FILLER), WORDS)
    table = numbered.stretches(rarest)
    found = dict(zip(table.chunks.to_pylist(), table.counts.tolist()))
    assert found == plain_stretches(counts, lambda pair: pairs[pair] >= rarest)
    assert numbered.pair_count(1) == max(pairs.values(), default=0)
