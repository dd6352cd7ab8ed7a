"""The errors of encoding and decoding."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .. import _core


class NeedsBackend(ValueError):
    """The core cannot do this as the `tokenizers` backend would. The message says why."""


def check_ids(ids: Sequence[int], size: int, limit: int | None = None) -> None:
    """Raise `ValueError` for an id that is negative, or not below `limit`, by default `size`."""
    for position, number in enumerate(ids):
        if not 0 <= operator.index(number) < (limit or size):
            raise ValueError(
                f"Cannot decode the id {number} at position {position}: this tokenizer's ids "
                f"are 0 to {size - 1}. Remove such ids first (labels use -100 for padding)."
            )


@contextmanager
def locating_bad_text(*arguments: object) -> Iterator[None]:
    """If the block fails, and one of these holds something that is not valid text, say where."""
    try:
        yield
    except (TypeError, ValueError):
        for argument in arguments:
            _check_text(argument)
        raise


def _check_text(text: object, path: tuple[int, ...] = ()) -> None:
    if isinstance(text, list | tuple):
        for index, item in enumerate(text):
            _check_text(item, (*path, index))
    elif path or isinstance(text, str):
        try:
            _core.count_chunks([text], 0)  # type: ignore[list-item]
        except (TypeError, ValueError) as error:
            place = ", ".join(map(str, path or [0]))
            raise type(error)(str(error).replace("index 0", f"index {place}", 1)) from None
