"""The special tokens of a tokenizer that is about to be trained: their roles and their flags."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from tokenizers import AddedToken

from ..counts.settings import USUAL_NAMES, CountSettings, with_usual_roles
from ..saved.text_stages import Document, Splitting
from ..saved.tokenizer_json import build, with_reserved
from ..vocabulary import Vocabulary

LISTS = ("additional_special_tokens", "extra_special_tokens")


def with_flags(token: Any, **flags: Any) -> AddedToken:
    if not isinstance(token, str | AddedToken):
        raise TypeError(f"A special token must be a string, not {token!r}.")
    own = token.__getstate__() if isinstance(token, AddedToken) else {"content": token}
    return AddedToken(**own | flags)


class SpecialTokens(NamedTuple):
    tokens: list[AddedToken]  # in the order of their ids
    roles: dict[str, str]

    @classmethod
    def of(cls, tokens: Iterable[Any], roles: dict[str, str]) -> "SpecialTokens":
        """Counting cuts these tokens out of the raw text, so encoding must find them before it
        normalizes too."""
        distinct = {str(token): token for token in tokens}
        flagged = [
            with_flags(
                t, normalized=False, special=name in roles.values() or getattr(t, "special", True)
            )
            for name, t in distinct.items()
        ]
        return cls(flagged, roles)

    @classmethod
    def parse(cls, given: Iterable[Any] | Mapping[str, Any]) -> "SpecialTokens":
        """Read the trainer's argument `special_tokens`."""
        if isinstance(given, str):
            raise TypeError(f"special_tokens must be a list or a mapping. Write [{given!r}].")
        tokens: list[Any] = []
        roles = {}
        by_role = given if isinstance(given, Mapping) else {LISTS[0]: given}
        for role, value in by_role.items():
            if role in LISTS and not isinstance(value, str):
                tokens += value
            elif not role.endswith("_token"):
                raise ValueError(
                    f"{role!r} is not a role. Use a name such as eos_token or pad_token."
                )
            elif value is not None:
                tokens.append(value)
                roles[role] = str(value)
        return cls.of(tokens, with_usual_roles(map(str, tokens), roles))

    def counting(self, chunking: str, normalize: str | None) -> CountSettings:
        return CountSettings(chunking, tuple(map(str, self.tokens)), self.roles, normalize)

    def document(self, vocabulary: Vocabulary, counting: CountSettings) -> Document:
        """A `tokenizer.json` with these tokens after the learned ones, and no post-processor."""
        learned = build(vocabulary, Splitting(counting.chunking), bool(counting.normalize))
        return with_reserved(learned, [token.__getstate__() for token in self.tokens])

    def options(self) -> dict[str, Any]:
        """Keywords for a tokenizer's constructor, which give the tokens their roles."""
        others = [str(t) for t in self.tokens if t.special and str(t) not in self.roles.values()]
        named = {role: token for role, token in self.roles.items() if role not in USUAL_NAMES}
        usual = {role: token for role, token in self.roles.items() if role in USUAL_NAMES}
        return usual | {key: value for key, value in zip(LISTS, (others, named)) if value}


def check_bos_and_eos(switches: Mapping[str, Any], roles: Mapping[str, str]) -> None:
    """Refuse `add_bos_token` or `add_eos_token` in `switches` if no token has that role."""
    for name, wanted in switches.items():
        if wanted and (role := name.removeprefix("add_")) not in roles:
            raise ValueError(f"There is no {role} to add. Give a special token that role.")
