"""Added tokens and their roles, such as `eos_token`, which the post-processor must follow.

The functions that change a tokenizer run within `Backend.change`.
"""

import operator
import warnings
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from tokenizers import AddedToken

from ..saved import post_processor
from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.post_processor import Template, Token
from ..vocabulary import check_added_token

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

EDGES = ("bos_token", "eos_token")
# People give these bytes a role, as in `pad_token_id = 0`, because text does not hold them.
_CONTROL_BYTES = frozenset(to_byte_level(bytes([*range(9), 11, 12, *range(14, 32), 127])))


def list_role(tokenizer: "DHBPETokenizer") -> str:
    """The attribute for special tokens with no role of their own, which transformers 5 renamed."""
    old_name = "additional_special_tokens"
    return old_name if old_name in tokenizer.SPECIAL_TOKENS_ATTRIBUTES else "extra_special_tokens"


def to_add(tokenizer: "DHBPETokenizer", token: Any, special: bool, roles: Collection[str]) -> Any:
    """The token, with the flags that it needs to have the same ids after a save and a load."""
    if not isinstance(token, str | AddedToken):
        return token  # for the stock error
    backend, content = tokenizer._backend, str(token)
    if backend.token_to_id(content) is None:
        check_added_token(content)
    has_role, changes = content in roles, {}
    if not content.isascii() and backend.model_has(content):
        if not (has_role and content in _CONTROL_BYTES):
            raise ValueError(
                f"Cannot add {content!r}: the vocabulary spells the bytes "
                f"{from_byte_level(content)!r} that way, so both would get one id. Choose "
                "another spelling."
            )
        changes = {"single_word": True, "normalized": False}  # words with it keep their ids
    # Loading makes every token with a role special, and the backend never forgets that one was.
    number = backend.token_to_id(content)
    earlier = None if number is None else backend.added_tokens().get(number)
    if not special and (has_role or (earlier and earlier.special)):
        changes["special"] = True
    if not changes:
        return token
    flags = token.__getstate__() if isinstance(token, AddedToken) else {"content": content}
    return AddedToken(**flags | changes)


def content_of(tokenizer: "DHBPETokenizer", number: int, key: str) -> str:
    """The stock class takes an added token as a normalizer rewrites it, which has no id."""
    if not 0 <= operator.index(number) < len(tokenizer):
        raise ValueError(
            f"Cannot set {key} to {number}: this tokenizer's ids are 0 to {len(tokenizer) - 1}. "
            "Add a token with add_special_tokens instead."
        )
    return str(tokenizer.added_tokens_decoder.get(number) or tokenizer._convert_id_to_token(number))


def assign(tokenizer: "DHBPETokenizer", action: Callable[[], Any]) -> Any:
    """Run stock code that gives roles to tokens, and then what has to follow from that."""

    def whole() -> Any:
        former, result = edges(tokenizer), action()
        # Loading does this, with or without this package, and must not change any id.
        added = {token.content: token for token in tokenizer.added_tokens_decoder.values()}
        for content in tokenizer.all_special_tokens:
            token = added.get(content)
            if not token.special if token else content in _CONTROL_BYTES:
                tokenizer._add_tokens([token or content], special_tokens=True)
        move_edges(tokenizer, *former)
        return result

    backend = tokenizer._backend
    return action() if backend.is_lent else backend.change(tokenizer, whole)


def edges(tokenizer: "DHBPETokenizer", *contents: str | None) -> tuple[Token | None, Token | None]:
    """BOS and EOS, or these in their place, as far as the post-processor adds them."""
    bos, eos = (
        _token(tokenizer, c) for c in contents or (tokenizer.bos_token, tokenizer.eos_token)
    )
    template = post_processor.template_of(tokenizer._backend.processor) or Template()
    return (
        bos if bos and template.before[:1] == bos[1:] else None,
        eos if eos and template.after[-1:] == eos[1:] else None,
    )


def move_edges(tokenizer: "DHBPETokenizer", *former: Token | None) -> None:
    """Make the post-processor add the present BOS and EOS where it added the former ones."""
    bos, eos = (old and _with_id(tokenizer, role) for old, role in zip(former, EDGES))
    if (bos, eos) == former:
        return
    backend, processor = tokenizer._backend, tokenizer._backend.processor
    moves = {old[1]: new for old, new in zip(former, (bos, eos)) if old and new}
    # A post-processor of the user's own keeps its shape, unless a token goes or splits in two.
    renames = all(new and moves[old[1]] == new for old, new in zip(former, (bos, eos)) if old)
    if renames and processor and processor != post_processor.adding(*former):
        backend.processor = post_processor.with_tokens(processor, lambda t: moves.get(t[1], t))
    else:
        backend.processor = post_processor.adding(bos, eos)


def switch_edge(tokenizer: "DHBPETokenizer", role: str, wanted: bool) -> None:
    """Set `add_bos_token` or `add_eos_token`."""
    added = dict(zip(EDGES, edges(tokenizer)))
    if bool(wanted) == bool(added[role]):
        return
    added[role] = _with_id(tokenizer, role) if wanted else None
    if wanted and not added[role]:
        message = f"There is no {role} to add, so add_{role} stays False. Set {role} first."
        warnings.warn(message, stacklevel=7)
    else:
        tokenizer._backend.processor = post_processor.adding(*added.values())


def _token(tokenizer: "DHBPETokenizer", content: str | None) -> Token | None:
    number = None if content is None else tokenizer._backend.token_to_id(content)
    return None if content is None or number is None else (content, number)


def _with_id(tokenizer: "DHBPETokenizer", role: str) -> Token | None:
    """The token in this role. It is added first, if it has no id yet."""
    content = getattr(tokenizer, role)
    if content and not _token(tokenizer, content):
        tokenizer._add_tokens([content], special_tokens=True)
    return _token(tokenizer, content)
