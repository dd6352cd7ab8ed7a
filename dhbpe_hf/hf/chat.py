"""The tokens and the template of `chat="chatml"`."""

from pathlib import Path
from typing import Any

from tokenizers import AddedToken

from .special_tokens import SpecialTokens

END_OF_TURN = "<|im_end|>"
_TOOL_TOKENS = "<tool_call>", "</tool_call>", "<tool_response>", "</tool_response>"


def with_chat_tokens(special: SpecialTokens) -> SpecialTokens:
    # These are not special, so that a server which skips special tokens can still parse a call.
    tools = [AddedToken(token, special=False) for token in _TOOL_TOKENS]
    tokens = [*special.tokens, "<|im_start|>", END_OF_TURN, *tools]
    return SpecialTokens.of(tokens, special.roles | {"eos_token": END_OF_TURN})


def chat_options(add_bos_token: bool) -> dict[str, Any]:
    """Keywords for a tokenizer's constructor. A chat gets its BOS from the template alone."""
    template = Path(__file__).with_name("chatml.jinja").read_text("utf-8")
    return {
        "chat_template": "{{- bos_token -}}\n" + template if add_bos_token else template,
        # A special token in a message then stays text, where `transformers` can do that.
        "sanitize_control_tokens": True,
        "chat_control_tokens": [],
    }
