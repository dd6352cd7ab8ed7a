"""The settings that decide the counts of a text. Counts remember them, for training to follow."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .. import _core
from ..chunking import as_literals, chunking_number

USUAL_NAMES = {
    "bos_token": "bos|sos|<s>|startoftext|beginoftext",
    "eos_token": "eos|</s>|endoftext",
    "pad_token": "pad|padding",
    "unk_token": "unk",
    "sep_token": "sep",
    "cls_token": "cls",
    "mask_token": "mask",
}
DEFAULT_ROLES = {"eos_token": "<|endoftext|>", "pad_token": "<|pad|>"}


def with_usual_roles(tokens: Iterable[str], roles: Mapping[str, str]) -> dict[str, str]:
    """A token with a usual name, such as <pad>, gets that role if no other has it."""
    found = dict(roles)
    for token in tokens:
        forms = {token.lower(), re.sub(r"[\W_]", "", token.lower())}
        for role, names in USUAL_NAMES.items():
            if token not in found.values() and forms & set(names.split("|")):
                found.setdefault(role, token)
    return found


class CountSettings(NamedTuple):
    chunking: str
    special_tokens: tuple[str, ...] = ()  # they are cut out of the text
    # None in a sum of counts that disagree about the special tokens or their roles.
    roles: Mapping[str, str] | None = {}
    normalize: str | None = None

    def new_counter(self) -> _core.Counter:
        return _core.Counter(chunking_number(self.chunking), as_literals(self.special_tokens))

    def tokens_and_roles(self) -> tuple[tuple[str, ...], Mapping[str, str]]:
        """The special tokens and roles for a tokenizer whose user names none."""
        if self.roles is None:
            raise ValueError(
                "The counts were made with different special tokens or roles. Name those that you "
                "want, with --special-token (special_tokens=)."
            )
        if not self.special_tokens:
            return tuple(DEFAULT_ROLES.values()), DEFAULT_ROLES
        return self.special_tokens, self.roles

    def check_same_chunks(self, other: "CountSettings") -> None:
        if other.chunking != self.chunking:
            raise ValueError(
                f"The counts were made with the chunking {other.chunking!r}, not "
                f"{self.chunking!r}. Pass --chunking {other.chunking} (chunking=) throughout, or "
                "count again."
            )
        if other.normalize != self.normalize:
            raise ValueError(
                f"The counts are of text that was {'' if other.normalize else 'not '}normalized. "
                'Pass --normalize NFC (normalize="NFC") throughout or nowhere, and count again.'
            )


def settings_of_sum(parts: Sequence[CountSettings]) -> CountSettings:
    """The settings of a sum of counts. Raises `ValueError` if they cannot be added up."""
    total = parts[0]
    for part in parts[1:]:
        total.check_same_chunks(part)
        roles = None
        if None not in (total.roles, part.roles):
            ours, our_roles = total.tokens_and_roles()
            theirs, their_roles = part.tokens_and_roles()
            if set(ours) == set(theirs) and our_roles == their_roles:
                roles = our_roles
        common = tuple(token for token in total.special_tokens if token in part.special_tokens)
        total = total._replace(special_tokens=common, roles=roles)
    return total
