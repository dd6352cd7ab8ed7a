"""Opening what earlier releases stored, where today's code does not do so by itself.

Every import of the package runs this file, so it imports the rest only when a pickle needs it.
"""

import json
import sys
from types import ModuleType, SimpleNamespace
from typing import Any

_NEVER_IN_TEXT = b"\xff"


def forward_moved_modules() -> None:
    """Pickles name these modules."""
    contents: dict[str, Any] = {
        "engine": {"Engine": SimpleNamespace(load=_backend, restore=_backend)},
        "lazy_encoding": {"unpickle": _result},
    }
    for name, content in contents.items():
        module = ModuleType(f"{__package__}.hf.{name}")
        vars(module).update(content)
        sys.modules[module.__name__] = module


def _backend(text: str, *ties_and_alpha: Any) -> Any:
    from .hf.backend import Backend
    from .saved.tokenizer_json import ties_of

    if ties_and_alpha:
        return Backend.restore(text, *ties_and_alpha)
    return Backend.of(document := json.loads(text), ties_of(document))


def _result(
    data: dict[str, Any],
    ties: str,
    size: int,
    used_ids: bytes,
    used_tokens: bytes,
    used_bonuses: Any,
    splitting: tuple[Any, ...],
    added_tokens: Any,
    post_processor: Any,
    texts: list[Any],
    options: tuple[Any, ...],
    in_words: bool = False,
    nfc: bool = False,
) -> Any:
    """An encoded batch that holds its call, and the tokens that were used, in place of its
    encodings. Without the other tokens, the same ones win."""
    from transformers import BatchEncoding

    from . import vocabulary
    from .encoding.options import Options, Padding, Truncation
    from .hf.backend import Backend
    from .saved import alphabet, text_stages, tokenizer_json

    tokens = [*vocabulary.BYTES, *(_NEVER_IN_TEXT + b"%d" % n for n in range(256, size))]
    bonuses = [0.0] * size
    numbers = memoryview(used_ids).cast("I")
    for number, token, bonus in zip(numbers, used_tokens.split(_NEVER_IN_TEXT), used_bonuses):
        tokens[number] = token
        bonuses[number] = bonus
    for added in added_tokens:  # one that the model has too must keep that id
        if added["id"] < size:
            tokens[added["id"]] = alphabet.from_byte_level(added["content"])
    learned = vocabulary.Vocabulary(tuple(tokens), tuple(bonuses), ties)
    document = tokenizer_json.build(learned, text_stages.Splitting(*splitting), nfc)
    document |= {"added_tokens": added_tokens, "post_processor": post_processor}
    add_special_tokens, cut, pad, *rest = options
    call = Options(add_special_tokens, cut and Truncation(**cut), pad and Padding(**pad), *rest)
    return BatchEncoding(
        data, Backend.of(document, ties).current().encodings(texts, call, in_words)
    )


def adapt_to_shard_list_1(args: Any) -> None:
    """Give the flags of `dhbpe encode` the meaning that they had for the finished shards."""
    args.split_special_tokens = args.split_special_tokens or None  # the tokenizer's own setting
    if args.shard_size.upper().endswith(("G", "T")):
        args.shard_size += "B"
