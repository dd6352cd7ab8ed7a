"""The texts and options of a call, under the names that `tokenizers` uses."""

import operator
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

from ..saved.post_processor import Template
from .errors import NeedsBackend

_NO_LIMIT = 2**62  # a max_length this large means no limit: `transformers` has 10**30 for that
LISTS = (list, tuple)


class Inputs(NamedTuple):
    texts: Any  # a list with the first texts and then any second ones, or an Arrow string array
    paired: bool = False
    word_ends: list[int] | None = None  # if `texts` are words: 0, then where each list ends

    @classmethod
    def of(cls, texts: Any, seconds: Any, in_words: bool) -> "Inputs":
        """Read a batch of texts, of lists of words, or of pairs of either."""
        first = next(chain.from_iterable(texts) if in_words else iter(texts), None)
        if seconds is None and isinstance(first, LISTS):
            _check_lists(texts)
            if set(map(len, texts)) != {2}:
                raise NeedsBackend("the batch has other tuples than pairs")
            texts, seconds = zip(*texts)
        if seconds is not None and not (type(seconds) in LISTS and len(seconds) == len(texts)):
            raise NeedsBackend("the second texts do not match the first")
        texts = [*texts, *(seconds or ())]
        if not in_words:
            return cls(texts, bool(seconds))
        _check_lists(texts)
        ends = [0, *accumulate(map(len, texts))]
        return cls(list(chain.from_iterable(texts)), bool(seconds), ends)

    def for_backend(self) -> list[Any]:
        texts = self.texts if isinstance(self.texts, list) else self.texts.to_pylist()
        if self.word_ends:
            texts = [texts[start:stop] for start, stop in pairwise(self.word_ends)]
        half = len(texts) // 2
        return list(zip(texts[:half], texts[half:])) if self.paired else texts


def _check_lists(items: Any) -> None:
    if not set(map(type, items)).issubset(LISTS):
        raise NeedsBackend("the batch has an unusual shape")


# binding/layout_type.c reads the fields of these two in this order.
class Truncation(NamedTuple):
    max_length: int
    stride: int = 0
    strategy: str = "longest_first"
    direction: str = "right"


class Padding(NamedTuple):
    length: int | None  # None pads to the longest row
    pad_to_multiple_of: int | None
    direction: str
    pad_id: int
    pad_type_id: int
    pad_token: str


class Options(NamedTuple):
    add_special_tokens: bool = True
    truncation: Truncation | None = None
    padding: Padding | None = None
    split_special_tokens: bool | frozenset[str] = False  # whether all stay text, or which do
    overflow: bool = False

    def check_ordinary(self, *templates: Template | None) -> None:
        """Raise `NeedsBackend` for odd lengths and sides, to get the stock result or error."""
        cut = self.truncation
        pad = self.padding
        most_added = max(len(each.type_ids) for each in templates if each)
        if cut and not 0 <= cut.stride < cut.max_length - most_added < _NO_LIMIT:
            raise NeedsBackend("it leaves no room for a text")
        if pad and min(pad.length or 0, pad.pad_to_multiple_of or 0) < 0:
            raise NeedsBackend("it pads to a negative length")
        if {each.direction for each in (cut, pad) if each} - {"left", "right"}:
            raise NeedsBackend("it names no side")


def bulk_options(
    defaults: Any,
    template_size: int,
    add_special_tokens: bool,
    max_length: int | None,
    truncation: bool | str | None,
    split_special_tokens: bool | None,
) -> Options:
    """Check the options of `encode_flat`. `defaults` is a tokenizer, or a folder's `Settings`."""
    if truncation in (False, "do_not_truncate"):
        max_length = None
    elif truncation not in (None, True, "longest_first", "only_first"):
        raise ValueError(f"Single texts cannot take truncation={truncation!r}. Use True or False.")
    elif truncation and max_length is None:
        max_length = defaults.model_max_length
    cut = None
    if max_length is not None and max_length < _NO_LIMIT:
        cut = Truncation(operator.index(max_length), direction=defaults.truncation_side)
        least = template_size if add_special_tokens else 0
        if cut.max_length < least:
            raise ValueError(f"max_length must be at least {least}, for the special tokens.")
    split = defaults.split_special_tokens if split_special_tokens is None else split_special_tokens
    return Options(bool(add_special_tokens), cut, None, bool(split))


def checked_texts(texts: Any) -> Any:
    """The texts of `encode_flat`, as a list or as an Arrow string array without nulls."""
    if isinstance(texts, str | bytes | dict):
        raise TypeError(
            f"Pass a list of texts or an Arrow string array, not a {type(texts).__name__}."
        )
    if not type(texts).__module__.startswith("pyarrow"):
        return list(texts)
    from ..util import arrow

    if not hasattr(texts, "type"):
        raise TypeError('Pass one column of the table, such as table["text"].')
    texts = arrow.as_strings(texts)
    if texts.null_count:
        index = texts.is_null().index(True).as_py()
        raise TypeError(f"The text at index {index} is None, not a string. Filter out such rows.")
    return texts
