"""`DHBPETokenizer`: the stock fast tokenizer, with a shortcut through the C core."""

import copy
import functools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from tokenizers import Tokenizer
from transformers import BatchEncoding, PreTrainedTokenizerFast

from ..encoding.batch import Batch, Flat, as_flat
from ..encoding.errors import NeedsBackend, check_ids, locating_bad_text
from ..encoding.options import LISTS, Inputs, bulk_options, checked_texts
from ..encoding.pipeline import Pipeline, rows_of
from ..encoding.prefix import stable_prefix
from ..saved import folder, text_stages
from ..saved.alphabet import from_byte_level
from ..training import record as records
from ..util.atomic import PathLike
from ..util.machine import thread_count
from . import call, decoding, hub, loading, roles, saving
from .backend import Backend

_Stock: Any = PreTrainedTokenizerFast
_KEYS = ["input_ids", "attention_mask"]
# In transformers 4, `_encode_plus` takes one text, and batches have a method of their own.
_HAS_BATCH_METHOD = "_batch_encode_plus" in vars(_Stock)
# transformers 5 cleans up the spaces of a byte-level tokenizer only with this attribute.
_FORCE = "clean_up_tokenization_spaces_for_bpe_even_though_it_will_corrupt_output"


class _StockTokenizer(PreTrainedTokenizerFast):
    """A stock tokenizer that runs one call which the C core cannot do."""

    def _encode_without_added_tokens(self, text: str) -> list[int]:
        """The stock method leaves out the last pre-tokenizer, which may be our `ModelStage`."""
        stock = self._tokenizer
        bare = Tokenizer(stock.model)
        bare.normalizer = stock.normalizer
        bare.pre_tokenizer = stock.pre_tokenizer
        return bare.encode(text).ids


