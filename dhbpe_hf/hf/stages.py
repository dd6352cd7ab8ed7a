"""Reads and rebuilds the stages of a `tokenizers` backend: its normalizer, pre-tokenizer,
post-processor and decoder."""

import json
from collections.abc import Callable
from itertools import islice
from typing import Any, TypeAlias

from tokenizers import Token, Tokenizer, normalizers, pre_tokenizers

from ..saved import text_stages
from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.text_stages import Document, Stages

SLOTS = ("normalizer", "pre_tokenizer", "post_processor", "decoder")
SEQUENCES = {"normalizer": normalizers.Sequence, "pre_tokenizer": pre_tokenizers.Sequence}
_EMPTY = {"version": "1.0", "added_tokens": [], "model": {"type": "BPE", "vocab": {}, "merges": []}}
_MARKER = "<next: the model of dhbpe-hf>"

# The state of a stage is its JSON, as bytes. A custom stage in Python has no JSON, so its state is
# the object itself, and that of a sequence with such a stage is a tuple of its members' states.
State: TypeAlias = Any


class ModelStage:
    """What a stock Unigram model cannot do: the "longest" tie rule, and sampling with our scores.

    `tokenizers` takes no custom model, but a custom pre-tokenizer may assign the tokens itself, and
    the model then leaves them alone. Offsets, word ids and the rest stay the stock code's.
    """

    def __init__(self, tokens: tuple[bytes, ...], segment: Callable[[bytes], list[int]]) -> None:
        self._tokens = tokens
        self._segment = segment

    def pre_tokenize(self, text: Any) -> None:
        text.tokenize(self._tokenize)

    def _tokenize(self, chunk: str) -> list[Token]:
        tokens = []
        start = 0
        for number in self._segment(from_byte_level(chunk)):
            token = to_byte_level(self._tokens[number])
            tokens.append(Token(number, token, (start, start := start + len(token.encode()))))
        return tokens


def marker(serial: int) -> Document:
    """A pre-tokenizer that does nothing, and labels the `ModelStage` that follows it.

    `tokenizers` hides the Python object behind a custom stage, so we could not otherwise tell ours
    from a user's. The pattern has spaces, so it never matches ByteLevel text.
    """
    pattern = {"String": f"{_MARKER} {serial}"}
    return {"type": "Split", "pattern": pattern, "behavior": "Isolated", "invert": False}


def is_marker(stage: Document) -> bool:
    return stage.get("pattern", {}).get("String", "").startswith(_MARKER)


def state_of(stage: Any) -> State:
    """The comparable state of a stage, without our own `ModelStage`."""
    try:
        return None if stage is None else stage.__getstate__()
    except Exception:
        if type(stage) not in SEQUENCES.values():
            return stage
    states = [state_of(member) for member in stage]
    starts = [state[:80] if isinstance(state, bytes) else b"" for state in states]
    ours = {n + 1 for n, start in enumerate(starts) if _MARKER.encode() in start}
    return tuple(state for n, state in enumerate(states) if n not in ours)


def documents(state: State) -> Stages:
    """The stages of a state, each as its parsed JSON, with sequences flattened."""
    if isinstance(state, tuple):
        return [stage for member in state for stage in documents(member)]
    if isinstance(state, bytes):
        return text_stages.members(json.loads(state))
    return [{"type": "Custom", "object": state}] if state else []


def backend_with(document: Document) -> Tokenizer:
    """A backend with the stages of this `tokenizer.json`, an empty model and no added tokens."""
    return Tokenizer.from_str(json.dumps(document | _EMPTY))


def from_document(slot: str, stage: Document) -> Any:
    return stage.get("object") or getattr(backend_with({slot: stage}), slot)


def from_state(slot: str, state: State) -> Any:
    """A new copy of a stage, which no user can change, without our `ModelStage`."""
    if isinstance(state, tuple):
        stages = [each for each in documents(state) if not is_marker(each)]
        return SEQUENCES[slot]([from_document(slot, each) for each in stages])
    return from_document(slot, json.loads(state)) if isinstance(state, bytes) else state


def replace(stock: Tokenizer, slot: str, stages: Stages, *last: Any) -> None:
    """Set the normalizer or pre-tokenizer to the `stages`, followed by the objects in `last`.

    A stage that was there before stays the same object, since a user may hold it and edit it.
    """
    old = getattr(stock, slot)
    # Iterating over a nested normalizer never ends, so there is a limit.
    members = list(islice(old, 100)) if isinstance(old, SEQUENCES[slot]) else [old]
    known = [documents(state_of(member)) for member in members]
    objects = [
        members[known.index([stage])] if [stage] in known else from_document(slot, stage)
        for stage in stages
    ]
    setattr(stock, slot, SEQUENCES[slot]([*objects, *last]))
