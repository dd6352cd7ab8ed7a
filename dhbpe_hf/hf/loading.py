"""The steps that `DHBPETokenizer` adds to the stock class's loading and construction."""

import json
import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from tokenizers import AddedToken, Tokenizer

from ..saved import folder, tokenizer_json
from ..util.atomic import PathLike
from .backend import Backend, wrap_backend_errors
from .roles import BOS_AND_EOS

# These are read off the backend. Only a caller may set them: a config's values can be stale.
SWITCHES = ("add_bos_token", "add_eos_token", "add_prefix_space")
# The stock constructor would keep these, and save them in the config.
_FOR_AUTO = "code_revision config mistral_format tokenizer_type trust_remote_code use_fast".split()


@folder.collector_paused()
def new_backend(given: Any, path: PathLike | None, listed: Mapping[int, AddedToken]) -> Backend:
    """From the `given` backend, or else from the file at `path`. `listed` has the added tokens of
    the config, which must agree with the file's."""
    if isinstance(given, Backend):
        return given
    if given is not None:
        with wrap_backend_errors():
            return Backend.of(json.loads(given.to_str()), "likeliest")
    if path is None:
        raise FileNotFoundError(
            "There is no tokenizer.json to load. Check the folder or the name, or make a "
            "tokenizer with DHBPETrainer."
        )
    document = folder.read_tokenizer(path, {n: token.__getstate__() for n, token in listed.items()})
    with folder.errors_as_damage(path):
        return Backend.of(document, tokenizer_json.ties_of(document))


def from_config(path: PathLike | None, given: Collection[str]) -> dict[str, Any]:
    """Keywords for our constructor from a config file, without the roles that were `given`."""
    config = folder.read_json(path) if path else {}
    roles = config.get(folder.ROLES_KEY, {})
    return dict.fromkeys(SWITCHES) | {
        folder.ROLES_KEY: {role: roles[role] for role in roles if role not in given},
        "saved_bos_and_eos": [
            folder.content_of(config.get(role) or roles.get(role)) for role in BOS_AND_EOS
        ],
    }


def for_stock(keywords: dict[str, Any], stock: Tokenizer) -> dict[str, Any]:
    """Our constructor's keywords, as the stock constructor must get them."""
    known = set(map(str, stock.get_added_tokens_decoder().values()))

    def by_name(value: Any) -> Any:
        """transformers 4 adds an `AddedToken` again, which would bring back the file's flags."""
        if type(value) is list:
            return list(map(by_name, value))
        if type(value) is dict:
            return {key: by_name(each) for key, each in value.items()}
        return str(value) if isinstance(value, AddedToken) and str(value) in known else value

    return {key: by_name(value) for key, value in keywords.items() if key not in _FOR_AUTO}


def load_error(error: Any, saved: Path, has_options: bool) -> Exception:
    """The exception to raise for a failed load.

    A `TypeError` or the like means a damaged config, unless the caller passed options of their own.
    """
    if saved.is_dir():
        folder.read(saved)  # its errors name the file at fault
    if isinstance(error, ImportError):  # transformers 4 answers any error by asking for protobuf
        error = error.__context__ or error
    is_about_a_kind = isinstance(error, TypeError | LookupError | AttributeError | OverflowError)
    return (
        folder.damaged(saved / folder.CONFIG_FILE, error)
        if is_about_a_kind and not has_options
        else error
    )


def _hide_class_warning(record: logging.LogRecord) -> bool:
    """transformers 4 warns when our class loads a folder that names another, as ours name the
    stock one. Only the text tells."""
    return "called from is 'DHBPETokenizer'" not in str(record.msg)


logging.getLogger("transformers.tokenization_utils_base").addFilter(_hide_class_warning)
