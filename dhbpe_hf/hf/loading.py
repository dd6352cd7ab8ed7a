"""The part of `DHBPETokenizer` that is constructed and loaded."""

import gc
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tokenizers import AddedToken, Tokenizer

from ..saved import folder
from ..training import record as records
from ..util.atomic import PathLike
from .editable import EDGES, EditableTokenizer
from .engine import Engine

# These are read off the backend. Only a caller may set them: a config's values can be stale.
SWITCHES = ("add_bos_token", "add_eos_token", "add_prefix_space")
# The stock constructor would keep these, and save them in the config.
_FOR_AUTO_TOKENIZER = (
    "code_revision",
    "config",
    "mistral_format",
    "tokenizer_type",
    "trust_remote_code",
    "use_fast",
)


class _Handover:
    """The stock constructor deep-copies `tokenizer_object`. This hands it over as it is."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def __deepcopy__(self, memo: object) -> Tokenizer:
        return self._engine.backend


class LoadableTokenizer(EditableTokenizer):
    vocab_files_names = {"tokenizer_file": folder.TOKENIZER_FILE, "record_file": folder.RECORD_FILE}  # noqa: RUF012
    model_input_names = ["input_ids", "attention_mask"]  # noqa: RUF012
    can_save_slow_tokenizer = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        folder.check_format(kwargs.setdefault("dhbpe_format", folder.FORMAT))
        for key in _FOR_AUTO_TOKENIZER:
            kwargs.pop(key, None)
        source, path = kwargs.pop("tokenizer_object", None), kwargs.pop("tokenizer_file", None)
        if source is None:
            self._engine = _load_engine(path, kwargs.pop("added_tokens_decoder", {}))
        else:
            self._engine = source if isinstance(source, Engine) else Engine.copy_of(source)
        record_file = kwargs.pop("record_file", None)
        self._record = Path(record_file).read_bytes() if record_file else kwargs.pop("record", None)
        switches = {key: kwargs.pop(key, None) for key in SWITCHES}
        roles, saved_edges = kwargs.pop(folder.ROLES_KEY, {}), kwargs.pop("saved_edges", ())
        processor = kwargs.pop("post_processor", None)

        with self._engine.changing():
            known = {token.content for token in self.added_tokens_decoder.values()}
            options = {key: _by_name(value, known) for key, value in kwargs.items()}
            super().__init__(*args, tokenizer_object=_Handover(self._engine), **options)
            for role, token in roles.items():
                self._restore_role(role, token)
            if saved_edges:
                self._move_edges(*self._edge_tokens(*saved_edges))
        if processor is not None:
            self.backend_tokenizer.post_processor = processor
        for key, wanted in switches.items():
            if wanted is not None:
                setattr(self, key, wanted)
        if compiled := self._engine.compiled():
            _ = compiled.encoder  # now, so that forked workers share it

    def _restore_role(self, role: str, token: Any) -> None:
        if isinstance(token, list):
            setattr(self, list_role(self), [*getattr(self, list_role(self)), *token])
        elif role in self.SPECIAL_TOKENS_ATTRIBUTES:
            setattr(self, role, getattr(self, role) or token)
        else:
            self._set_model_specific_special_tokens({role: token})

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: PathLike, *args: Any, **kwargs: Any
    ) -> Any:
        """Load from a folder or the Hub, with the stock class's options."""
        try:
            return super().from_pretrained(pretrained_model_name_or_path, *args, **kwargs)
        except json.JSONDecodeError as error:  # the one file that is read before the others
            config = Path(pretrained_model_name_or_path, folder.CONFIG_FILE)
            raise folder.damaged(config, error) from None

    @classmethod
    def _from_pretrained(cls, files: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        load = super()._from_pretrained

        def attempt(**options: Any) -> Any:
            path = files.get("tokenizer_config_file")
            config = folder.read_json(path) if path else {}
            roles = config.get(folder.ROLES_KEY, {})
            own = dict.fromkeys(SWITCHES) | {
                folder.ROLES_KEY: {role: roles[role] for role in roles if role not in options},
                "saved_edges": [_content(config.get(role) or roles.get(role)) for role in EDGES],
            }
            try:
                return load(dict(files), *args, **own | options)
            except ImportError as error:  # transformers 4 answers any error by asking for protobuf
                raise error.__context__ or error from None

        try:
            return attempt(**kwargs)
        except Exception:
            with _blaming(files):  # unless the files load without the caller's options
                attempt()
            raise

    @classmethod
    def convert_to_native_format(cls, **kwargs: Any) -> dict[str, Any]:
        return kwargs  # the stock method would take tokenizer.json apart

    @property
    def training(self) -> dict[str, Any] | None:
        """How the vocabulary was made: settings, corpus totals and results."""
        return records.parse(self._record)["summary"] if self._record else None


def record_of(tokenizer: LoadableTokenizer) -> bytes | None:
    return tokenizer._record  # noqa: SLF001


def list_role(tokenizer: LoadableTokenizer) -> str:
    """The attribute for special tokens with no role of their own, which transformers 5 renamed."""
    old_name = "additional_special_tokens"
    return old_name if old_name in tokenizer.SPECIAL_TOKENS_ATTRIBUTES else "extra_special_tokens"


def _content(token: Any) -> Any:
    return token["content"] if isinstance(token, dict) else token


def _by_name(value: Any, known: set[str]) -> Any:
    """transformers 4 adds an `AddedToken` again, which would bring back the file's flags."""
    if type(value) is list:
        return [_by_name(each, known) for each in value]
    if type(value) is dict:
        return {key: _by_name(each, known) for key, each in value.items()}
    return str(value) if isinstance(value, AddedToken) and str(value) in known else value


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A parsed vocabulary's many lists would set off a full collection: a third of a load."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def _load_engine(path: PathLike | None, listed: Mapping[int, AddedToken]) -> Engine:
    if path is None:
        raise FileNotFoundError(
            "There is no tokenizer.json to load. Check the folder or the name, or make a "
            "tokenizer with DHBPETrainer."
        )
    try:
        document = folder.read_json(path)
        engine = Engine.from_file_form(document)
    except (ValueError, RecursionError) as error:
        raise folder.damaged(path, error) from None
    flags = {number: token.__getstate__() for number, token in listed.items()}
    folder.check_listed_tokens(document["added_tokens"], flags)
    return engine


@contextmanager
def _blaming(files: Mapping[str, str | None]) -> Iterator[None]:
    """Around loading: turn a failure into an error that names the file at fault."""
    _load_engine(files.get("tokenizer_file"), {})
    try:
        yield
    except (TypeError, LookupError, AttributeError, OverflowError, json.JSONDecodeError) as error:
        keys = ("tokenizer_config_file", "special_tokens_map_file", "added_tokens_file")
        suspects = " or ".join(filter(None, map(files.get, keys)))
        raise folder.damaged(suspects, f"it holds a value of the wrong kind ({error})") from error


def _is_news(record: logging.LogRecord) -> bool:
    """transformers 4 warns when our class loads a folder that names the stock one, as ours do,
    and when a save is checked by loading it."""
    message = str(record.msg)
    usual = f"checkpoint is '{folder.STOCK_CLASS}'" in message and "'DHBPETokenizer'" in message
    return not usual and f"called from is '{LoadableTokenizer.__name__}'" not in message


logging.getLogger("transformers.tokenization_utils_base").addFilter(_is_news)
