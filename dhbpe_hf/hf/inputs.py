"""The shapes of a call's text: one or a batch, alone or in pairs, whole or as words."""

from itertools import accumulate, chain
from typing import Any, NamedTuple

_LISTS = (list, tuple)


class Inputs(NamedTuple):
    texts: list[str]  # the first texts, then any second ones
    single: bool = False
    paired: bool = False
    word_ends: list[int] | None = None  # where `texts` are words: from 0, the end of each text's

    def for_backend(self) -> list[Any]:
        ends = self.word_ends
        texts = [self.texts[a:b] for a, b in zip(ends, ends[1:])] if ends else self.texts  # noqa: RUF007
        half = len(texts) // 2
        return list(zip(texts[:half], texts[half:])) if self.paired else texts


def inputs_of(text: Any, pair: Any, in_words: bool) -> Inputs | None:
    """None for any other shape, which gets the stock class's result or its error."""
    if isinstance(text, str):
        if in_words or not (pair is None or isinstance(pair, str)):
            return None
        return Inputs([text, pair], True, True) if pair else Inputs([text], True)
    if not isinstance(text, _LISTS) or not (pair is None or isinstance(pair, _LISTS)):
        return None
    single = in_words and not (text and isinstance(text[0], _LISTS))
    if single:
        text, pair = [text], [pair] if pair else None
    elif pair is None and text and not in_words and _all_are(text, _LISTS):
        if set(map(len, text)) != {2}:
            return None
        text, pair = zip(*text)
    if pair is not None and len(pair) != len(text):
        return None
    texts, ends = [*text, *(pair or ())], None
    if in_words:
        if not _all_are(texts, _LISTS):
            return None
        texts, ends = list(chain.from_iterable(texts)), [0, *accumulate(map(len, texts))]
    return Inputs(texts, single, bool(pair), ends) if _all_are(texts, (str,)) else None


def _all_are(items: Any, kinds: tuple[type, ...]) -> bool:
    return all(issubclass(kind, kinds) for kind in set(map(type, items)))