class DHBPETokenizer(PreTrainedTokenizerFast):
    """A `PreTrainedTokenizerFast` that cuts text into the fewest tokens, in C.

    Get one from `DHBPETrainer.train` or `AutoTokenizer.from_pretrained`. It has all the methods of
    the stock class, and these besides.
    """

    vocab_files_names = {"tokenizer_file": folder.TOKENIZER_FILE, "record_file": folder.RECORD_FILE}  # noqa: RUF012
    model_input_names = _KEYS
    can_save_slow_tokenizer = False
    _backend: Backend
    _record: bytes | None

    # Encoding

    @functools.wraps(_Stock.__call__)
    def __call__(self, text: Any = None, *args: Any, **kwargs: Any) -> Any:
        if result := self._encode_plain(text, args, kwargs):
            return result
        if isinstance(text, LISTS) and not text and not kwargs.get("is_split_into_words"):
            one = self([""], **kwargs | {"text_pair": None})  # the stock class fails without a text
            return BatchEncoding({key: rows[:0] for key, rows in one.items()}, [])
        with locating_bad_text(text, *args, *kwargs.values()):
            return super().__call__(text, *args, **kwargs)

    @functools.wraps(_Stock.encode)
    def encode(self, text: Any, *args: Any, **kwargs: Any) -> Any:
        result = self._encode_plain(text, args, kwargs)
        return result["input_ids"] if result else super().encode(text, *args, **kwargs)

    def _encode_plain(self, text: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        """The fast path for one text without options, or None if it does not apply.

        For a short text, the stock class's argument handling takes longer than the encoding.
        """
        is_plain = isinstance(text, str) and not (args or self.split_special_tokens)
        # A subclass may have steps of its own.
        if is_plain and type(self) is DHBPETokenizer and self.model_input_names == _KEYS:
            try:
                result = call.encode_plain(self._backend, text, **kwargs)
            except (TypeError, NeedsBackend):  # other options, or a case for the general way
                return None
            self._eventual_warn_about_too_long_sequence(result["input_ids"], None, True)
            return result
        return None

    def _encode_plus(self, text: Any, text_pair: Any = None, **options: Any) -> Any:
        is_batch = isinstance(text, LISTS) and not _HAS_BATCH_METHOD
        if is_batch and options.get("is_split_into_words"):
            is_batch = text and isinstance(text[0], LISTS)
        texts = text
        seconds = text_pair
        if not is_batch:
            texts = [text]
            seconds = [text_pair] if text_pair else None
        # For a TypeError too, the stock method has the result or a better error.
        with suppress(TypeError, NeedsBackend):
            return call.encode(self, self._backend, texts, seconds, not is_batch, **options)
        return self._on_copy("_encode_plus", text, text_pair, **options)

    def _batch_encode_plus(self, batch_text_or_text_pairs: Any, **options: Any) -> Any:
        with suppress(TypeError, NeedsBackend):
            return call.encode(self, self._backend, batch_text_or_text_pairs, **options)
        return self._on_copy("_batch_encode_plus", batch_text_or_text_pairs, **options)

    def _on_copy(self, method: str, *args: Any, **options: Any) -> Any:
        """Call a stock method on a copy of the backend, so that threads may share the tokenizer."""
        twin = _StockTokenizer.__new__(_StockTokenizer)
        with locating_bad_text(*args), self._backend.current(0).spare_copy() as stock:
            twin.__dict__.update(
                vars(self), _tokenizer=stock, deprecation_warnings=self._backend.warned
            )
            return getattr(twin, method)(*args, **options)

    def num_special_tokens_to_add(self, pair: bool = False) -> int:
        # A template that was edited in place keeps its old count, so this asks a copy.
        processor = copy.deepcopy(self._tokenizer.post_processor)
        return 0 if processor is None else processor.num_special_tokens_to_add(pair)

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
        options = bulk_options(self, self.num_special_tokens_to_add(), *given)
        inputs = Inputs(checked_texts(texts))
        snapshot = self._backend.current()
        if snapshot.pipeline:
            with locating_bad_text(inputs.texts), suppress(NeedsBackend):
                return Batch(snapshot.pipeline, inputs, options, thread_count()).take_flat()
        with locating_bad_text(texts := inputs.for_backend()):
            encodings = snapshot.encodings(texts, options)
        return as_flat(*rows_of([each.ids for each in encodings]).take())

    def encode_arrow(
        self,
        table: Any,
        column: str = "text",
        *,
        add_special_tokens: bool = True,
        **options: Any,
    ) -> Any:
        """Add `input_ids` to an Arrow table, as in `dataset.with_format("arrow").map(...)`.

        `column` holds the text. The other options are those of `encode_flat`.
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
        flat = self.encode_flat(table[column], add_special_tokens=add_special_tokens, **options)
        others = table.select([name for name in table.column_names if name != "input_ids"])
        return others.append_column("input_ids", arrow.id_lists(*flat))

    def stable_prefix(self, text: str, *, add_special_tokens: bool = True) -> tuple[list[int], str]:
        """The ids with which `encode(text + anything)` begins, and the end of the text that they
        leave uncovered. They have BOS if `encode` adds it, and never its EOS."""
        if not isinstance(text, str):
            raise TypeError(f"stable_prefix takes one string, not a {type(text).__name__}.")
        pipeline = pipeline_of(self)
        encode = functools.partial(self.encode, add_special_tokens=False, verbose=False)
        ids, rest = stable_prefix(pipeline, text, encode)
        return [*pipeline.template.before, *ids] if add_special_tokens else ids, rest

    # Decoding

    def _decode(
        self,
        token_ids: Any,
        skip_special_tokens: bool = False,
        clean_up_tokenization_spaces: bool | None = None,
        **kwargs: Any,
    ) -> str:
        ids = token_ids["input_ids"] if isinstance(token_ids, dict) else token_ids
        rows = [[ids] if isinstance(ids, int) else list(ids)]
        (text,) = decoding.decode(self._backend, rows, skip_special_tokens)
        asked = clean_up_tokenization_spaces
        cleans = self.clean_up_tokenization_spaces if asked is None else asked
        return self.clean_up_tokenization(text) if cleans and getattr(self, _FORCE, True) else text

    @functools.wraps(_Stock.batch_decode)
    def batch_decode(
        self, sequences: Any, skip_special_tokens: bool = False, *args: Any, **kwargs: Any
    ) -> Any:
        rows = sequences.tolist() if hasattr(sequences, "tolist") else sequences
        has_options = args or any(kwargs.values()) or self.clean_up_tokenization_spaces
        are_lists = type(rows) is list and set(map(type, rows)) == {list}
        if are_lists and not has_options and type(self) is DHBPETokenizer:
            return decoding.decode(self._backend, rows, skip_special_tokens)
        return super().batch_decode(sequences, skip_special_tokens, *args, **kwargs)

    @functools.wraps(_Stock.convert_tokens_to_string)
    def convert_tokens_to_string(self, tokens: Iterable[str]) -> str:
        return decoding.join(self._backend, self._backend.current(0), [tokens])[0]

    def token_bytes(self, token_id: int) -> bytes:
        """The bytes that an id stands for, which need not be whole characters."""
        if token_id > 255 and (added := self.added_tokens_decoder.get(token_id)):
            return added.content.encode()
        check_ids([token_id], self.vocab_size)
        return from_byte_level(self._convert_id_to_token(token_id) or "")

    # `datasets` hashes a tokenizer's attributes to find its cache. So any state that a call can
    # change is kept in `_backend`, whose pickle leaves it out.

    @property
    def _tokenizer(self) -> Tokenizer:
        return self._backend.stock

    @_tokenizer.setter
    def _tokenizer(self, stock: Tokenizer) -> None:
        if stock is not self._backend.stock:
            self._backend = Backend(
                stock, getattr(stock, "dhbpe_ties", "likeliest"), as_saved=False
            )

    @property
    def backend_tokenizer(self) -> Tokenizer:
        """The `tokenizers` object. Its stages are corrected first, since the caller may use it."""
        with suppress(ValueError):  # the caller needs it to undo a change that cannot work
            self._backend.current(0)
        return self._tokenizer

    @property
    def deprecation_warnings(self) -> dict[str, bool]:
        return self._backend.warned

    @deprecation_warnings.setter
    def deprecation_warnings(self, warned: dict[str, bool]) -> None:
        self._backend.warned = warned

    # Changes

    def _add_tokens(self, new_tokens: Iterable[Any], special_tokens: bool = False) -> int:
        snapshot = self._backend.current()
        tokens = roles.to_add(snapshot, new_tokens, special_tokens, self.all_special_tokens)
        return super()._add_tokens(tokens, special_tokens)

    def add_special_tokens(
        self, special_tokens_dict: Mapping[str, Any], *args: Any, **kwargs: Any
    ) -> int:
        """As in the stock class. If BOS or EOS is being added, it follows its new token."""
        # The tokens come first, in the stock order, so that no role ever lacks its id.
        tokens = roles.new_tokens(self, special_tokens_dict or {})
        tokens = roles.to_add(self._backend.current(), tokens, True, list(map(str, tokens)))
        added = super()._add_tokens(tokens, special_tokens=True)
        return added + super().add_special_tokens(special_tokens_dict, *args, **kwargs)

    def __setattr__(self, key: str, value: Any) -> None:
        role = key.removesuffix("_ids").removesuffix("_id")
        is_role = role in (*self.SPECIAL_TOKENS_ATTRIBUTES, "extra_special_tokens")
        if not (is_role and self._is_built):
            return super().__setattr__(key, value)
        if key != role and isinstance(value, LISTS):
            value = [roles.content_of(self, number, key) for number in value]
        elif key != role and value is not None:
            value = roles.content_of(self, value, key)
        former = roles.added_bos_and_eos(self)
        super().__setattr__(role, value)
        return roles.sync_post_processor(self, former)

    add_bos_token = roles.add_token_property("bos_token")
    add_eos_token = roles.add_token_property("eos_token")

    def update_post_processor(self) -> None:
        """Does nothing: the post-processor follows each change as it is made."""

    @property
    def add_prefix_space(self) -> bool:
        """Whether a space is put before a text that does not begin with one."""
        return text_stages.adds_prefix_space(self._backend.current(0).text_stages[1])

    @add_prefix_space.setter
    def add_prefix_space(self, wanted: bool) -> None:
        # A constructor, the stock one or a subclass's, sets its default whatever the file says.
        if self._is_built and bool(wanted) != self.add_prefix_space:
            snapshot = self._backend.current()
            stages = text_stages.with_prefix_space(*snapshot.text_stages, bool(wanted))
            self._backend.set_stages(snapshot, *stages)

    # Loading, saving and training

    def __init__(
        self,
        *args: Any,
        tokenizer_object: Any = None,
        tokenizer_file: PathLike | None = None,
        record: bytes | None = None,
        record_file: PathLike | None = None,
        **kwargs: Any,
    ) -> None:
        folder.check_format(kwargs.setdefault("dhbpe_format", folder.FORMAT))
        listed = kwargs.pop("added_tokens_decoder", {})
        own_roles = kwargs.pop(folder.ROLES_KEY, {})
        switches = {key: kwargs.pop(key, None) for key in loading.SWITCHES}
        saved_bos_and_eos = kwargs.pop("saved_bos_and_eos", ())
        self._backend = loading.new_backend(tokenizer_object, tokenizer_file, listed)
        # The stock constructor takes a deep copy of this, and so gets the backend itself.
        handover = SimpleNamespace(__deepcopy__=lambda memo: self._tokenizer)
        super().__init__(
            *args, tokenizer_object=handover, **loading.for_stock(kwargs, self._tokenizer)
        )
        for role, token in own_roles.items():
            if isinstance(token, list):
                setattr(self, role := roles.list_role(self), [*getattr(self, role), *token])
            elif role in self.SPECIAL_TOKENS_ATTRIBUTES:
                setattr(self, role, getattr(self, role) or token)
            else:
                self._set_model_specific_special_tokens({role: token})
        self._record = Path(record_file).read_bytes() if record_file else record
        if saved_bos_and_eos:  # the caller may have given BOS or EOS another token
            roles.sync_post_processor(self, roles.added_bos_and_eos(self, *saved_bos_and_eos))
        for key, wanted in switches.items():
            if wanted is not None:
                setattr(self, key, wanted)
        if pipeline := self._backend.current().pipeline:
            pipeline.core()  # now, so that forked workers share the automaton

    @property
    def _is_built(self) -> bool:
        return "_record" in vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles store the backend under several attribute names, so its type identifies it."""
        self.__dict__.update({"_backend" if type(v) is Backend else k: v for k, v in state.items()})

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: PathLike, *args: Any, **kwargs: Any
    ) -> Any:
        """Load from a folder or the Hub, with the stock class's options."""
        try:
            return super().from_pretrained(pretrained_model_name_or_path, *args, **kwargs)
        except Exception as error:
            saved = Path(pretrained_model_name_or_path, kwargs.get("subfolder") or "")
            raise loading.load_error(error, saved, bool(kwargs))  # noqa: B904

    @classmethod
    def _from_pretrained(cls, files: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        own = loading.from_config(files.get("tokenizer_config_file"), kwargs)
        return super()._from_pretrained(files, *args, **own | kwargs)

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
        target = Path(save_directory)
        options = saving.take_options(kwargs)
        name = kwargs.pop("repo_id", None) or target.resolve().name
        push = push_to_hub and hub.Push(name, kwargs)
        prefix = f"{filename_prefix}-" if filename_prefix else ""
        files = folder.save(target, functools.partial(write_checked, self, **options), prefix)
        if push:
            push.upload(target, files)
        return tuple(files)

    def _save_pretrained(self, save_directory: PathLike, file_names: Any, **kwargs: Any) -> Any:
        return file_names  # `saving.write` writes the rest

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> Any:
        """Upload with a model card. If that fails, the error names the folder that was saved."""
        write = functools.partial(self.save_pretrained, **saving.take_options(kwargs))
        return hub.Push(repo_id, kwargs).save_and_upload(write)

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

        more = new_special_tokens or ()
        renamed = special_tokens_map or {}
        return retrain(self, self._backend, text_iterator, vocab_size, more, renamed, kwargs)


# These are functions and not methods, to keep them out of the public class.


def backend_of(tokenizer: DHBPETokenizer) -> Backend:
    return tokenizer._backend


def record_of(tokenizer: DHBPETokenizer) -> dict[str, Any] | None:
    return records.parse(tokenizer._record) if tokenizer._record else None


def write_checked(tokenizer: DHBPETokenizer, empty: Path, **stock_options: Any) -> None:
    """Write the tokenizer's files into an empty folder, and check that they load alike."""
    saving.write(tokenizer, tokenizer._backend, tokenizer._record, empty, stock_options)
    saving.check(tokenizer, tokenizer._backend, empty, DHBPETokenizer.from_pretrained)


def pipeline_of(tokenizer: DHBPETokenizer) -> Pipeline:
    """The tokenizer's stages as compiled for the C core. Raises `NeedsBackend` if it has none."""
    if not (pipeline := tokenizer._backend.current().pipeline):
        raise NeedsBackend(
            "This cannot be done with other stages than those of training, or with sampling. Undo "
            "the change to the backend."
        )
    return pipeline
