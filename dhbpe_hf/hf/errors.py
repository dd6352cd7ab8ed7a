"""The backend's errors, in words that name the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .. import _core

_REGEX_LIMIT = (
    "A text has a run of like characters, such as spaces, that is too long for the regex engine of "
    "`tokenizers`, which this call needs. Cut the run short, or use neither `encodings` nor "
    "`tokens()` of the result, and no stages of your own, so that the C core does the work."
)


@contextmanager
def explained() -> Iterator[None]:
    """`tokenizers` raises a bare `Exception`, or panics, which `except Exception` would miss."""
    try:
        yield
    except BaseException as error:
        if type(error) is not Exception and type(error).__name__ != "PanicException":
            raise
        if "retry-limit" in str(error):
            raise ValueError(_REGEX_LIMIT) from error
        raise ValueError(f"The `tokenizers` backend failed: {error}") from error


@contextmanager
def blaming(*texts: Any) -> Iterator[None]:
    """The backend's errors do not say which text is at fault."""
    try:
        yield
    except (TypeError, ValueError):
        for text in texts:
            _blame(text)
        raise


def _blame(text: Any, path: tuple[int, ...] = ()) -> None:
    """Raise a clear error for the first item that is not sound text, if there is one."""
    if isinstance(text, list | tuple):
        for index, item in enumerate(text):
            _blame(item, (*path, index))
    elif path or isinstance(text, str):
        try:
            _core.count_chunks([text], 0)
        except (TypeError, ValueError) as error:
            place = ", ".join(map(str, path or [0]))
            raise type(error)(str(error).replace("index 0", f"index {place}", 1)) from None
