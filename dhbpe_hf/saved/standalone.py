"""A folder straight to the core, for commands that should not wait for `transformers`."""

from pathlib import Path
from typing import NamedTuple

from . import folder, text_stages, tokenizer_json
from .compiled import AddedTokens, Compiled, CoreModel
from .text_stages import Document

_ROLES = (
    "bos_token",
    "eos_token",
    "pad_token",
    "unk_token",
    "sep_token",
    "cls_token",
    "mask_token",
)
_LISTS = ("additional_special_tokens",)
# Keys of the config that have no say in the ids of a whole text.
_IDLE = (
    "chat_template",
    "clean_up_tokenization_spaces",
    "model_input_names",
    "model_max_length",
    "padding_side",
    "tokenizer_class",
    "truncation_side",
    "trust_remote_code",
)
_OLDER_FILES = ("special_tokens_map.json", "added_tokens.json")


class Standalone(NamedTuple):
    compiled: Compiled
    eos_token_id: int | None


def load(path: Path) -> Standalone | None:
    """None unless the core alone is sure to encode and decode as the class would.

    That goes for a damaged folder too, so that it gets the class's error.
    """
    try:
        document = folder.read_json(path / folder.TOKENIZER_FILE)
        config = folder.read_json(path / folder.CONFIG_FILE)
        tokenizer_json.check(document)
        if not _agrees(config, document["added_tokens"]) or not (compiled := _compiled(document)):
            return None
        ids = {token["content"]: token["id"] for token in document["added_tokens"]}
        older = (folder.read_json(path / name) for name in _OLDER_FILES if (path / name).exists())
        if not compiled.frame or not all(_repeats(each, config, ids) for each in older):
            return None
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return None
    return Standalone(compiled, ids.get(config.get("eos_token")))


def _agrees(config: Document, added: list[Document]) -> bool:
    """Whether the config only repeats what tokenizer.json says."""
    rest = {key: value for key, value in config.items() if key not in _IDLE}
    listed = {int(number): token for number, token in rest.pop("added_tokens_decoder").items()}
    folder.check_listed_tokens(added, listed)
    named = [rest.pop(role, None) for role in _ROLES]
    named += [token for key in _LISTS for token in rest.pop(key, ())]
    special = {token["content"] for token in added if token["special"]}
    return (
        special.issuperset(filter(None, named))
        and rest.pop("split_special_tokens", False) is False
        and rest == {"dhbpe_format": folder.FORMAT}
    )


def _repeats(older: Document, config: Document, ids: dict[str, int]) -> bool:
    """transformers 4 writes these files beside the config."""

    def names(value: object) -> object:
        if isinstance(value, list):
            return list(map(names, value))
        return value["content"] if isinstance(value, dict) else value

    return all(names(value) in (config.get(key), ids.get(key)) for key, value in older.items())


def _compiled(document: Document) -> Compiled | None:
    ties = "longest" if tokenizer_json.is_longest(document) else "likeliest"
    vocabulary = tokenizer_json.vocabulary_of(document["model"], ties)
    document = text_stages.in_memory(document)
    normalizers, pre_tokenizers = text_stages.stages_of(document)
    splitting, added = text_stages.splitting_of(pre_tokenizers), document["added_tokens"]
    if not vocabulary or normalizers or not splitting or splitting.prefix_space:
        return None
    flagged = any(token[flag] for token in added for flag in ("single_word", "lstrip", "rstrip"))
    decoders = [stage["type"] for stage in text_stages.members(document["decoder"])]
    if flagged or decoders != ["ByteLevel"]:
        return None
    entries = AddedTokens().plus(sorted(added, key=lambda token: token["id"]))
    return Compiled(CoreModel(vocabulary), splitting, entries, document.get("post_processor"), True)
