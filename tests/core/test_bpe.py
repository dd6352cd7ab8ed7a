import plain
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf import _core
from dhbpe_hf.training.methods.merges import Merges


@examples(300)
@given(samples.small_counts, st.integers(1, 50), st.sampled_from([1, 2**33]))
def test_merges_are_those_of_plain_bpe(counts, first_request, scale):
    counts = {chunk: count * scale for chunk, count in counts.items()}
    merges = Merges(samples.table(counts))
    merges.extend(first_request)  # a small one sets a high floor, which must then be lowered
    tokens, pair_counts, remaining = plain.bpe(counts)
    assert merges.learned(1000) == tokens
    assert merges.counts == pair_counts
    assert merges.remaining(len(tokens))[256:].tolist() == [remaining[token] for token in tokens]


def test_overlapping_pairs_count_and_merge_from_the_left():
    merges = Merges(samples.table({b"aaa": 2}))
    assert merges.learned(9) == [b"aa", b"aaa"]
    assert merges.history == [(97, 97, 4, 2), (256, 97, 2, 2)]


def test_no_token_outgrows_the_limit():
    assert max(map(len, Merges(samples.table({b"a" * 100_000: 5})).learned(100))) == _core.MAX_TOKEN
