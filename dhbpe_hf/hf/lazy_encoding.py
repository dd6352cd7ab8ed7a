"""The result of a call that ran in the core. The backend's encodings are made on first use."""

import functools
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from transformers import BatchEncoding

from ..encoding.batch import Batch, threads_for
from ..encoding.encoder import Encoder
from ..encoding.errors import NeedsBackend
from ..encoding.options import Inputs, Options, Padding, Truncation
from ..encoding.positions import Positions
from ..saved import tokenizer_json
from ..saved.alphabet import from_byte_level
from ..saved.text_stages import Document, Splitting
from ..vocabulary import BYTES, Vocabulary
from .backend import Backend, nfc_alignments

_NEVER_IN_TEXT = b"\xff"


@dataclass(slots=True)
class Call:
    """All that the core or the backend needs to repeat a call."""

    backend: Backend
    encoder: Encoder
    inputs: Inputs
    options: Options
    kept: Positions | None

    def _batch(self) -> Batch:
        if self.kept:
            return self.kept.batch
        threads = threads_for(sum(map(len, self.inputs.texts)))
        fallback = self.backend.ids_of_whole_texts
        return Batch(self.encoder, self.inputs, self.options, threads, fallback)

    def positions(self) -> Positions | None:
        if not self.encoder._keeps_offsets:
            return None
        self.kept = self.kept or Positions(self._batch(), nfc_alignments)
        return self.kept

    def encodings(self) -> list[Any]:
        texts, in_words = self.inputs.for_backend(), bool(self.inputs.word_ends)
        return self.backend.encodings(texts, self.options, self.encoder, in_words=in_words)

    def packed(self) -> "PackedCall":
        encoder, vocabulary = self.encoder, self.encoder._model.vocabulary
        ids = memoryview(self._batch().rows.distinct(len(vocabulary.tokens))).cast("B")
        pick = itemgetter(0, 0, *ids.cast("I"))  # it gives a tuple only for several
        add_special_tokens, cut, pad, split, overflow = self.options
        return PackedCall(
            vocabulary.ties,
            len(vocabulary.tokens),
            bytes(ids),
            _NEVER_IN_TEXT.join(pick(vocabulary.tokens)[2:]),
            array("f", pick(vocabulary.bonuses)[2:]),
            tuple(encoder._splitting),
            encoder._added_tokens,
            encoder._post_processor,
            self.inputs.for_backend(),
            (add_special_tokens, cut and cut._asdict(), pad and pad._asdict(), split, overflow),
            bool(self.inputs.word_ends),
            encoder._nfc,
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
    texts: list[Any]  # as the backend takes them
    options: tuple[Any, ...]  # of `Options`, with dictionaries for its truncation and padding
    in_words: bool = False
    nfc: bool = False

    def positions(self) -> None:
        return None

    def encodings(self) -> list[Any]:
        tokens = [*BYTES, *(_NEVER_IN_TEXT + b"%d" % n for n in range(256, self.size))]
        bonuses = [0.0] * self.size
        used = zip(memoryview(self.ids).cast("I"), self.tokens.split(_NEVER_IN_TEXT), self.bonuses)
        for number, token, bonus in used:
            tokens[number], bonuses[number] = token, bonus
        for added in self.added_tokens:  # one that the model has too must keep that id
            if added["id"] < self.size:
                tokens[added["id"]] = from_byte_level(added["content"])
        vocabulary = Vocabulary(tuple(tokens), tuple(bonuses), self.ties)
        document = tokenizer_json.build(vocabulary, Splitting(*self.splitting), self.nfc)
        document |= {"added_tokens": self.added_tokens, "post_processor": self.post_processor}
        add_special_tokens, cut, pad, *rest = self.options
        options = Options(
            add_special_tokens, cut and Truncation(**cut), pad and Padding(**pad), *rest
        )
        return Backend.of(document, self.ties).encodings(
            self.texts, options, in_words=self.in_words
        )

    def packed(self) -> "PackedCall":
        return self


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
                    # The look-up methods of `BatchEncoding` read nothing but this attribute.
                    return stock(SimpleNamespace(_encodings=positions), *map(int, args), **plain)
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
    def of(cls, data: dict[str, Any], call: Call | PackedCall, paired: bool) -> "LazyEncoding":
        self = cls.__new__(cls)  # `__init__` would take as long as encoding a sentence
        self.data, self._n_sequences, self._call = data, 1 + paired, call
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
    return LazyEncoding.of(data, packed, bool(packed.texts) and isinstance(packed.texts[0], tuple))
