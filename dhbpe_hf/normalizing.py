"""NFC, exactly as the normalizer of `tokenizers` gives it.

The core finds the few pieces of a text that might change, and `unicodedata` rewrites those. It
never sees a character that is newer than the tables of `tokenizers`, which leaves those alone.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from . import _core
from .chunking import Literal, any_of, as_literals
from .util.machine import thread_count

NFC = "NFC"


class Normalized(NamedTuple):
    """A text that NFC changes. Only the gaps between its added tokens are normalized."""

    gaps: list[str]  # before each token, and after the last
    tokens: list[Literal]

    @property
    def text(self) -> str:
        contents = [*(token.content for token in self.tokens), ""]
        return "".join(part for pair in zip(self.gaps, contents) for part in pair)

    def hides_a_token(self, tokens: tuple[Literal, ...]) -> bool:
        """Whether a search of the new text would find other tokens than those of the old one."""
        return _split(self.text, tokens) != (self.gaps, self.tokens)


def checked(normalize: object) -> str | None:
    """The argument `normalize` as "NFC" or None. Any other value is an error."""
    if normalize is None or (isinstance(normalize, str) and normalize.upper() == NFC):
        return NFC if normalize else None
    raise ValueError(
        f'normalize must be "NFC" or None, not {normalize!r}. For another form, set a normalizer '
        "on a tokenizer's backend, and call train_new_from_iterator."
    )


def _changes(texts: Any, threads: int) -> Iterator[tuple[int, int, int, str]]:
    """For each piece that NFC changes: the number of its text, its start and end, and its new form.
    Positions count characters in a list of strings, and bytes in Arrow's buffers."""
    numbers = iter(memoryview(_core.nfc_suspects(texts, threads)).cast("q"))
    for row, start, stop in zip(numbers, numbers, numbers):
        if isinstance(texts, list):
            old = texts[row][start:stop]
        else:
            first = int(texts.offsets[row])
            old = str(memoryview(texts.data)[first + start : first + stop], "utf-8", "replace")
        if (new := unicodedata.normalize("NFC", old)) != old:
            yield row, start, stop, new


def is_normal(texts: list[str]) -> bool:
    return not any(_changes(texts, 1))


def core_input(texts: Any) -> Any:
    """A list as it is, or the buffers of an Arrow array without nulls."""
    if isinstance(texts, list):
        return texts
    from .util import arrow  # late, so that a list need not wait for Arrow

    return arrow.buffers(texts)


def changed_rows(texts: Any, threads: int) -> dict[int, str]:
    """The texts that are not in NFC, by their numbers."""
    rows = {row for row, *_ in _changes(core_input(texts), threads)}
    return {row: texts[row] if isinstance(texts, list) else texts[row].as_py() for row in rows}


def with_texts(texts: Any, changed: Mapping[int, Normalized]) -> Any:
    if isinstance(texts, list):
        return [changed[row].text if row in changed else text for row, text in enumerate(texts)]
    from .util import arrow

    return arrow.with_texts(texts, {row: changed[row].text for row in changed})


def normalized_array(texts: Any, special_tokens: Iterable[str]) -> Any:
    changed = changed_rows(texts, thread_count())
    tokens = as_literals(special_tokens)
    return with_texts(texts, {row: normalized(changed[row], tokens) for row in changed})


@lru_cache(8)
def _finder(tokens: tuple[Literal, ...]) -> tuple[re.Pattern[str], dict[str, Literal]]:
    by_content = {token.content: token for token in tokens if token.content}
    return any_of(by_content), by_content


def _split(text: str, tokens: tuple[Literal, ...]) -> tuple[list[str], list[Literal]]:
    """The gaps, and the tokens between them."""
    pattern, by_content = _finder(tokens)
    found = [each for each in pattern.finditer(text) if by_content[each[0]].id != _core.AS_TEXT]
    starts = [0, *(each.end() for each in found)]
    stops = [*(each.start() for each in found), None]
    gaps = [text[start:stop] for start, stop in zip(starts, stops)]
    return gaps, [by_content[each[0]] for each in found]


def normalized(text: str, tokens: tuple[Literal, ...]) -> Normalized:
    """Normalize the text between the added `tokens`, which are found before normalization."""
    gaps, found = _split(text, tokens)
    return Normalized(list(map(nfc, gaps)), found)


def nfc(text: str) -> str:
    parts: list[str] = []
    done = 0
    for _, start, stop, new in _changes([text], 1):
        parts += text[done:start], new
        done = stop
    return "".join(parts) + text[done:]
