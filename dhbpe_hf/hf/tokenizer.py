"""`DHBPETokenizer`: the stock fast tokenizer, with its common calls in the C core."""

import functools
import json
import operator
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from tokenizers import AddedToken
from transformers import PreTrainedTokenizerFast

from ..saved.alphabet import unspell
from ..saved.tokenizer_json import build, chunking_of, dump
from ..training.vocabulary import Vocabulary
from . import fast_call, flat, special_tokens
from .engine import Engine
from .stored import StoredTokenizer

_Stock: Any = PreTrainedTokenizerFast


class DHBPETokenizer(StoredTokenizer):
    """A fewest-token tokenizer. Get one from `DHBPETrainer.train` or `from_pretrained`."""

    @functools.wraps(_Stock.__call__)
    def __call__(self, text: Any = None, *args: Any, **kwargs: Any) -> Any:
        if not args and (result := fast_call.encode(self, self._engine, text, kwargs)) is not None:
            return result
        if isinstance(text, list | tuple) and not text and not kwargs.get("is_split_into_words"):
            return fast_call.empty(self, kwargs)
        others = (kwargs.get(key) for key in ("text_pair", "text_target", "text_pair_target"))
        with fast_call.blaming(text, *args[:3], *others):
            return super().__call__(text, *args, **kwargs)

    @functools.wraps(_Stock.tokenize)
    def tokenize(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        with fast_call.blaming(text, *args[:1], kwargs.get("pair")):
            return super().tokenize(text, *args, **kwargs)

    @functools.wraps(_Stock.encode)
    def encode(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(text, str) and not args:
            return self(text, **kwargs)["input_ids"]
        with fast_call.blaming(text, *args[:1], kwargs.get("text_pair")):
            return super().encode(text, *args, **kwargs)

    def encode_flat(
        self, texts: Any, *, add_special_tokens: bool = False, max_length: int | None = None
    ) -> flat.Flat:
        """Encode a list of strings or an Arrow string array into two numpy arrays.

        Text `i` is `ids[offsets[i]:offsets[i + 1]]`. With `max_length`, each is truncated.
        """
        return flat.encode_flat(self, self._engine, texts, add_special_tokens, max_length)

    def encode_arrow(
        self,
        table: Any,
        column: str = "text",
        *,
        add_special_tokens: bool = True,
        max_length: int | None = None,
    ) -> Any:
        """Add `input_ids` to an Arrow table, as in `dataset.with_format("arrow").map(...)`."""
        from ..util import arrow

        if not hasattr(table, "append_column"):
            raise TypeError(
                'encode_arrow takes an Arrow table. Use dataset.with_format("arrow").map('
                "tokenizer.encode_arrow, batched=True)."
            )
        if column not in table.column_names:
            raise ValueError(
                f"There is no column {column!r}. Set column= to one of {table.column_names}."
            )
        encoded = self.encode_flat(
            table[column], add_special_tokens=add_special_tokens, max_length=max_length
        )
        others = table.select([name for name in table.column_names if name != "input_ids"])
        return others.append_column("input_ids", arrow.id_lists(*encoded))

    def token_bytes(self, token_id: int) -> bytes:
        """The bytes that an id stands for, which need not be whole characters."""
        self._check_ids([token_id])
        token = self._convert_id_to_token(token_id)
        if token_id >= self.vocab_size:
            return self.added_tokens_decoder[token_id].content.encode()
        return unspell(token)

    def _check_ids(self, ids: Iterable[int]) -> None:
        size = len(self)
        for position, number in enumerate(ids):
            if not 0 <= operator.index(number) < size:
                raise ValueError(
                    f"Cannot decode the id {number} at position {position}: this tokenizer's ids "
                    f"are 0 to {size - 1}. Remove such ids first (labels use -100 for padding)."
                )

    def _decode(
        self,
        token_ids: Any,
        skip_special_tokens: bool = False,
        clean_up_tokenization_spaces: bool | None = None,
        **kwargs: Any,
    ) -> str:
        ids = token_ids["input_ids"] if isinstance(token_ids, dict) else token_ids
        ids = [operator.index(number) for number in ([ids] if isinstance(ids, int) else ids)]
        compiled = self._engine.compiled(len(ids))
        if not compiled and not all(map(str.isascii, self.added_tokens_encoder)):
            compiled = self._engine.compiled()  # the stock decoder garbles such added tokens
        clean_up = clean_up_tokenization_spaces
        if compiled and compiled.decodes:
            text = compiled.decoder.decode(ids, skip_special_tokens)
            clean_up = self.clean_up_tokenization_spaces if clean_up is None else clean_up
            return self.clean_up_tokenization(text) if clean_up else text
        self._check_ids(ids)
        with self._engine.own_use():
            return super()._decode(ids, skip_special_tokens, clean_up, **kwargs)

    @functools.wraps(_Stock.batch_decode)
    def batch_decode(
        self, sequences: Any, skip_special_tokens: bool = False, *args: Any, **kwargs: Any
    ) -> Any:
        rows = sequences.tolist() if hasattr(sequences, "tolist") else sequences
        plain = not (args or any(kwargs.values()) or self.clean_up_tokenization_spaces)
        if plain and isinstance(rows, list) and all(type(row) is list for row in rows):
            compiled = self._engine.compiled(sum(map(len, rows)))
            if compiled and compiled.decodes:
                try:
                    return [compiled.decoder.decode(row, skip_special_tokens) for row in rows]
                except TypeError:  # not plain ints; the stock code converts them
                    pass
        return super().batch_decode(sequences, skip_special_tokens, *args, **kwargs)

    def _add_tokens(self, new_tokens: Iterable[Any], special_tokens: bool = False) -> int:
        with self._engine.changing():
            return super()._add_tokens(
                [self._vetted(token) for token in new_tokens], special_tokens
            )

    def _vetted(self, token: Any) -> Any:
        clash = self._engine.backend.model.token_to_id(str(token))
        if clash is not None and not str(token).isascii():
            raise ValueError(
                f"Cannot add {str(token)!r}: the vocabulary spells the bytes "
                f"{self.token_bytes(clash)!r} "
                "that way, so both would get one id. Choose another spelling."
            )
        if isinstance(token, AddedToken) and (token.lstrip or token.rstrip or token.single_word):
            # These look for spaces, which the ByteLevel normalizer turns into letters.
            return AddedToken(**token.__getstate__() | {"normalized": False})
        return token

    def train_new_from_iterator(
        self,
        text_iterator: Iterable[Any],
        vocab_size: int,
        length: int | None = None,
        new_special_tokens: Iterable[Any] | None = None,
        special_tokens_map: dict[str, str] | None = None,
        **kwargs: Any,
    ) -> "DHBPETokenizer":
        """Train a new vocabulary with this tokenizer's settings, special tokens and template.

        Further keywords go to `DHBPETrainer`.
        """
        from ..training.recipe import Recipe  # loading a tokenizer does not need the training code

        settings = (
            dict(self.training["settings"]) if self.training and "method" not in kwargs else {}
        )
        if "show_progress" in kwargs:  # the stock trainers' name for it
            kwargs["progress"] = kwargs.pop("show_progress")
        document = json.loads(self._engine.text())
        settings["ties"] = "longest" if self._engine.is_longest else "likeliest"
        settings["chunking"] = chunking_of(document) or settings.get("chunking", "paper")
        reserved, options = special_tokens.inherit(
            self, new_special_tokens or (), special_tokens_map or {}
        )
        recipe = Recipe(
            vocab_size, special_tokens=[str(token) for token in reserved], **settings | kwargs
        )
        vocabulary, record = recipe.learn(recipe.count(text_iterator))
        processor = special_tokens.carry_processor(
            document, special_tokens_map or {}, vocabulary, reserved
        )
        return self._create(vocabulary, record, recipe.chunking, reserved, processor, options)

    @classmethod
    def _create(
        cls,
        vocabulary: Vocabulary,
        record: bytes,
        chunking: str,
        reserved: Sequence[AddedToken],
        processor: dict[str, Any] | None,
        options: dict[str, Any],
    ) -> "DHBPETokenizer":
        document = build(vocabulary, chunking) | {"post_processor": processor}
        document["added_tokens"] = special_tokens.entries(vocabulary, reserved)
        tokenizer = cls(tokenizer_object=Engine.load(dump(document)), **options)
        tokenizer._record = record
        return tokenizer


def _run_inherited(scope: Callable[[Engine], AbstractContextManager[Any]], names: str) -> None:
    """Tell the engine what these stock members, where they exist, do with the backend."""

    def scoped(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def method(self: DHBPETokenizer, *args: Any, **kwargs: Any) -> Any:
            with scope(self._engine):
                return function(self, *args, **kwargs)

        return method

    for name in names.split():
        if member := vars(_Stock).get(name):
            is_property = isinstance(member, property)
            setattr(
                DHBPETokenizer,
                name,
                property(scoped(member.fget)) if is_property else scoped(member),
            )


_run_inherited(Engine.stock_call, "_encode_plus _batch_encode_plus _encode_without_added_tokens")
_run_inherited(Engine.changing, "update_post_processor")
_run_inherited(
    Engine.own_use,
    "__len__ vocab_size get_vocab added_tokens_decoder num_special_tokens_to_add "
    "convert_ids_to_tokens convert_tokens_to_string _convert_id_to_token "
    "_convert_token_to_id_with_added_voc",
)
