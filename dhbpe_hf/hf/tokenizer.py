"""`DHBPETokenizer`: the stock fast tokenizer, with its common calls in the C core."""

import functools
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from transformers import PreTrainedTokenizerFast

from ..saved.alphabet import from_byte_level
from ..saved.ids import check_ids
from ..util.atomic import PathLike
from . import decoding, fast_call, flat, hub, saving
from .errors import blaming
from .loading import LoadableTokenizer
from .rows import Flat

_Stock: Any = PreTrainedTokenizerFast
_SAVE_OPTIONS = ("save_jinja_files", "save_format")


class DHBPETokenizer(LoadableTokenizer):
    """A fewest-token tokenizer. Get one from `DHBPETrainer.train` or `from_pretrained`."""

    @functools.wraps(_Stock.__call__)
    def __call__(self, text: Any = None, *args: Any, **kwargs: Any) -> Any:
        if len(args) == 1 and "text_pair" not in kwargs:
            kwargs["text_pair"], args = args[0], args[1:]
        if not args and (result := fast_call.encode(self, self._engine, text, kwargs)) is not None:
            return result
        if isinstance(text, list | tuple) and not text and not kwargs.get("is_split_into_words"):
            return fast_call.empty(self, kwargs)
        others = (kwargs.get(key) for key in ("text_pair", "text_target", "text_pair_target"))
        with blaming(text, *args[:3], *others):
            return super().__call__(text, *args, **kwargs)

    @functools.wraps(_Stock.tokenize)
    def tokenize(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        with blaming(text, *args[:1], kwargs.get("pair")):
            return super().tokenize(text, *args, **kwargs)

    @functools.wraps(_Stock.encode)
    def encode(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(text, str) and not args:
            return self(text, **kwargs)["input_ids"]
        with blaming(text, *args[:1], kwargs.get("text_pair")):
            return super().encode(text, *args, **kwargs)

    def encode_flat(
        self, texts: Any, *, add_special_tokens: bool = False, max_length: int | None = None
    ) -> Flat:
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
        if not 0 <= token_id < self.vocab_size:  # `len` copies the vocabulary on tokenizers 0.22
            check_ids([token_id], len(self))
            return self.added_tokens_decoder[token_id].content.encode()
        return from_byte_level(self._convert_id_to_token(token_id) or "")

    def _decode(
        self,
        token_ids: Any,
        skip_special_tokens: bool = False,
        clean_up_tokenization_spaces: bool | None = None,
        **kwargs: Any,
    ) -> str:
        ids = token_ids["input_ids"] if isinstance(token_ids, dict) else token_ids
        ids = [ids] if isinstance(ids, int) else list(ids)
        text = decoding.decode(self._engine, ids, skip_special_tokens)
        clean_up = clean_up_tokenization_spaces
        clean_up = self.clean_up_tokenization_spaces if clean_up is None else clean_up
        return self.clean_up_tokenization(text) if clean_up else text

    @functools.wraps(_Stock.batch_decode)
    def batch_decode(
        self, sequences: Any, skip_special_tokens: bool = False, *args: Any, **kwargs: Any
    ) -> Any:
        rows = sequences.tolist() if hasattr(sequences, "tolist") else sequences
        plain = not (args or any(kwargs.values()) or self.clean_up_tokenization_spaces)
        if plain and isinstance(rows, list) and all(type(row) is list for row in rows):
            compiled = self._engine.compiled(sum(map(len, rows)), decoding=True)
            if compiled and compiled.decodes:
                with suppress(TypeError, ValueError):  # not plain ints, or not all of them ours
                    return [compiled.decoder.decode(row, skip_special_tokens) for row in rows]
        return super().batch_decode(sequences, skip_special_tokens, *args, **kwargs)

    @functools.wraps(_Stock.convert_tokens_to_string)
    def convert_tokens_to_string(self, tokens: Iterable[str]) -> str:
        return decoding.join(self._engine.backend, tokens)

    def save_pretrained(
        self,
        save_directory: PathLike,
        legacy_format: bool | None = None,
        filename_prefix: str | None = None,
        push_to_hub: bool = False,
        **kwargs: Any,
    ) -> tuple[str, ...]:
        """Save as the stock class does, but atomically, and only what loads with the same ids.

        A push starts once the files are saved.
        """
        target, push = Path(save_directory), None
        options = {key: kwargs.pop(key) for key in _SAVE_OPTIONS if key in kwargs}
        if push_to_hub:
            push = hub.Push.of(kwargs.pop("repo_id", None) or target.resolve().name, kwargs)
        prefix = f"{filename_prefix}-" if filename_prefix else ""
        files = saving.save(self, target, prefix, **options)
        if push:
            hub.upload(push, target, files)
        return files

    def _save_pretrained(self, save_directory: PathLike, file_names: Any, **kwargs: Any) -> Any:
        return file_names  # `saving.save` writes the rest

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> Any:
        """Upload with a model card. If that fails, the error names the folder that was saved."""
        options = {key: kwargs.pop(key) for key in _SAVE_OPTIONS if key in kwargs}
        save = functools.partial(saving.save, self, **options)
        return hub.save_and_upload(hub.Push.of(repo_id, kwargs), save)

    def train_new_from_iterator(
        self,
        text_iterator: Iterable[Any],
        vocab_size: int,
        length: int | None = None,
        new_special_tokens: Iterable[Any] | None = None,
        special_tokens_map: dict[str, str] | None = None,
        **kwargs: Any,
    ) -> "DHBPETokenizer":
        """Train a new vocabulary with this tokenizer's settings, special tokens and stages.

        Further keywords go to `DHBPETrainer`.
        """
        from .retraining import retrain  # loading a tokenizer does not need the training code

        more, renamed = new_special_tokens or (), special_tokens_map or {}
        return retrain(self, text_iterator, vocab_size, more, renamed, kwargs)
