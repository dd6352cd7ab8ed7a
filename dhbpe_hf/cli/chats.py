"""`dhbpe encode` of chats, each of which becomes the ids of the tokenizer's chat template."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..corpus.corpus import CHAT_MARK
from ..corpus.fields import BadRecord
from ..util import arrow
from ..util.lazy import lazy
from .folders import load_tokenizer

_SHAREGPT_ROLES = {"human": "user", "gpt": "assistant"}


class ChatEncoder:
    def __init__(self, name: str, split_special_tokens: bool) -> None:
        self._name = name
        self._split = split_special_tokens

    @lazy
    def _tokenizer(self) -> Any:
        return load_tokenizer(self._name)  # late, since text alone needs no `transformers`

    def __call__(self, turns: list[Any], tools: Any) -> bytes | None:
        """The chat's ids, as bytes after `CHAT_MARK`. None if the tokenizer has no template."""
        tokenizer = self._tokenizer
        if not tokenizer.chat_template:
            return None
        from jinja2 import TemplateError  # late, so that encoding text need not wait for it

        try:
            text = json.dumps([turns, tools], default=bytes.decode)  # Arrow's strings are bytes
            if self._split and not hasattr(tokenizer, "sanitize_control_tokens"):
                _refuse_special_text(tokenizer, text)
            turns, tools = json.loads(text)
            ids = tokenizer.apply_chat_template(
                [turn if "role" in turn else _from_sharegpt(turn) for turn in turns],
                (json.loads(tools) if tools and isinstance(tools, str) else tools) or None,
                return_dict=False,
                sanitize_control_tokens=self._split,
                tokenizer_kwargs={"verbose": False},
            )
        except (TemplateError, LookupError, TypeError, ValueError) as error:
            raise BadRecord(f"the chat template failed: {error}") from None
        return CHAT_MARK + np.array(ids, np.uint32).tobytes()


def _from_sharegpt(turn: dict[str, Any]) -> dict[str, Any]:
    return {"role": _SHAREGPT_ROLES.get(turn["from"], turn["from"]), "content": turn["value"]}


def _refuse_special_text(tokenizer: Any, text: str) -> None:
    for token in tokenizer.all_special_tokens:
        if json.dumps(token)[1:-1] in text:
            raise ValueError(
                f"it would give {token} in a message its id. Upgrade transformers to keep that as "
                "text, or pass --no-split-special-tokens"
            )


def take_chats(texts: pa.LargeStringArray) -> tuple[Any, dict[int, NDArray[np.uint32]]]:
    """Separate the chats from a batch. Returns its texts, with "" for each chat, and the ids of the
    chats by row."""
    data, bounds = arrow.buffers(texts)
    text = np.frombuffer(data, np.uint8)
    filled = np.flatnonzero(np.diff(bounds))
    rows = filled[text[bounds[filled]] == CHAT_MARK[0]].tolist()
    chats = {row: text[bounds[row] + 1 : bounds[row + 1]].view(np.uint32) for row in rows}
    return arrow.with_texts(texts, dict.fromkeys(chats, "")) if chats else texts, chats
