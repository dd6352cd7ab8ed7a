"""Saving a tokenizer."""

import warnings
from pathlib import Path
from typing import Any

from tokenizers import Tokenizer
from transformers import PreTrainedTokenizerFast

from ..saved import folder, text_stages, tokenizer_json
from ..saved.text_stages import Document
from .backed import engine_of
from .loading import SWITCHES, LoadableTokenizer, list_role, record_of
from .stages import configure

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
    tokenizer: LoadableTokenizer,
    target: Path,
    prefix: str = "",
    compat: bool = False,
    **stock_options: Any,
) -> tuple[str, ...]:
    """Returns the paths of the files. After any error, `target` is as it was."""
    # No other thread may change the tokenizer between one file and the next.
    with folder.staged(target, prefix) as staging, engine_of(tokenizer).stock_call():
        document = _write(tokenizer, staging, stock_options)
        _check(tokenizer, document, staging)
        if compat:
            folder.make_compat(staging)
        names = [path.relative_to(staging) for path in staging.rglob("*") if path.is_file()]
    names.sort(key=lambda name: (name.name != folder.CONFIG_FILE, name))  # as the stock class does
    return tuple(str(target / f"{prefix}{name}") for name in names)


def _write(tokenizer: LoadableTokenizer, staging: Path, stock_options: dict[str, Any]) -> Document:
    engine = engine_of(tokenizer)
    document = text_stages.for_file(engine.document())
    if engine.is_longest:
        document = tokenizer_json.as_longest(document)
    (staging / folder.TOKENIZER_FILE).write_bytes(tokenizer_json.dump(document).encode())
    if record := record_of(tokenizer):
        (staging / folder.RECORD_FILE).write_bytes(record)

    PreTrainedTokenizerFast.save_pretrained(tokenizer, str(staging), **stock_options)
    config = folder.portable(folder.read_json(staging / folder.CONFIG_FILE), document)
    config = {key: value for key, value in config.items() if key not in SWITCHES}
    config |= {key: getattr(tokenizer, key) for key in _SETTINGS}
    if tokenizer.add_prefix_space:  # or transformers 4 alone would turn it off
        config["add_prefix_space"] = True
    # The stock name loads without this package, and with it `dhbpe_format` leads to our class.
    if config["tokenizer_class"] == "DHBPETokenizer" and not engine.is_longest:
        config["tokenizer_class"] = folder.STOCK_CLASS
    folder.write_config(staging, _with_roles(config, tokenizer))
    return document


def _roles(tokenizer: LoadableTokenizer) -> dict[str, str]:
    return {r: t for r, t in tokenizer.special_tokens_map.items() if t and isinstance(t, str)}


def _with_roles(config: Document, tokenizer: LoadableTokenizer) -> Document:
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


def _check(tokenizer: LoadableTokenizer, document: Document, staging: Path) -> None:
    try:
        tokenizer_json.check(document)
        loaded = LoadableTokenizer.from_pretrained(staging)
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


def _difference(ours: LoadableTokenizer, loaded: LoadableTokenizer, staging: Path) -> str | None:
    added, engine = ours.added_tokens_encoder, engine_of(ours)
    if added != loaded.added_tokens_encoder:
        return "added tokens"
    roles = [(_roles(each), set(filter(None, each.all_special_tokens))) for each in (ours, loaded)]
    if roles[0] != roles[1]:
        return "special tokens"
    if engine.samples:
        return None
    text = _PROBE + "".join(f" {token} a{token}{token}b" for token in added)

    def ids(backend: Tokenizer) -> object:
        configure(backend, None, None, ours.split_special_tokens)
        return backend.encode(text).ids, backend.encode(_PROBE, _PROBE).ids

    with engine.stock_call() as backend, engine_of(loaded).stock_call() as reloaded:
        others = [reloaded]
        if not engine.is_longest:  # and the file as it is, for the runtimes without this package
            others.append(Tokenizer.from_file(str(staging / folder.TOKENIZER_FILE)))
        return "ids" if any(ids(other) != ids(backend) for other in others) else None
