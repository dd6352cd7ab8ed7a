"""The special tokens of a tokenizer that is about to be trained: their roles and their ids."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tokenizers import AddedToken
from transformers import PreTrainedTokenizerFast

from ..counts.settings import USUAL_NAMES, with_usual_roles
from ..saved.text_stages import Document

_LISTS = ("additional_special_tokens", "extra_special_tokens")


def _reserved(token: Any, special: bool = True) -> AddedToken:
    """Counting cuts these out of the text as it is, so they are found before any normalizer."""
    if not isinstance(token, str | AddedToken):
        raise TypeError(f"A special token must be a string, not {token!r}.")
    flags = token.__getstate__() if isinstance(token, AddedToken) else {"content": token}
    special = special or not isinstance(token, AddedToken) or token.special
    return AddedToken(**flags | {"special": special, "normalized": False})


def _options(tokens: Sequence[AddedToken], roles: Mapping[str, str]) -> dict[str, Any]:
    options: dict[str, Any] = {role: roles[role] for role in roles if role in USUAL_NAMES}
    if others := [str(t) for t in tokens if t.special and str(t) not in roles.values()]:
        options["additional_special_tokens"] = others
    if named := {role: roles[role] for role in roles if role not in USUAL_NAMES}:
        options["extra_special_tokens"] = named
    return options


def roles_in(options: Mapping[str, Any]) -> dict[str, str]:
    """The token of each role, from the options that `resolve` or `inherit` gives."""
    usual = {role: options[role] for role in options if role in USUAL_NAMES}
    return usual | options.get("extra_special_tokens", {})


def resolve(given: Iterable[Any] | Mapping[str, Any]) -> tuple[list[AddedToken], dict[str, Any]]:
    """The distinct tokens in order, and the constructor options that give them their roles."""
    if isinstance(given, str):
        raise TypeError(f"special_tokens must be a list or a mapping. Write [{given!r}].")
    tokens: list[AddedToken] = []
    roles = {}
    for role, value in given.items() if isinstance(given, Mapping) else [(_LISTS[0], given)]:
        if role in _LISTS and not isinstance(value, str):
            tokens += (_reserved(token, special=False) for token in value)
        elif not role.endswith("_token"):
            raise ValueError(f"{role!r} is not a role. Use a name such as eos_token or pad_token.")
        elif value is not None:
            tokens.append(_reserved(value))
            roles[role] = str(value)
    distinct = list({str(token): token for token in tokens}.values())
    roles = with_usual_roles(map(str, distinct), roles)
    distinct = [_reserved(token, str(token) in roles.values()) for token in distinct]
    return distinct, _options(distinct, roles)


def inherit(
    tokenizer: PreTrainedTokenizerFast, more: Iterable[Any], renamed: Mapping[str, str]
) -> tuple[list[AddedToken], dict[str, Any], dict[str, str]]:
    """As `resolve`, for a tokenizer that takes after an existing one.

    The third result has the roles of the model's own tokens, for which no place is reserved.
    """

    def rename(token: AddedToken) -> AddedToken:
        return _reserved(
            AddedToken(**token.__getstate__() | {"content": renamed.get(str(token), str(token))})
        )

    added = sorted(tokenizer.added_tokens_decoder.items())
    old = [rename(t) for number, t in added if t.special and (number > 255 or str(t) in renamed)]
    tokens = {str(token): token for token in (*old, *map(_reserved, more))}
    named = {r: t for r, t in tokenizer.special_tokens_map.items() if r not in _LISTS}
    roles = {role: renamed.get(token, token) for role, token in named.items()}
    vocabulary = tokenizer.get_vocab()
    unreserved = {r: t for r, t in roles.items() if t not in tokens and t in vocabulary}
    roles = {role: token for role, token in roles.items() if role not in unreserved}
    tokens |= {name: _reserved(name) for name in roles.values() if name not in tokens}
    return list(tokens.values()), _options(list(tokens.values()), roles), unreserved


def flags_of(reserved: Sequence[AddedToken]) -> list[Document]:
    return [token.__getstate__() for token in reserved]


def check_edge(role: str, wanted: bool, roles: Mapping[str, Any]) -> None:
    if wanted and role not in roles:
        raise ValueError(f"There is no {role} to add. Give a special token that role.")
