"""What a stock Unigram model cannot do: the "longest" tie rule, and sampling with our scores.

`tokenizers` takes no custom model, but a custom pre-tokenizer may assign the tokens itself, and
the model then leaves them alone. Offsets, word ids, truncation and the rest stay the stock code's.
"""

import itertools
from collections.abc import Callable
from typing import Any

from tokenizers import Token, pre_tokenizers

from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.compiled import CoreModel
from .sampling import Sampler

_NAME = "dhbpe_hf's model stage"
_serials = itertools.count()


class CustomModel:
    def __init__(self, model: CoreModel, alpha: float | None) -> None:
        self.model, self.alpha = model, alpha
        self.name = f"{_NAME} {next(_serials)}"
        self._segment: Callable[[bytes], list[int]] = (
            Sampler(model.vocabulary, alpha).segment if alpha else model.segmenter.segment
        )

    def pre_tokenize(self, text: Any) -> None:
        text.tokenize(self._tokenize)

    def _tokenize(self, chunk: str) -> list[Token]:
        try:
            ids = self._segment(from_byte_level(chunk))
        except ValueError:
            raise ValueError(
                f"{self.name}: the text must be in the ByteLevel alphabet by now. Put no "
                "pre-tokenizer that changes the text after the ByteLevel one"
            ) from None
        tokens, start = [], 0
        for number in ids:
            spelling = to_byte_level(self.model.vocabulary.tokens[number])
            tokens.append(Token(number, spelling, (start, start := start + len(spelling.encode()))))
        return tokens


def name_of(stage: Any) -> str | None:
    """`tokenizers` hides the object behind a custom stage, so ours is known by its complaint."""
    if type(stage) is pre_tokenizers.PreTokenizer:
        try:
            stage.pre_tokenize_str(" ")
        except Exception as error:
            _, found, rest = str(error).partition(_NAME)
            return found + rest.partition(":")[0] if found else None
    return None
