"""Special tokens: their roles, their ids, and the post-processor that adds them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tokenizers import AddedToken, processors

from ..saved.alphabet import spell
from ..saved.tokenizer_json import Document
from ..training.vocabulary import Vocabulary

_USUAL_NAMES = {
    "bos_token": "bos|sos|<s>|startoftext|beginoftext",
    "eos_token": "eos|</s>|endoftext",
    "pad_token": "pad|padding",
    "unk_token": "unk",
    "sep_token": "sep",
    "cls_token": "cls",
    "mask_token": "mask",
}
_LISTS = ("additional_special_tokens", "extra_special_tokens")
_INHERITED = (
    "chat_template",
    "clean_up_tokenization_spaces",
    "model_input_names",
    "model_max_length",
    "padding_side",
    "split_special_tokens",
    "truncation_side",
)


def _special(token: Any) -> AddedToken:
    if not isinstance(token, str | AddedToken):
        raise TypeError(f"A special token must be a string, not {token!r}.")
    flags = token.__getstate__() if isinstance(token, AddedToken) else {"content": token}
    return AddedToken(**flags | {"special": True, "normalized": False})


def _usual_role(token: str) -> str | None:
    forms = (token.lower(), re.sub(r"[\W_]", "", token.lower()))
    return next(
        (role for role, names in _USUAL_NAMES.items() if set(forms) & set(names.split("|"))), None
    )


def _options(tokens: Sequence[AddedToken], roles: Mapping[str, str]) -> dict[str, Any]:
    options: dict[str, Any] = {role: roles[role] for role in roles if role in _USUAL_NAMES}
    if others := [str(token) for token in tokens if str(token) not in roles.values()]:
        options["additional_special_tokens"] = others
    if named := {role: roles[role] for role in roles if role not in _USUAL_NAMES}:
        options["extra_special_tokens"] = named
    return options


def resolve(given: Iterable[Any] | Mapping[str, Any]) -> tuple[list[AddedToken], dict[str, Any]]:
    """The distinct tokens in order, and the constructor options that give them their roles."""
    if isinstance(given, str):
        raise TypeError(f"special_tokens must be a list or a mapping. Write [{given!r}].")
    tokens: list[AddedToken] = []
    roles = {}
    for role, value in given.items() if isinstance(given, Mapping) else [(_LISTS[0], given)]:
        if role in _LISTS and not isinstance(value, str):
            tokens += map(_special, value)
        elif not role.endswith("_token"):
            raise ValueError(f"{role!r} is not a role. Use a name such as eos_token or pad_token.")
        elif value is not None:
            tokens.append(_special(value))
            roles[role] = str(value)
    distinct = list({str(token): token for token in tokens}.values())
    for name in map(str, distinct):
        if name not in roles.values() and (usual := _usual_role(name)):
            roles.setdefault(usual, name)
    return distinct, _options(distinct, roles)


def inherit(
    tokenizer: Any, more: Iterable[Any], renamed: Mapping[str, str]
) -> tuple[list[AddedToken], dict[str, Any]]:
    """As `resolve`, for a tokenizer that takes after an existing one."""

    def rename(token: AddedToken) -> AddedToken:
        return _special(
            AddedToken(**token.__getstate__() | {"content": renamed.get(str(token), str(token))})
        )

    old = [token for _, token in sorted(tokenizer.added_tokens_decoder.items()) if token.special]
    named = {r: t for r, t in tokenizer.special_tokens_map.items() if r not in _LISTS}
    roles = {role: renamed.get(token, token) for role, token in named.items()}
    tokens = {str(token): token for token in (*map(rename, old), *map(_special, more))}
    tokens |= {name: _special(name) for name in roles.values() if name not in tokens}
    settings = {name: getattr(tokenizer, name) for name in _INHERITED}
    return list(tokens.values()), settings | _options(list(tokens.values()), roles)


def entries(vocabulary: Vocabulary, reserved: Sequence[AddedToken]) -> list[Document]:
    """The `added_tokens` of `tokenizer.json`."""
    return [
        {"id": i, **token.__getstate__()}
        for i, token in enumerate(reserved, len(vocabulary.tokens))
    ]


def template(bos: str | None, eos: str | None, ids: Mapping[str, int]) -> Document:
    """The post-processor that transformers 5 makes for `add_bos_token` and `add_eos_token`."""
    processor: Document = json.loads(
        processors.TemplateProcessing("$A:0", "$A:0 $B:1").__getstate__()
    )

    def framed(text: Document, type_id: int) -> list[Document]:
        before, after = (
            [{"SpecialToken": {"id": t, "type_id": type_id}}] if t else [] for t in (bos, eos)
        )
        return [*before, text, *after]

    first, second = processor["pair"]
    return processor | {
        "single": framed(first, 0),
        "pair": framed(first, 0) + framed(second, 1),
        "special_tokens": {t: {"id": t, "ids": [ids[t]], "tokens": [t]} for t in (bos, eos) if t},
    }


def carry_processor(
    document: Document,
    renamed: Mapping[str, str],
    vocabulary: Vocabulary,
    reserved: Sequence[AddedToken],
) -> Document | None:
    """An existing tokenizer's post-processor, with the ids of a new vocabulary."""
    ids = {name: i for i, name in enumerate([*map(spell, vocabulary.tokens), *map(str, reserved)])}

    def look_up(token: str) -> tuple[str, int]:
        if (name := renamed.get(token, token)) not in ids:
            raise ValueError(f"The post-processor needs {name!r}. Pass it in new_special_tokens.")
        return name, ids[name]

    def carry(processor: Document) -> Document:
        for entry in processor.get("special_tokens", {}).values():
            found = [look_up(token) for token in entry["tokens"]]
            entry.update(tokens=[name for name, _ in found], ids=[number for _, number in found])
        for key in processor.keys() & {"cls", "sep"}:
            processor[key] = look_up(processor[key][0])
        for inner in processor.get("processors", ()):
            carry(inner)
        return processor

    return document["post_processor"] and carry(document["post_processor"])
