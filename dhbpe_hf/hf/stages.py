"""Reading and replacing the stages of a stock backend, custom ones included."""

import functools
import json
from itertools import count, islice
from typing import Any, TypeAlias

from tokenizers import AddedToken, Tokenizer, models, normalizers, pre_tokenizers

from ..saved.text_stages import Document, Stages, members
from ..saved.tokenizer_json import TOKEN_FLAGS
from . import custom_model

# A stage's JSON; a custom stage's name; or, for a sequence that holds one, its members' states.
State: TypeAlias = "bytes | str | tuple[State, ...] | None"

SLOTS = ("normalizer", "pre_tokenizer", "post_processor", "decoder")
CUSTOM = {"type": "a user's custom stage"}
_SEQUENCES = {"normalizer": normalizers.Sequence, "pre_tokenizer": pre_tokenizers.Sequence}


def state_of(stage: Any) -> State:
    try:
        return None if stage is None else stage.__getstate__()
    except Exception:  # a custom stage cannot be serialised
        if isinstance(stage, normalizers.Sequence | pre_tokenizers.Sequence):
            return tuple(map(state_of, stage))
        return custom_model.name_of(stage) or CUSTOM["type"]


@functools.lru_cache(32)
def parse(state: State) -> Stages:
    """The flat list of stages, without our custom model. Callers share it."""
    if isinstance(state, bytes):
        return members(json.loads(state))
    if isinstance(state, tuple):
        return [stage for member in state for stage in parse(member)]
    return [CUSTOM] if state == CUSTOM["type"] else []


@functools.lru_cache(32)
def whole(state: State) -> Document | None:
    """A post-processor, which is never custom. Callers share it."""
    return json.loads(state) if isinstance(state, bytes) else None


def ends_in(state: State, name: str | None) -> bool:
    """Whether the last pre-tokenizer is this custom model, or none, and there is no other."""
    states = state if isinstance(state, tuple) else (state,)
    names = [each for each in states if isinstance(each, str) and each != CUSTOM["type"]]
    return names == [name] and states[-1] == name if name else not names


def _without_model(document: Document) -> Tokenizer:
    empty = {"added_tokens": [], "model": {"type": "BPE", "vocab": {}, "merges": []}}
    return Tokenizer.from_str(json.dumps(document | empty))


def from_document(slot: str, document: Document) -> Any:
    return getattr(_without_model({slot: document}), slot)


def backend_with_unigram(document: Document) -> Tokenizer:
    """As from `Tokenizer.from_str`, but with no second trip of the vocabulary through JSON."""
    backend, model = _without_model(document), document["model"]
    vocabulary = list(map(tuple, model["vocab"]))
    backend.model = models.Unigram(vocabulary, None, model.get("byte_fallback", False))
    backend.add_tokens(
        [
            AddedToken(token["content"], **{flag: token[flag] for flag in TOKEN_FLAGS})
            for token in document["added_tokens"]
        ]
    )
    return backend


def replace(backend: Tokenizer, slot: str, stages: Stages, *last: Any) -> None:
    """Put in these stages. Those that stay remain the same objects, since a user may hold them."""
    old = getattr(backend, slot)
    limit = len(parse(state_of(old))) + 1  # iterating a nested normalizer never ends
    present = list(islice(old, limit)) if isinstance(old, _SEQUENCES[slot]) else [old]
    present = [each for each in present if not isinstance(each, _SEQUENCES[slot])]

    def object_for(stage: Document) -> Any:
        for index, each in enumerate(present):
            if parse(state_of(each)) == [stage]:
                return present.pop(index)
        return from_document(slot, stage)

    setattr(backend, slot, _SEQUENCES[slot]([*map(object_for, stages), *last]))


def text_stages(backend: Tokenizer) -> tuple[Stages, Stages]:
    """The normalizers and the pre-tokenizers."""
    return parse(state_of(backend.normalizer)), parse(state_of(backend.pre_tokenizer))


