"""The result of a call that ran in the core. The backend's encodings are made on first use."""

import functools
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from transformers import BatchEncoding

from ..saved.alphabet import from_byte_level
from ..saved.compiled import AddedTokens, Compiled, CoreModel
from ..saved.text_stages import Document, Splitting
from ..vocabulary import BYTES, Vocabulary
from .arranged import Arranged, NeedsBackend, Settings
from .engine import Engine
from .inputs import Inputs
from .positions import Positions
from .stages import configure

_NEVER_IN_TEXT = b"\xff"


@dataclass(slots=True)
class Call:
    """All that the core or the backend needs to repeat a call."""

    engine: Engine
    compiled: Compiled
    inputs: Inputs
    settings: Settings
    work: int
    arranged: Arranged | None

    def _arranged(self) -> Arranged:
        return self.arranged or Arranged(
            self.engine, self.compiled, self.inputs, self.settings, self.work
        )

    def positions(self) -> Positions | None:
        if not self.compiled.keeps_places:
            return None
        self.arranged = self._arranged()
        return Positions(self.arranged)

    def encodings(self) -> Any:
        in_words = bool(self.inputs.word_ends)
        with self.engine.stock_call_as(self.compiled) as backend:
            return _encode(backend, self.inputs.for_backend(), self.settings, in_words)

    def packed(self) -> "PackedCall":
        compiled, vocabulary = self.compiled, self.compiled.model.vocabulary
        ids = memoryview(self._arranged().rows.distinct(len(vocabulary.tokens))).cast("B")
        pick = itemgetter(0, 0, *ids.cast("I"))  # it gives a tuple only for several
        return PackedCall(
            vocabulary.ties,
            len(vocabulary.tokens),
            bytes(ids),
            _NEVER_IN_TEXT.join(pick(vocabulary.tokens)[2:]),
            array("f", pick(vocabulary.bonuses)[2:]),
            tuple(compiled.splitting),
            compiled.added.entries,
            compiled.post_processor,
            self.inputs.for_backend(),
            tuple(self.settings),
            bool(self.inputs.word_ends),
        )


class PackedCall(NamedTuple):
    """A call for a pickle, where a whole tokenizer, or the encodings, would cost many times more
    than the ids. It has only the tokens that were used: without the others, the same ones win."""

    ties: str
    size: int
    ids: bytes  # uint32
    tokens: bytes
    bonuses: Sequence[float]
    splitting: tuple[Any, ...]
    added_tokens: tuple[Document, ...]
    post_processor: Document | None
    texts: list[Any]
    options: tuple[Any, ...]  # of `Settings`
    in_words: bool = False

    def positions(self) -> None:
        return None

    def encodings(self) -> Any:
        tokens = [*BYTES, *(_NEVER_IN_TEXT + b"%d" % n for n in range(256, self.size))]
        bonuses = [0.0] * self.size
        used = zip(memoryview(self.ids).cast("I"), self.tokens.split(_NEVER_IN_TEXT), self.bonuses)
        for number, token, bonus in used:
            tokens[number], bonuses[number] = token, bonus
        for added in self.added_tokens:  # one that the model has too must keep that id
            if added["id"] < self.size:
                tokens[added["id"]] = from_byte_level(added["content"])
        model = CoreModel(Vocabulary(tuple(tokens), tuple(bonuses), self.ties))
        splitting, listed = Splitting(*self.splitting), AddedTokens(self.added_tokens)
        compiled = Compiled(model, splitting, listed, self.post_processor, decodes=False)
        with Engine.of(compiled.document(), self.ties, model).stock_call() as backend:
            return _encode(backend, self.texts, Settings(*self.options), self.in_words)

    def packed(self) -> "PackedCall":
        return self


def _encode(backend: Any, texts: list[Any], settings: Settings, in_words: bool) -> Any:
    configure(backend, settings.truncation, settings.padding, settings.split_special)
    firsts = backend.encode_batch(
        texts, is_pretokenized=in_words, add_special_tokens=settings.add_special
    )
    if settings.overflow:
        return [window for first in firsts for window in (first, *first.overflowing)]
    return firsts


def _from_core(stock: Callable[..., Any]) -> Any:
    """The stock look-up method, reading the core's positions where it can."""

    @functools.wraps(stock)
    def method(self: "LazyEncoding", *args: Any, **kwargs: Any) -> Any:
        numbers = (*args, *kwargs.values())
        if all(isinstance(n, int | np.integer) and 0 <= n < 2**31 for n in numbers):
            call = self._call
            with suppress(NeedsBackend):
                if positions := call and call.positions():
                    plain = {key: int(value) for key, value in kwargs.items()}
                    return stock(positions, *map(int, args), **plain)
        return stock(self, *args, **kwargs)

    return method


class LazyEncoding(BatchEncoding):
    _call: Call | PackedCall | None = None
    _made: Any = None

    word_ids = _from_core(BatchEncoding.word_ids)
    sequence_ids = _from_core(BatchEncoding.sequence_ids)
    token_to_sequence = _from_core(BatchEncoding.token_to_sequence)
    token_to_word = _from_core(BatchEncoding.token_to_word)
    token_to_chars = _from_core(BatchEncoding.token_to_chars)
    word_to_tokens = _from_core(BatchEncoding.word_to_tokens)
    word_to_chars = _from_core(BatchEncoding.word_to_chars)
    char_to_token = _from_core(BatchEncoding.char_to_token)
    char_to_word = _from_core(BatchEncoding.char_to_word)

    @classmethod
    def of(cls, data: dict[str, Any], call: Call | PackedCall, sequences: int) -> "LazyEncoding":
        self = cls.__new__(cls)  # `__init__` would take as long as encoding a sentence
        self.data, self._n_sequences, self._call = data, sequences, call
        return self

    @property
    def _encodings(self) -> Any:
        if call := self._call:
            self._made, self._call = call.encodings(), None
        return self._made

    @_encodings.setter
    def _encodings(self, encodings: Any) -> None:
        self._made, self._call = encodings, None

    @property
    def is_fast(self) -> bool:
        return self._call is not None or self._made is not None

    def __reduce__(self) -> tuple[Any, ...]:
        if call := self._call:
            return unpickle, (self.data, *call.packed())
        return BatchEncoding, (self.data, self._made)


def unpickle(data: dict[str, Any], *call: Any) -> LazyEncoding:
    packed = PackedCall(*call)
    paired = bool(packed.texts) and isinstance(packed.texts[0], tuple)
    return LazyEncoding.of(data, packed, 1 + paired)
