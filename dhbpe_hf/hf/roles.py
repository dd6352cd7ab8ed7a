"""Added tokens and their roles, such as `eos_token`. Keeps the post-processor in step with them."""

import json
import operator
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from transformers import PreTrainedTokenizerFast

from ..saved import post_processor
from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.post_processor import Template, Token
from ..vocabulary import check_added_token
from . import stages
from .backend import Snapshot
from .special_tokens import LISTS, with_flags

BOS_AND_EOS = ("bos_token", "eos_token")
# People give these bytes a role, as in `pad_token_id = 0`, because text does not hold them.
_CONTROL_BYTES = frozenset(to_byte_level(bytes([*range(9), 11, 12, *range(14, 32), 127])))


def list_role(tokenizer: PreTrainedTokenizerFast) -> str:
    """The attribute for special tokens with no role of their own, which transformers 5 renamed."""
    old_name = "additional_special_tokens"
    return old_name if old_name in tokenizer.SPECIAL_TOKENS_ATTRIBUTES else "extra_special_tokens"


def to_add(
    snapshot: Snapshot, tokens: Any, special: bool, with_roles: Collection[str]
) -> list[Any]:
    """Check tokens that are about to be added, and set the flags that keep their ids on reload."""
    # Loading makes every token with a role special, and the backend never forgets that one was.
    stay_special = {*with_roles, *(str(t) for t in snapshot.added_tokens.values() if t.special)}
    checked = []
    for token in tokens:
        check_added_token(content := str(token))
        if not content.isascii() and snapshot.is_learned(content):
            if content not in _CONTROL_BYTES.intersection(with_roles):
                raise ValueError(
                    f"Cannot add {content!r}: the vocabulary spells the bytes "
                    f"{from_byte_level(content)!r} that way, so both would get one id. Choose "
                    "another spelling."
                )
            token = with_flags(token, single_word=True, normalized=False)  # words keep their ids
        if not special and content in stay_special:
            token = with_flags(token, special=True)
        checked.append(token)
    return checked


def new_tokens(tokenizer: PreTrainedTokenizerFast, by_role: Mapping[str, Any]) -> list[Any]:
    """The tokens in the argument of `add_special_tokens` that have not been added yet."""
    tokens: list[Any] = []
    known = tokenizer.added_tokens_encoder
    for role, value in by_role.items():
        if role not in (*tokenizer.SPECIAL_TOKENS_ATTRIBUTES, *LISTS):
            raise ValueError(f"{role!r} is not a role. Use a name such as eos_token or pad_token.")
        tokens += value if isinstance(value, list | tuple) else [value]
    return [token for token in tokens if str(token) not in known]


def content_of(tokenizer: PreTrainedTokenizerFast, number: int, key: str) -> str:
    """The text of the token with this id, for an assignment such as `pad_token_id = 0`.

    The stock class would look up an added token's normalized text, which has no id.
    """
    if not 0 <= (number := operator.index(number)) < len(tokenizer):
        raise ValueError(
            f"Cannot set {key} to {number}: this tokenizer's ids are 0 to {len(tokenizer) - 1}. "
            "Add a token with add_special_tokens instead."
        )
    return str(
        tokenizer.added_tokens_decoder.get(number) or tokenizer.convert_ids_to_tokens(number)
    )


def sync_post_processor(tokenizer: PreTrainedTokenizerFast, former: list[Token | None]) -> None:
    """Call this after a role has changed. Where the post-processor added the `former` BOS or EOS,
    it then adds the new one."""
    # Loading makes each token with a role special. Doing so now keeps the ids the same after it.
    added = {token.content: token for token in tokenizer.added_tokens_decoder.values()}
    for content in tokenizer.all_special_tokens:
        token = added.get(content)
        must_become_special = not token.special if token else content in _CONTROL_BYTES
        if must_become_special:
            tokenizer.add_tokens([token or content], special_tokens=True)
    present = [old and _with_id(tokenizer, role) for old, role in zip(former, BOS_AND_EOS)]
    if present == former:
        return
    # From each former id to the token that takes its place, or None.
    moves = {old[1]: new for old, new in zip(former, present) if old}
    processor = _processor(tokenizer)
    # A post-processor of the user's own keeps its shape, unless a token goes or splits in two.
    keeps_shape = all(new and moves[old[1]] == new for old, new in zip(former, present) if old)
    if keeps_shape and processor != post_processor.adding(*former):
        processor = post_processor.with_tokens(processor, lambda old: moves.get(old[1]) or old)
    else:
        processor = post_processor.adding(*present)
    _set_processor(tokenizer, processor)


def added_bos_and_eos(tokenizer: PreTrainedTokenizerFast, *contents: Any) -> list[Token | None]:
    """The BOS and the EOS that the post-processor adds, with None for one that it does not add.

    `contents` names two tokens to look for in place of `bos_token` and `eos_token`.
    """
    template = post_processor.template_of(_processor(tokenizer)) or Template()
    outermost = template.before[:1], template.after[-1:]
    return [
        (content, *ids)
        if content and ids == (tokenizer.backend_tokenizer.token_to_id(content),)
        else None
        for content, ids in zip(contents or (tokenizer.bos_token, tokenizer.eos_token), outermost)
    ]


def add_token_property(role: str) -> Any:
    """Make the property `add_bos_token` or `add_eos_token`."""
    place = BOS_AND_EOS.index(role)

    def switch(tokenizer: PreTrainedTokenizerFast, wanted: bool) -> None:
        added = added_bos_and_eos(tokenizer)
        if wanted and not getattr(tokenizer, role):
            message = f"There is no {role} to add, so add_{role} stays False. Set {role} first."
            warnings.warn(message, stacklevel=4)
        elif bool(wanted) != bool(added[place]):
            added[place] = _with_id(tokenizer, role) if wanted else None
            _set_processor(tokenizer, post_processor.adding(*added))

    doc = f"Whether the post-processor adds `{role}` to a text."
    return property(lambda tokenizer: bool(added_bos_and_eos(tokenizer)[place]), switch, doc=doc)


def _with_id(tokenizer: PreTrainedTokenizerFast, role: str) -> Token | None:
    """The text and id of the token in this role. It is added first, if it has no id yet."""
    content = getattr(tokenizer, role)
    id_of = tokenizer.backend_tokenizer.token_to_id
    if content and id_of(content) is None:
        tokenizer.add_tokens([content], special_tokens=True)
    return (content, id_of(content)) if content else None


def _processor(tokenizer: PreTrainedTokenizerFast) -> Any:
    return json.loads(stages.state_of(tokenizer.backend_tokenizer.post_processor) or "null")


def _set_processor(tokenizer: PreTrainedTokenizerFast, document: Any) -> None:
    tokenizer.backend_tokenizer.post_processor = stages.from_document("post_processor", document)
