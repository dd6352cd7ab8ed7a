"""Which numbers are a tokenizer's ids."""

import operator
from collections.abc import Sequence


def check_ids(ids: Sequence[int], size: int, limit: int | None = None) -> None:
    """Raise `ValueError` for an id that is negative, or not below `limit`, by default `size`."""
    for position, number in enumerate(ids):
        if not 0 <= operator.index(number) < (limit or size):
            raise ValueError(
                f"Cannot decode the id {number} at position {position}: this tokenizer's ids "
                f"are 0 to {size - 1}. Remove such ids first (labels use -100 for padding)."
            )
