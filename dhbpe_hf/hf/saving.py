"""Saving a tokenizer."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transformers import PreTrainedTokenizerFast

from ..encoding.options import Options
from ..saved import folder, text_stages, tokenizer_json
from ..saved.text_stages import Document
from ..training.record import without_bans
from .backend import exclusive, ids_in_file
from .loading import SWITCHES
from .roles import list_role

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

# The stock class saves these only if its constructor was given them.
_SETTINGS = (
    "clean_up_tokenization_spaces",
    "model_input_names",
    "padding_side",
    "split_special_tokens",
    "truncation_side",
)
_PROBE = "The 3rd  café's\n\t中文, 🦊 x.Y"


def save(
    tokenizer: "DHBPETokenizer",
    target: Path,
    prefix: str = "",
    compat: bool = False,
    **stock_options: Any,
) -> tuple[str, ...]:
    """Returns the paths of the files. After any error, `target` is as it was."""
    with folder.staged(target, prefix) as staging:
        _write_and_check(tokenizer, staging, stock_options)
        if compat:
            folder.make_compat(staging)
        names = [path.relative_to(staging) for path in staging.rglob("*") if path.is_file()]
    names.sort(key=lambda name: (name.name != folder.CONFIG_FILE, name))  # as the stock class does
    return tuple(str(target / f"{prefix}{name}") for name in names)


@exclusive  # or another thread could change the tokenizer between one file and the next
def _write_and_check(
    tokenizer: "DHBPETokenizer", staging: Path, stock_options: dict[str, Any]
) -> None:
    backend = tokenizer._backend
    document = text_stages.for_file(json.loads(backend.to_str()))
    if backend.is_longest:
        document = tokenizer_json.as_longest(document)
    (staging / folder.TOKENIZER_FILE).write_bytes(tokenizer_json.dump(document).encode())
    if record := tokenizer._record:
        (staging / folder.RECORD_FILE).write_bytes(without_bans(record))

    stock = PreTrainedTokenizerFast.save_pretrained
    backend.lend(lambda: stock(tokenizer, str(staging), **stock_options))
    config = folder.portable(folder.read_json(staging / folder.CONFIG_FILE), document)
    config = {key: value for key, value in config.items() if key not in SWITCHES}
    config |= {key: getattr(tokenizer, key) for key in _SETTINGS}
    if tokenizer.add_prefix_space:  # or transformers 4 alone would turn it off
        config["add_prefix_space"] = True
    # The stock name loads without this package, and with it `dhbpe_format` leads to our class.
    if config["tokenizer_class"] == "DHBPETokenizer" and not backend.is_longest:
        config["tokenizer_class"] = folder.STOCK_CLASS
    folder.write_config(staging, _with_roles(config, tokenizer))
    _check(tokenizer, document, staging)


def _roles(tokenizer: "DHBPETokenizer") -> dict[str, str]:
    return {r: t for r, t in tokenizer.special_tokens_map.items() if t and isinstance(t, str)}


def _with_roles(config: Document, tokenizer: "DHBPETokenizer") -> Document:
    """A stock loader adds each token that has a role. Where that would change ids, as for the `!`
    of `pad_token = "!"`, the role goes under a key that only this package reads."""
    unadded = (
        set(filter(None, tokenizer.all_special_tokens)) - tokenizer.added_tokens_encoder.keys()
    )
    roles = _roles(tokenizer)
    others = [str(token) for token in getattr(tokenizer, list_role(tokenizer))]
    stock = {role: token for role, token in roles.items() if token not in unadded}
    own: Document = {role: token for role, token in roles.items() if token in unadded}
    if unadded.intersection(others):
        own["additional_special_tokens"] = [token for token in others if token in unadded]
    if unadded:
        warnings.warn(
            f"{sorted(unadded)} have roles but are no added tokens, so those roles load only with "
            "dhbpe_hf. Use add_special_tokens to give a token a role everywhere.",
            stacklevel=5,
        )
    named = config.get("extra_special_tokens", {})
    groups = {
        "extra_special_tokens": {role: stock[role] for role in named if role in stock},
        "additional_special_tokens": [token for token in others if token not in unadded],
        folder.ROLES_KEY: own,
    }
    config = config | dict.fromkeys(config.keys() & tokenizer.SPECIAL_TOKENS_ATTRIBUTES) | stock
    return {key: value for key, value in (config | groups).items() if value or key not in groups}


def _check(tokenizer: "DHBPETokenizer", document: Document, staging: Path) -> None:
    from .tokenizer import DHBPETokenizer  # here, since that module needs this one

    try:
        tokenizer_json.check(document)
        loaded = DHBPETokenizer.from_pretrained(staging)
    except Exception as error:
        raise ValueError(
            f"Nothing was saved, because the tokenizer would not load again: {error}. Undo that "
            "change, and save again."
        ) from error
    if fault := _difference(tokenizer, loaded, staging):
        raise ValueError(
            f"Nothing was saved, because the tokenizer would load with other {fault}. Undo the "
            "last change to its tokens or its backend, and save again."
        )


def _difference(ours: "DHBPETokenizer", loaded: "DHBPETokenizer", staging: Path) -> str | None:
    added, backend = ours.added_tokens_encoder, ours._backend
    if added != loaded.added_tokens_encoder:
        return "added tokens"
    roles = [(_roles(each), set(filter(None, each.all_special_tokens))) for each in (ours, loaded)]
    if roles[0] != roles[1]:
        return "special tokens"
    if backend.samples:
        return None
    texts = [_PROBE + "".join(f" {token} a{token}{token}b" for token in added), (_PROBE, _PROBE)]
    options = Options(split_special_tokens=ours.split_special_tokens)
    expected, *others = (
        [encoding.ids for text in texts for encoding in each.encodings([text], options)]
        for each in (backend, loaded._backend)
    )
    if not backend.is_longest:
        others.append(ids_in_file(staging / folder.TOKENIZER_FILE, texts, options))
    return "ids" if any(other != expected for other in others) else None
