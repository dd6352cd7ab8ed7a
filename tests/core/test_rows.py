"""Rows of ids that are put together outside the encoder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import id_lists

from dhbpe_hf import _core
from dhbpe_hf.encoding.arrays import flattened


@given(lists=st.lists(st.lists(st.integers(0, 40))), limit=st.integers(0, 50))
def test_rows_give_back_their_lists_and_their_distinct_ids(lists, limit):
    rows = _core.Rows(*flattened(lists))
    assert id_lists(rows) == lists and not rows.has_unsupported()
    expected = {number for row in lists for number in row if number < limit}
    assert sorted(np.frombuffer(rows.distinct(limit), np.uint32)) == sorted(expected)


@pytest.mark.parametrize("offsets", [[], [0, 4], [0, 2, 1], [-1, 2]])
def test_offsets_outside_the_ids_are_refused(offsets):
    with pytest.raises(ValueError, match="offsets"):
        _core.Rows(np.zeros(3, np.uint32), np.array(offsets, np.int64))
