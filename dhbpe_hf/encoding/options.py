"""What a call asks for, under the names that `tokenizers` uses."""

import operator
from typing import Any, NamedTuple

_NO_LIMIT = 10**20  # `transformers` takes a model_max_length above this for none


class Inputs(NamedTuple):
    texts: Any  # a list with the first texts and then any second ones, or an Arrow string array
    paired: bool = False
    word_ends: list[int] | None = None  # where `texts` are words: from 0, the end of each text's

    def for_backend(self) -> list[Any]:
        texts, ends = self.texts, self.word_ends
        if ends:
            texts = [texts[start:stop] for start, stop in zip(ends, ends[1:])]  # noqa: RUF007
        half = len(texts) // 2
        return list(zip(texts[:half], texts[half:])) if self.paired else texts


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


def bulk_options(
    defaults: Any,
    template_size: int,
    add_special_tokens: bool,
    max_length: int | None,
    truncation: bool | str | None,
    split_special_tokens: bool | None,
) -> Options:
    """For `encode_flat`. `defaults` is a tokenizer, or the `Settings` of a folder."""
    if truncation in (False, "do_not_truncate"):
        max_length = None
    elif truncation not in (None, True, "longest_first", "only_first"):
        raise ValueError(f"Single texts cannot take truncation={truncation!r}. Use True or False.")
    elif truncation and max_length is None and defaults.model_max_length <= _NO_LIMIT:
        max_length = defaults.model_max_length
    cut = None
    if max_length is not None:
        cut = Truncation(operator.index(max_length), direction=defaults.truncation_side)
        if cut.max_length < (least := template_size * bool(add_special_tokens)):
            raise ValueError(f"max_length must be at least {least}, for the special tokens.")
    split = defaults.split_special_tokens if split_special_tokens is None else split_special_tokens
    return Options(bool(add_special_tokens), cut, None, bool(split))
