"""`DHBPETokenizer`: the stock fast tokenizer, with its common calls in the C core."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from transformers import PreTrainedTokenizerFast

from ..encoding.arrays import Flat
from ..encoding.errors import check_ids, naming_bad_text
from ..encoding.prefix import stable_prefix
from ..saved import folder, text_stages
from ..saved.alphabet import from_byte_level
from ..training import record as records
from ..util.atomic import PathLike
from . import call, hub, loading, roles, saving
from .backend import Backend

_Stock: Any = PreTrainedTokenizerFast
_ENCODING_STEPS = ("_encode_plus", "_batch_encode_plus", "_switch_to_input_mode")
_SAVE_OPTIONS = ("save_jinja_files", "save_format")


def _edge_switch(role: str) -> Any:
    def is_on(self: "DHBPETokenizer") -> bool:
        return roles.edges(self)[roles.EDGES.index(role)] is not None

    def switch(self: "DHBPETokenizer", wanted: bool) -> None:
        self._backend.change(self, partial(roles.switch_edge, self, role, wanted))

    return property(is_on, switch, doc=f"Whether the post-processor adds `{role}` to a text.")


class DHBPETokenizer(PreTrainedTokenizerFast):
    """A `PreTrainedTokenizerFast` that cuts text into the fewest tokens, in C.

    Get one from `DHBPETrainer.train` or `AutoTokenizer.from_pretrained`. It has all the methods of
    the stock class, and these besides.
    """

    vocab_files_names = {"tokenizer_file": folder.TOKENIZER_FILE, "record_file": folder.RECORD_FILE}  # noqa: RUF012
    model_input_names = ["input_ids", "attention_mask"]  # noqa: RUF012
    can_save_slow_tokenizer = False
    _backend: Backend
    _record: bytes | None
    _overrides_encoding = _overrides_decoding = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """The core skips the stock class's inner steps, so it leaves calls to a subclass's own."""
        super().__init_subclass__(**kwargs)
        own = {
            name
            for base in cls.__mro__
            if base not in DHBPETokenizer.__mro__
            for name in vars(base)
        }
        cls._overrides_encoding = not own.isdisjoint(_ENCODING_STEPS)
        cls._overrides_decoding = not own.isdisjoint(("decode", "_decode"))

    # Encoding

    @functools.wraps(_Stock.__call__)
    def __call__(self, text: Any = None, *args: Any, **kwargs: Any) -> Any:
        if len(args) == 1 and "text_pair" not in kwargs:
            kwargs["text_pair"], args = args[0], args[1:]
        fast = not (args or self._overrides_encoding)
        if fast and (result := call.encode(self, text, kwargs)) is not None:
            return result
        if isinstance(text, list | tuple) and not text and not kwargs.get("is_split_into_words"):
            return call.empty(self, kwargs)
        others = (kwargs.get(key) for key in ("text_pair", "text_target", "text_pair_target"))
        with naming_bad_text(text, *args[:3], *others):
            return super().__call__(text, *args, **kwargs)

    @functools.wraps(_Stock.tokenize)
    def tokenize(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        with naming_bad_text(text, *args[:1], kwargs.get("pair")):
            return super().tokenize(text, *args, **kwargs)

    @functools.wraps(_Stock.encode)
    def encode(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(text, str) and not args:
            return self(text, **kwargs)["input_ids"]
        with naming_bad_text(text, *args[:1], kwargs.get("text_pair")):
            return super().encode(text, *args, **kwargs)

    def encode_flat(
        self,
        texts: Any,
        *,
        add_special_tokens: bool = False,
        max_length: int | None = None,
        truncation: bool | str | None = None,
        split_special_tokens: bool | None = None,
    ) -> Flat:
        """Encode a list of strings or an Arrow string array into two numpy arrays.

        Text `i` is `ids[offsets[i]:offsets[i + 1]]`. The options mean what they do in
        `tokenizer(texts)`, but BOS and EOS are added only with `add_special_tokens=True`.
        """
        given = add_special_tokens, max_length, truncation, split_special_tokens
        return call.encode_flat(self, texts, *given)

    def encode_arrow(
        self,
        table: Any,
        column: str = "text",
        *,
        add_special_tokens: bool = True,
        max_length: int | None = None,
        truncation: bool | str | None = None,
        split_special_tokens: bool | None = None,
    ) -> Any:
        """Add `input_ids` to an Arrow table, as in `dataset.with_format("arrow").map(...)`.

        `column` holds the text. The options mean what they do in `tokenizer(texts)`.
        """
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
        given = add_special_tokens, max_length, truncation, split_special_tokens
        lists = arrow.id_lists(*call.encode_flat(self, table[column], *given))
        others = table.select([name for name in table.column_names if name != "input_ids"])
        return others.append_column("input_ids", lists)

    def stable_prefix(self, text: str, *, add_special_tokens: bool = True) -> tuple[list[int], str]:
        """The ids with which `encode(text + anything)` begins, and the end of the text that they
        leave uncovered. They have BOS if `encode` adds it, and never its EOS."""
        if not isinstance(text, str):
            raise TypeError(f"stable_prefix takes one string, not a {type(text).__name__}.")
        if not (encoder := self._backend.encoder()):
            raise ValueError(
                "Nothing can be proved stable behind other stages than those of training, or with "
                "sampling. Undo the change to the backend."
            )
        encode = partial(self.encode, add_special_tokens=False, verbose=False)
        ids, rest = stable_prefix(encoder, text, encode)
        return [*encoder._templates[0].before * add_special_tokens, *ids], rest

    # Decoding

    def _decode(
        self,
        token_ids: Any,
        skip_special_tokens: bool = False,
        clean_up_tokenization_spaces: bool | None = None,
        **kwargs: Any,
    ) -> str:
        ids = token_ids["input_ids"] if isinstance(token_ids, dict) else token_ids
        text = self._backend.decode(
            [ids] if isinstance(ids, int) else list(ids), skip_special_tokens
        )
        clean_up = clean_up_tokenization_spaces
        if not (self.clean_up_tokenization_spaces if clean_up is None else clean_up):
            return text
        stock = partial(super()._decode, [], clean_up_tokenization_spaces=True)
        return self._backend.lend(stock, self._backend.decoding_to(text))

    @functools.wraps(_Stock.batch_decode)
    def batch_decode(
        self, sequences: Any, skip_special_tokens: bool = False, *args: Any, **kwargs: Any
    ) -> Any:
        rows = sequences.tolist() if hasattr(sequences, "tolist") else sequences
        plain = not (args or any(kwargs.values()) or self.clean_up_tokenization_spaces)
        plain = plain and not self._overrides_decoding
        if plain and isinstance(rows, list) and all(type(row) is list for row in rows):
            encoder = self._backend.encoder(sum(map(len, rows)), decoding=True)
            if encoder and encoder._decodes:
                with suppress(TypeError, ValueError):  # not plain ints, or not all of them ours
                    return [encoder._decoder.decode(row, skip_special_tokens) for row in rows]
        return super().batch_decode(sequences, skip_special_tokens, *args, **kwargs)

    @functools.wraps(_Stock.convert_tokens_to_string)
    def convert_tokens_to_string(self, tokens: Iterable[str]) -> str:
        return self._backend.join(tokens)

    def token_bytes(self, token_id: int) -> bytes:
        """The bytes that an id stands for, which need not be whole characters."""
        if token_id > 255 and (added := self.added_tokens_decoder.get(token_id)):
            return added.content.encode()
        check_ids([token_id], self.vocab_size)
        return from_byte_level(self._convert_id_to_token(token_id) or "")

    # The backend. Whoever reads `_tokenizer` counts as holding it. So each stock method that reads
    # it is overridden, and one that a later transformers adds costs a little speed, never an id.

    @property
    def _tokenizer(self) -> Any:
        return self._backend.hand_out()

    @_tokenizer.setter
    def _tokenizer(self, stock: Any) -> None:
        self._backend = self._backend.replaced_by(stock)

    # Kept out of `__dict__`, where a warning would change the tokenizer's `datasets` fingerprint.
    @property
    def deprecation_warnings(self) -> dict[str, bool]:
        return self._backend.warned

    @deprecation_warnings.setter
    def deprecation_warnings(self, warned: dict[str, bool]) -> None:
        self._backend.warned = warned

    def __len__(self) -> int:
        return self._backend.size(True)

    @property
    def vocab_size(self) -> int:
        """The number of ids without the tokens that were added after training."""
        return self._backend.size(False)

    @property
    def added_tokens_decoder(self) -> dict[int, Any]:
        """The added tokens by id."""
        return self._backend.added_tokens()

    def get_vocab(self) -> dict[str, int]:
        return self._backend.lend(super().get_vocab)

    def convert_ids_to_tokens(self, ids: Any, skip_special_tokens: bool = False) -> Any:
        return self._backend.lend(partial(super().convert_ids_to_tokens, ids, skip_special_tokens))

    def _convert_id_to_token(self, index: int) -> str | None:
        return self._backend.id_to_token(int(index))

    def _convert_token_to_id_with_added_voc(self, token: str) -> int | None:
        number = self._backend.token_to_id(token)
        if number is None and token != self.unk_token:  # the stock method recurses without end
            return self.unk_token_id
        return number

    def _on_copy(self, stock: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        return self._backend.on_copy(lambda _: stock(*args, **kwargs))

    def num_special_tokens_to_add(self, pair: bool = False) -> int:
        return self._on_copy(super().num_special_tokens_to_add, pair)

    def _encode_plus(self, *args: Any, **kwargs: Any) -> Any:
        return self._on_copy(super()._encode_plus, *args, **kwargs)

    def _batch_encode_plus(self, *args: Any, **kwargs: Any) -> Any:
        return self._on_copy(super()._batch_encode_plus, *args, **kwargs)

    def _encode_without_added_tokens(self, text: str) -> list[int]:
        return self._backend.ids_without_added_tokens(text)  # the stock way skips a custom model

    # Changes, each of which is made whole or not at all

    def _add_tokens(self, new_tokens: Iterable[Any], special_tokens: bool = False) -> int:
        named = self.all_special_tokens
        tokens = [roles.to_add(self, token, special_tokens, named) for token in new_tokens]
        return self._backend.change(self, partial(super()._add_tokens, tokens, special_tokens))

    def add_special_tokens(
        self, special_tokens_dict: Mapping[str, Any], *args: Any, **kwargs: Any
    ) -> int:
        """As in the stock class. If BOS or EOS is being added, it follows its new token."""
        # A token is refused before it has a role, which another thread could see and pad with.
        for value in (special_tokens_dict or {}).values():
            for token in value if isinstance(value, list | tuple) else [value]:
                roles.to_add(self, token, True, [str(token)])
        stock = partial(super().add_special_tokens, special_tokens_dict, *args, **kwargs)
        return roles.assign(self, stock)

    def __setattr__(self, key: str, value: Any) -> None:
        role = key.removesuffix("_ids").removesuffix("_id")
        if role not in self.SPECIAL_TOKENS_ATTRIBUTES and role != "extra_special_tokens":
            return super().__setattr__(key, value)
        if key != role and isinstance(value, list | tuple):
            value = [roles.content_of(self, number, key) for number in value]
        elif key != role and value is not None:
            value = roles.content_of(self, value, key)
        return roles.assign(self, partial(super().__setattr__, role, value))

    add_bos_token = _edge_switch("bos_token")
    add_eos_token = _edge_switch("eos_token")

    def update_post_processor(self) -> None:
        """Does nothing: the post-processor follows each change as it is made."""

    @property
    def add_prefix_space(self) -> bool:
        """Whether a text that begins with no space gets one, as each word then does."""
        return text_stages.adds_prefix_space(self._backend.stages[1])

    @add_prefix_space.setter
    def add_prefix_space(self, wanted: bool) -> None:
        backend = vars(self).get("_backend")

        def switch() -> None:
            self._backend.stages = text_stages.with_prefix_space(
                *self._backend.stages, bool(wanted)
            )

        # A constructor, the stock one or a subclass's, sets its default whatever the file says.
        if backend and not backend.is_lent and bool(wanted) != self.add_prefix_space:
            backend.change(self, switch)

    # Loading, saving and training

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        loading.construct(self, partial(super().__init__, *args), kwargs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases called the backend `_engine`."""
        self.__dict__.update({"_backend" if key == "_engine" else key: state[key] for key in state})

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: PathLike, *args: Any, **kwargs: Any
    ) -> Any:
        """Load from a folder or the Hub, with the stock class's options."""
        try:
            return super().from_pretrained(pretrained_model_name_or_path, *args, **kwargs)
        except (json.JSONDecodeError, TypeError) as error:  # the config is read before the rest
            config = Path(pretrained_model_name_or_path, folder.CONFIG_FILE)
            is_object = not config.is_file() or config.read_bytes().lstrip().startswith(b"{")
            if isinstance(error, TypeError) and is_object:
                raise
            raise folder.damaged(config, error) from None

    @classmethod
    def _from_pretrained(cls, files: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        stock = super()._from_pretrained
        return loading.load(lambda names, **given: stock(names, *args, **given), files, kwargs)

    @classmethod
    def convert_to_native_format(cls, **kwargs: Any) -> dict[str, Any]:
        return kwargs  # the stock method would take tokenizer.json apart

    @property
    def training(self) -> dict[str, Any] | None:
        """How the vocabulary was made: settings, corpus totals and results."""
        return records.parse(self._record)["summary"] if self._record else None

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
