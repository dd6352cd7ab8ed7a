"""Saving a tokenizer, and checking that it loads again with the same ids."""

import json
import warnings
from pathlib import Path
from typing import Any

from tokenizers import Tokenizer
from transformers import PreTrainedTokenizerFast

from ..counts.settings import USUAL_NAMES
from ..encoding.options import Options
from ..saved import folder, text_stages, tokenizer_json
from ..saved.text_stages import Document
from ..training.record import without_bans
from .backend import Backend, encodings, wrap_backend_errors
from .loading import SWITCHES
from .roles import list_role

# The stock class saves these only if its constructor was given them.
_SETTINGS = (
    "clean_up_tokenization_spaces",
    "model_input_names",
    "padding_side",
    "split_special_tokens",
    "truncation_side",
)
_PROBE = "The 3rd  café's\n\t中文, 🦊 x.Y"


def take_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove and return the keywords that are for saving. The rest are for pushing."""
    return {
        key: keywords.pop(key) for key in ("save_jinja_files", "save_format") if key in keywords
    }


def write(
    tokenizer: PreTrainedTokenizerFast,
    backend: Backend,
    record: bytes | None,
    target: Path,
    options: dict[str, Any],
) -> None:
    """Write the tokenizer's files into `target`, which is an empty folder."""
    document = text_stages.for_file(json.loads(backend.to_str()))
    if is_longest := backend.ties == "longest" and backend.current().model:
        document = tokenizer_json.as_longest(document)
    (target / folder.TOKENIZER_FILE).write_bytes(tokenizer_json.dump(document).encode())
    if record:
        (target / folder.RECORD_FILE).write_bytes(without_bans(record))

    PreTrainedTokenizerFast.save_pretrained(tokenizer, str(target), **options)
    config = folder.read_json(target / folder.CONFIG_FILE)
    config = {key: value for key, value in config.items() if key not in SWITCHES}
    config |= {key: getattr(tokenizer, key) for key in _SETTINGS}
    if tokenizer.add_prefix_space:  # or transformers 4 alone would turn it off
        config["add_prefix_space"] = True
    # The stock name loads without this package, and with it `dhbpe_format` leads to our class.
    if config["tokenizer_class"] == "DHBPETokenizer" and not is_longest:
        config["tokenizer_class"] = folder.STOCK_CLASS
    folder.write_config(target, folder.portable(_with_roles(config, tokenizer), document))


def _roles(tokenizer: PreTrainedTokenizerFast) -> dict[str, str]:
    return {r: t for r, t in tokenizer.special_tokens_map.items() if t and isinstance(t, str)}


def _with_roles(config: Document, tokenizer: PreTrainedTokenizerFast) -> Document:
    """The config, with the special tokens' roles in a form that transformers 4 and 5 read alike.

    A stock loader adds each token that has a role. Where that would change ids, as for the `!` of
    `pad_token = "!"`, the role goes under a key that only this package reads.
    """
    added = tokenizer.added_tokens_encoder
    roles = _roles(tokenizer)
    others = [str(token) for token in getattr(tokenizer, list_role(tokenizer))]
    stock = {role: token for role, token in roles.items() if token in added}
    own: Document = {role: token for role, token in roles.items() if token not in added}
    if unadded := [token for token in others if token not in added]:
        own["additional_special_tokens"] = unadded
    if own:
        warnings.warn(
            f"{list(own.values())} have roles but are no added tokens, so those roles load only "
            "with dhbpe_hf. Use add_special_tokens to give a token a role everywhere.",
            stacklevel=4,
        )
    # Version 4 takes `extra_special_tokens` as a mapping only, and 5 reads the older name too.
    groups = {
        "extra_special_tokens": {role: stock[role] for role in stock if role not in USUAL_NAMES},
        "additional_special_tokens": [token for token in others if token in added],
        folder.ROLES_KEY: own,
    }
    config = config | dict.fromkeys(config.keys() & tokenizer.SPECIAL_TOKENS_ATTRIBUTES) | stock
    return {key: value for key, value in (config | groups).items() if value or key not in groups}


def check(tokenizer: PreTrainedTokenizerFast, backend: Backend, target: Path, load: Any) -> None:
    """Load the files in `target`, and raise `ValueError` if they differ from the tokenizer."""
    try:
        loaded = load(target)
    except Exception as error:
        raise ValueError(
            f"Nothing was saved, because the tokenizer would not load again: "
            f"{error.__cause__ or error}. Undo that change, and save again."
        ) from error
    snapshot = backend.current()
    added = tokenizer.added_tokens_encoder
    probes = [_PROBE + "".join(f" {token} a{token}{token}b" for token in added), (_PROBE, _PROBE)]
    call = probes, Options(split_special_tokens=tokenizer.split_special_tokens)
    copies = [loaded.backend_tokenizer]
    if backend.ties != "longest":
        copies.append(Tokenizer.from_file(str(target / folder.TOKENIZER_FILE)))
    with wrap_backend_errors():
        ids = {
            tuple(tuple(each.ids) for each in found)
            for found in (snapshot.encodings(*call), *(encodings(stock, *call) for stock in copies))
        }
    differs = {
        "added tokens": added != loaded.added_tokens_encoder,
        "roles": _roles(tokenizer) != _roles(loaded),
        "special tokens": {"", *tokenizer.all_special_tokens} != {"", *loaded.all_special_tokens},
        "ids": len(ids) > 1 and not snapshot.fingerprint.alpha,
    }
    if fault := next(filter(differs.get, differs), None):
        raise ValueError(
            f"Nothing was saved, because the tokenizer would load with other {fault}. Undo the "
            "last change to its tokens or its backend, and save again."
        )
