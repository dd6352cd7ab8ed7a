"""The public ways to change a tokenizer: added tokens, roles, BOS and EOS, the prefix space."""

import operator
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tokenizers import AddedToken

from ..saved import post_processor, text_stages
from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.post_processor import Token
from . import stages
from .backed import BackedTokenizer

EDGES = ("bos_token", "eos_token")
# People give these bytes a role, as in `pad_token_id = 0`, because text does not hold them.
_CONTROL_BYTES = frozenset(to_byte_level(bytes([*range(9), 11, 12, *range(14, 32), 127])))


class EditableTokenizer(BackedTokenizer):
    def _add_tokens(self, new_tokens: Iterable[Any], special_tokens: bool = False) -> int:
        with self._engine.changing():
            roles = self.all_special_tokens
            tokens = [self._vetted(token, special_tokens, roles) for token in new_tokens]
            return super()._add_tokens(tokens, special_tokens)

    def _vetted(self, token: Any, special: bool, roles: Iterable[str]) -> Any:
        if not isinstance(token, str | AddedToken):
            return token  # for the stock error
        backend, content = self._engine.backend, str(token)
        has_role, changes = content in roles, {}
        if not content.isascii() and backend.model.token_to_id(content) is not None:
            if not (has_role and content in _CONTROL_BYTES):
                raise ValueError(
                    f"Cannot add {content!r}: the vocabulary spells the bytes "
                    f"{from_byte_level(content)!r} that way, so both would get one id. Choose "
                    "another spelling."
                )
            changes = {"single_word": True, "normalized": False}  # words with it keep their ids
        # Loading makes every token with a role special, and the backend never forgets that one was.
        number = backend.token_to_id(content)
        earlier = None if number is None else self.added_tokens_decoder.get(number)
        if not special and (has_role or (earlier and earlier.special)):
            changes["special"] = True
        if not changes:
            return token
        flags = token.__getstate__() if isinstance(token, AddedToken) else {"content": content}
        return AddedToken(**flags | changes)

    def add_special_tokens(
        self, special_tokens_dict: Mapping[str, Any], *args: Any, **kwargs: Any
    ) -> int:
        """As in the stock class. If BOS or EOS is being added, it follows its new token."""
        for value in (special_tokens_dict or {}).values():  # before any role is given away
            for token in value if isinstance(value, list | tuple) else [value]:
                self._vetted(token, True, [str(token)])
        with self._changing_roles():
            return super().add_special_tokens(special_tokens_dict, *args, **kwargs)

    def __setattr__(self, key: str, value: Any) -> None:
        role = key.removesuffix("_ids").removesuffix("_id")
        if role not in self.SPECIAL_TOKENS_ATTRIBUTES and role != "extra_special_tokens":
            return super().__setattr__(key, value)
        if key != role and isinstance(value, list | tuple):
            value = [self._content_of(number, key) for number in value]
        elif key != role and value is not None:
            value = self._content_of(value, key)
        with self._changing_roles():
            return super().__setattr__(role, value)

    def _content_of(self, number: int, key: str) -> str:
        """The stock class takes an added token as a normalizer respells it, which has no id."""
        if not 0 <= operator.index(number) < len(self):
            raise ValueError(
                f"Cannot set {key} to {number}: this tokenizer's ids are 0 to {len(self) - 1}. "
                "Add a token with add_special_tokens instead."
            )
        return str(self.added_tokens_decoder.get(number) or self._convert_id_to_token(number))

    @contextmanager
    def _changing_roles(self) -> Iterator[None]:
        if self._engine.in_own_use:  # part of a larger change, which sees to the rest
            yield
            return
        with self._engine.changing():
            former = self._edge_tokens()
            yield
            self._make_roles_special()
            self._move_edges(*former)

    def _make_roles_special(self) -> None:
        """Loading does this, with or without this package, and must not change any id."""
        added = {token.content: token for token in self.added_tokens_decoder.values()}
        for content in self.all_special_tokens:
            token = added.get(content)
            if not token.special if token else content in _CONTROL_BYTES:
                self._add_tokens([token or content], special_tokens=True)

    def _token(self, content: str | None) -> Token | None:
        number = None if content is None else self._engine.backend.token_to_id(content)
        return None if content is None or number is None else (content, number)

    def _processor(self) -> text_stages.Document | None:
        return stages.whole(stages.state_of(self._engine.backend.post_processor))

    def _set_processor(self, processor: text_stages.Document) -> None:
        self._engine.backend.post_processor = stages.from_document("post_processor", processor)

    def _edge_tokens(self, *contents: str | None) -> tuple[Token | None, Token | None]:
        """BOS and EOS, or these in their place, as far as the post-processor adds them."""
        bos, eos = map(self._token, contents or (self.bos_token, self.eos_token))
        frame = post_processor.frame_of(self._processor()) or post_processor.Frame()
        before, after = frame.before, frame.after
        return (
            bos if bos and before[:1] == bos[1:] else None,
            eos if eos and after[-1:] == eos[1:] else None,
        )

    def _edge(self, role: str) -> Token | None:
        """The token in this role. It is added first, if it has no id yet."""
        content = getattr(self, role)
        if content and not self._token(content):
            self._add_tokens([content], special_tokens=True)
        return self._token(content)

    def _move_edges(self, *former: Token | None) -> None:
        """Make the post-processor add the present BOS and EOS where it added the former ones."""
        bos, eos = (old and self._edge(role) for old, role in zip(former, EDGES))
        if (bos, eos) == former:
            return
        moves = {old[1]: new for old, new in zip(former, (bos, eos)) if old and new}
        # A post-processor of the user's own keeps its shape, unless a token goes or splits in two.
        renames = all(new and moves[old[1]] == new for old, new in zip(former, (bos, eos)) if old)
        if (
            renames
            and (processor := self._processor())
            and processor != post_processor.template(*former)
        ):
            self._set_processor(post_processor.with_tokens(processor, lambda t: moves.get(t[1], t)))
        else:
            self._set_processor(post_processor.template(bos, eos))

    def _switch_edge(self, role: str, wanted: bool) -> None:
        with self._engine.changing():
            edges = dict(zip(EDGES, self._edge_tokens()))
            if bool(wanted) == bool(edges[role]):
                return
            edges[role] = self._edge(role) if wanted else None
            if wanted and not edges[role]:
                warnings.warn(
                    f"There is no {role} to add, so add_{role} stays False. Set {role} first.",
                    stacklevel=3,
                )
                return
            self._set_processor(post_processor.template(*edges.values()))

    @property
    def add_bos_token(self) -> bool:
        """Whether the post-processor puts `bos_token` before a text."""
        return self._edge_tokens()[0] is not None

    @add_bos_token.setter
    def add_bos_token(self, wanted: bool) -> None:
        self._switch_edge("bos_token", wanted)

    @property
    def add_eos_token(self) -> bool:
        """Whether the post-processor puts `eos_token` after a text."""
        return self._edge_tokens()[1] is not None

    @add_eos_token.setter
    def add_eos_token(self, wanted: bool) -> None:
        self._switch_edge("eos_token", wanted)

    def update_post_processor(self) -> None:
        """Does nothing: the post-processor follows each change as it is made."""

    @property
    def add_prefix_space(self) -> bool:
        """Whether a text that begins with no space gets one, as each word then does."""
        return text_stages.adds_prefix_space(stages.text_stages(self._engine.backend)[1])

    @add_prefix_space.setter
    def add_prefix_space(self, wanted: bool) -> None:
        # The stock constructor sets its default, whatever the file says.
        if not self._engine.in_own_use and bool(wanted) != self.add_prefix_space:
            with self._engine.changing() as backend:
                normalizers, pre_tokenizers = stages.text_stages(backend)
                changed = text_stages.with_prefix_space(normalizers, pre_tokenizers, bool(wanted))
                stages.set_text_stages(backend, normalizers, changed)
