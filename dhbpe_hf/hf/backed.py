"""The stock fast tokenizer, with its backend in an `Engine`."""

from typing import Any

from tokenizers import AddedToken, Tokenizer
from transformers import PreTrainedTokenizerFast

from .engine import Engine


class BackedTokenizer(PreTrainedTokenizerFast):
    """Whoever reads `_tokenizer` counts as holding the backend. So each stock method that reads it
    is overridden, and one that a later transformers adds costs a little speed, never an id."""

    _engine: Engine

    @property
    def _tokenizer(self) -> Tokenizer:
        return self._engine.hand_out()

    @_tokenizer.setter
    def _tokenizer(self, backend: Tokenizer) -> None:
        if backend is not self._engine.backend:
            self._engine = Engine.adopt(backend)

    # Kept out of `__dict__`, where a warning would change the tokenizer's `datasets` fingerprint.
    @property
    def deprecation_warnings(self) -> dict[str, bool]:
        return self._engine.warned

    @deprecation_warnings.setter
    def deprecation_warnings(self, warned: dict[str, bool]) -> None:
        self._engine.warned = warned

    def __len__(self) -> int:
        return self._engine.backend.get_vocab_size(with_added_tokens=True)

    @property
    def vocab_size(self) -> int:
        """The number of ids without the added tokens."""
        return self._engine.backend.get_vocab_size(with_added_tokens=False)

    def get_vocab(self) -> dict[str, int]:
        return self._engine.backend.get_vocab(with_added_tokens=True)

    @property
    def added_tokens_decoder(self) -> dict[int, AddedToken]:
        """The added tokens by id."""
        return self._engine.backend.get_added_tokens_decoder()

    def num_special_tokens_to_add(self, pair: bool = False) -> int:
        return self._engine.special_token_count(pair)

    def convert_ids_to_tokens(self, ids: Any, skip_special_tokens: bool = False) -> Any:
        with self._engine.own_use():
            return super().convert_ids_to_tokens(ids, skip_special_tokens)

    def _convert_id_to_token(self, index: int) -> str | None:
        return self._engine.backend.id_to_token(int(index))

    def _convert_token_to_id_with_added_voc(self, token: str) -> int | None:
        number = self._engine.backend.token_to_id(token)
        if number is None and token != self.unk_token:  # the stock method recurses without end
            return self.unk_token_id
        return number

    def _encode_plus(self, *args: Any, **kwargs: Any) -> Any:
        with self._engine.stock_call():
            return super()._encode_plus(*args, **kwargs)

    def _batch_encode_plus(self, *args: Any, **kwargs: Any) -> Any:
        with self._engine.stock_call():
            return super()._batch_encode_plus(*args, **kwargs)

    def _encode_without_added_tokens(self, text: str) -> list[int]:
        with self._engine.stock_call() as backend:  # the stock method would skip a custom model
            bare = Tokenizer(backend.model)
            bare.normalizer, bare.pre_tokenizer = backend.normalizer, backend.pre_tokenizer
            return bare.encode(text).ids


def engine_of(tokenizer: BackedTokenizer) -> Engine:
    return tokenizer._engine  # noqa: SLF001
