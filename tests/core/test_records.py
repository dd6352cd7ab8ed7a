"""What C and Python must agree on where they meet."""

import numpy as np
import pytest

from dhbpe_hf import _core
from dhbpe_hf.chunking import CHUNKINGS


def table_of(text):
    counter = _core.Counter(0, ())
    counter.add_texts([text], 1)
    return counter.take()


def test_both_sides_have_the_same_chunkings():
    assert sorted(_core.CHUNKINGS) == sorted(CHUNKINGS)


def test_the_fields_of_a_table():
    table = table_of(" ab ab ab")
    assert bytes(table.data) == b" ab"
    assert np.frombuffer(table.offsets, np.int64).tolist() == [0, 3]
    assert np.frombuffer(table.counts, np.int64).tolist() == [3]


def test_the_fields_of_a_merge():
    (merge,) = _core.BPE(table_of("ab" * 3), 1).merge(1)
    assert (merge.left, merge.right) == (ord("a"), ord("b"))
    (merge,) = _core.BPE(table_of("aaaa"), 1).merge(1)
    assert (merge.pairs, merge.applied) == (3, 2)


@pytest.mark.parametrize("narrow", range(3))
def test_a_column_of_moves_that_is_not_int64_is_refused(narrow):
    substrings = _core.Substrings(table_of("abab"), (), 2, 100, 1)
    columns = [np.zeros(2, np.int32 if i == narrow else np.int64) for i in range(3)]
    with pytest.raises(ValueError, match="int64"):
        substrings.choose(*columns, 1, 0, 0.0)
