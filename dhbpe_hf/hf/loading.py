"""Constructing a `DHBPETokenizer`, and loading one: what goes around the stock class's steps."""

import json
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tokenizers import AddedToken

from ..saved import folder
from ..util.atomic import PathLike
from . import roles
from .backend import Backend

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

# These are read off the backend. Only a caller may set them: a config's values can be stale.
SWITCHES = ("add_bos_token", "add_eos_token", "add_prefix_space")
# The stock constructor would keep these, and save them in the config.
_FOR_AUTO_TOKENIZER = (
    "code_revision config mistral_format tokenizer_type trust_remote_code use_fast"
)


class _Handover:
    """The stock constructor deep-copies `tokenizer_object`. This hands it over as it is."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def __deepcopy__(self, memo: object) -> Any:
        return self._backend.hand_out()


def construct(
    tokenizer: "DHBPETokenizer", stock: Callable[..., None], given: dict[str, Any]
) -> None:
    """`stock` is the stock constructor, which gets the keywords that are not ours."""
    folder.check_format(given.setdefault("dhbpe_format", folder.FORMAT))
    for key in _FOR_AUTO_TOKENIZER.split():
        given.pop(key, None)
    backend, path = given.pop("tokenizer_object", None), given.pop("tokenizer_file", None)
    if backend is None:
        backend = _load_backend(path, given.pop("added_tokens_decoder", {}))
    tokenizer._backend = backend = (
        backend if isinstance(backend, Backend) else Backend.copy_of(backend)
    )
    record_file = given.pop("record_file", None)
    tokenizer._record = Path(record_file).read_bytes() if record_file else given.pop("record", None)
    switches = {key: given.pop(key, None) for key in SWITCHES}
    own_roles, saved_edges = given.pop(folder.ROLES_KEY, {}), given.pop("saved_edges", ())
    processor = given.pop("post_processor", None)

    def set_up() -> None:
        known = {token.content for token in backend.added_tokens().values()}
        stock(tokenizer_object=_Handover(backend), **_by_name(given, known))
        for role, token in own_roles.items():
            _restore_role(tokenizer, role, token)
        if saved_edges:  # the caller may have given BOS or EOS another token
            roles.move_edges(tokenizer, *roles.edges(tokenizer, *saved_edges))

    backend.change(tokenizer, set_up)
    if processor is not None:
        tokenizer.backend_tokenizer.post_processor = processor
    for key, wanted in switches.items():
        if wanted is not None:
            setattr(tokenizer, key, wanted)
    if encoder := backend.encoder():
        encoder._core_for(False)  # now, so that forked workers share the automaton


def load(stock: Callable[..., Any], files: Mapping[str, Any], given: dict[str, Any]) -> Any:
    """`stock` is the stock `_from_pretrained`. If it fails, the error names the file at fault."""

    def attempt(**options: Any) -> Any:
        path = files.get("tokenizer_config_file")
        config = folder.read_json(path) if path else {}
        named = config.get(folder.ROLES_KEY, {})
        own = dict.fromkeys(SWITCHES) | {
            folder.ROLES_KEY: {role: named[role] for role in named if role not in options},
            "saved_edges": [_content(config.get(role) or named.get(role)) for role in roles.EDGES],
        }
        try:
            return stock(dict(files), **own | options)
        except ImportError as error:  # transformers 4 answers any error by asking for protobuf
            raise error.__context__ or error from None

    try:
        return attempt(**given)
    except Exception:
        _load_backend(files.get("tokenizer_file"), {})
        try:
            attempt()  # if this works, the fault is in the caller's options
        except (
            TypeError,
            LookupError,
            AttributeError,
            OverflowError,
            json.JSONDecodeError,
        ) as error:
            keys = ("tokenizer_config_file", "special_tokens_map_file", "added_tokens_file")
            suspects = " or ".join(filter(None, map(files.get, keys)))
            raise folder.damaged(
                suspects, f"it holds a value of the wrong kind ({error})"
            ) from error
        raise


@folder.collector_paused()
def _load_backend(path: PathLike | None, listed: Mapping[int, AddedToken]) -> Backend:
    if path is None:
        raise FileNotFoundError(
            "There is no tokenizer.json to load. Check the folder or the name, or make a "
            "tokenizer with DHBPETrainer."
        )
    document = folder.read_tokenizer(path, {n: token.__getstate__() for n, token in listed.items()})
    with folder.errors_as_damage(path):
        return Backend.load(document)


def _restore_role(tokenizer: "DHBPETokenizer", role: str, token: Any) -> None:
    if isinstance(token, list):
        role = roles.list_role(tokenizer)
        setattr(tokenizer, role, [*getattr(tokenizer, role), *token])
    elif role in tokenizer.SPECIAL_TOKENS_ATTRIBUTES:
        setattr(tokenizer, role, getattr(tokenizer, role) or token)
    else:
        tokenizer._set_model_specific_special_tokens({role: token})


def _content(token: Any) -> Any:
    return token["content"] if isinstance(token, dict) else token


def _by_name(value: Any, known: set[str]) -> Any:
    """transformers 4 adds an `AddedToken` again, which would bring back the file's flags."""
    if type(value) is list:
        return [_by_name(each, known) for each in value]
    if type(value) is dict:
        return {key: _by_name(each, known) for key, each in value.items()}
    return str(value) if isinstance(value, AddedToken) and str(value) in known else value


def _is_news(record: logging.LogRecord) -> bool:
    """transformers 4 warns when our class loads a folder that names another, as ours name the
    stock one, and as a subclass's does when its save is checked. Only the text tells."""
    return "called from is 'DHBPETokenizer'" not in str(record.msg)


logging.getLogger("transformers.tokenization_utils_base").addFilter(_is_news)
