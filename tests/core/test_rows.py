"""Rows of ids that are put together outside the encoder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import id_lists

from dhbpe_hf import _core
from dhbpe_hf.encoding.pipeline import rows_of


@given(st.lists(st.lists(st.integers(0, 40))))
def test_rows_give_back_their_lists(lists):
    assert id_lists(rows_of(lists)) == lists


@pytest.mark.parametrize("offsets", [[], [0, 4], [0, 2, 1], [-1, 2]])
def test_offsets_outside_the_ids_are_refused(offsets):
    with pytest.raises(ValueError, match="offsets"):
        _core.Rows(np.zeros(3, np.uint32), np.array(offsets, np.int64))