def set_text_stages(backend: Tokenizer, *wanted: Stages) -> None:
    for slot, old, new in zip(_SEQUENCES, text_stages(backend), wanted, strict=True):
        if new != old:
            replace(backend, slot, new)


def recounted(processor: Any) -> Any:
    """A template that was edited in place keeps its old count of special tokens, and so truncates
    wrongly. Returns a copy that counts right, or None if none is needed."""
    fresh = _fresh_processor(state_of(processor))
    counts = (
        [each.num_special_tokens_to_add(pair) for pair in (False, True)]
        for each in (fresh, processor)
    )
    return fresh if fresh is not None and next(counts) != next(counts) else None


@functools.lru_cache(32)
def _fresh_processor(state: State) -> Any:
    return (document := whole(state)) and from_document("post_processor", document)


def added_ids_agree(backend: Tokenizer) -> bool:
    """Whether the added tokens have the ids that loading would give them beside this model."""
    model, new_ids = backend.model, count(backend.get_vocab_size(with_added_tokens=False))
    for number, token in sorted(backend.get_added_tokens_decoder().items()):
        own = model.token_to_id(token.content)
        if number != (next(new_ids) if own is None else own):
            return False
    return True


def check_copies_agree(backend: Tokenizer) -> None:
    """Raise `ValueError` unless a saved or pickled copy is sure to give the same ids."""
    for slot in SLOTS:
        if CUSTOM in parse(state_of(getattr(backend, slot))):
            raise ValueError(
                f"The backend's {slot} is custom Python code, which cannot be saved or pickled. "
                "Put a stage from `tokenizers` in its place first."
            )
    if not added_ids_agree(backend):
        raise ValueError(
            "The backend has a new model, and the added tokens still have the ids that they had "
            "beside the old one, so a copy would give other ids. Put the old model back, or use "
            "train_new_from_iterator."
        )
    if (normalizer := backend.normalizer) is None:
        return
    normalized = (t.content for t in backend.get_added_tokens_decoder().values() if t.normalized)
    seen: dict[str, str] = {}
    for content in sorted(normalized):
        if (other := seen.setdefault(normalizer.normalize_str(content), content)) != content:
            raise ValueError(
                f"The normalizer makes the added tokens {other!r} and {content!r} the same, and "
                "`tokenizers` picks one by chance at each load, so a copy could give other ids. "
                "Add one of them again as an AddedToken with normalized=False."
            )


def configure(backend: Tokenizer, truncation: Any, padding: Any, split_special: bool) -> None:
    backend.enable_truncation(**truncation) if truncation else backend.no_truncation()
    backend.enable_padding(**padding) if padding else backend.no_padding()
    backend.encode_special_tokens = split_special


def settings_of(backend: Tokenizer) -> tuple[Any, Any, bool]:
    """What `configure` sets."""
    return backend.truncation, backend.padding, backend.encode_special_tokens


def serialisable_twin(backend: Tokenizer) -> Tokenizer:
    """Shares the backend's model and stages, but for the custom ones."""
    twin = Tokenizer(backend.model)
    configure(twin, *settings_of(backend))
    for slot in SLOTS:
        stage = getattr(backend, slot)
        if isinstance(state := state_of(stage), bytes):
            setattr(twin, slot, stage)
        elif isinstance(state, tuple):
            stock = [each for each in stage if isinstance(state_of(each), bytes)]
            setattr(twin, slot, _SEQUENCES[slot](stock))
    twin.add_tokens([token for _, token in sorted(backend.get_added_tokens_decoder().items())])
    return twin


def reindex_added_tokens(backend: Tokenizer) -> None:
    """`tokenizers` goes on matching a token by its earlier flags, or under an earlier normalizer,
    until it is saved and loaded. This does that in place."""
    parts = {part: getattr(backend, part) for part in ("model", *SLOTS)}
    split_special = backend.encode_special_tokens
    backend.__setstate__(serialisable_twin(backend).__getstate__())
    for part, value in parts.items():
        setattr(backend, part, value)
    backend.encode_special_tokens = split_special
