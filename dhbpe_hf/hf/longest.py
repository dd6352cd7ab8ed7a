"""The "longest" tie rule inside a stock backend.

`tokenizers` takes no custom model, but a custom pre-tokenizer may assign the tokens itself, and
the model then leaves them alone. Offsets, word ids, truncation and the rest stay the stock code's.
"""

from typing import Any

from tokenizers import Token, Tokenizer, pre_tokenizers

from ..saved.alphabet import spell, unspell
from ..training.vocabulary import Vocabulary

_NOT_BYTES = 'ties="longest" needs text in the ByteLevel alphabet; keep the ByteLevel normalizer'


class _Stage:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._tokens = vocabulary.tokens
        self._segmenter = vocabulary.segmenter()

    def pre_tokenize(self, text: Any) -> None:
        text.tokenize(self._tokenize)

    def _tokenize(self, chunk: str) -> list[Token]:
        try:
            ids = self._segmenter.segment(unspell(chunk))
        except ValueError:
            raise ValueError(_NOT_BYTES) from None
        tokens, start = [], 0
        for number in ids:
            spelling = spell(self._tokens[number])
            tokens.append(Token(number, spelling, (start, start := start + len(spelling.encode()))))
        return tokens


def _is_stage(stage: Any) -> bool:
    """`tokenizers` hides the object behind a custom stage, so it is known by its answer."""
    if type(stage) is pre_tokenizers.PreTokenizer:
        try:
            stage.pre_tokenize_str(" ")
        except Exception as error:
            return _NOT_BYTES in str(error)
    return False


def _other_stages(backend: Tokenizer) -> list[Any]:
    whole = backend.pre_tokenizer
    stages = list(whole) if isinstance(whole, pre_tokenizers.Sequence) else [whole]
    return [stage for stage in stages if stage is not None and not _is_stage(stage)]


def set_rule(backend: Tokenizer, vocabulary: Vocabulary | None) -> None:
    """Make the rule the backend's last pre-tokenizer, or with None take it out."""
    rule = [pre_tokenizers.PreTokenizer.custom(_Stage(vocabulary))] if vocabulary else []
    backend.pre_tokenizer = pre_tokenizers.Sequence(_other_stages(backend) + rule)


def without_rule(backend: Tokenizer) -> Tokenizer:
    """A twin that shares the backend's parts and, unlike it, can be serialised."""
    twin, stages = Tokenizer(backend.model), _other_stages(backend)
    twin.pre_tokenizer = stages[0] if len(stages) == 1 else pre_tokenizers.Sequence(stages)
    for part in ("normalizer", "post_processor", "decoder"):
        setattr(twin, part, getattr(backend, part))
    twin.add_tokens([token for _, token in sorted(backend.get_added_tokens_decoder().items())])
    if backend.truncation:
        twin.enable_truncation(**backend.truncation)
    if backend.padding:
        twin.enable_padding(**backend.padding)
    return twin


def has_rule(backend: Tokenizer) -> bool:
    whole = backend.pre_tokenizer
    return isinstance(whole, pre_tokenizers.Sequence) and any(map(_is_stage, whole))
