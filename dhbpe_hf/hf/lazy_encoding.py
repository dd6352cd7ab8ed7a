"""The result of a call that ran in the core. Offsets and word ids are made on first use."""

from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from transformers import BatchEncoding

from .. import _core
from ..saved.alphabet import unspell
from ..saved.compiled import AddedTokens, Compiled, CoreModel
from ..saved.spelling import Document, Splitting
from ..training.vocabulary import BYTES, Vocabulary
from .engine import Engine
from .stages import configure

_NEVER_IN_TEXT = b"\xff"


@dataclass(slots=True)
class Call:
    """All that the backend needs to repeat a call."""

    engine: Engine
    compiled: Compiled
    rows: _core.Rows
    texts: list[str]
    options: tuple[bool, Any, Any, bool]  # `add_special_tokens`, then as for `configure`

    def encodings(self) -> Any:
        with self.engine.stock_call_as(self.compiled) as backend:
            return _encode(backend, self.texts, *self.options)

    def packed(self) -> "PackedCall":
        compiled, vocabulary = self.compiled, self.compiled.model.vocabulary
        ids = memoryview(self.rows.distinct(len(vocabulary.tokens))).cast("B")
        pick = itemgetter(0, 0, *ids.cast("I"))  # it gives a tuple only for several
        return PackedCall(
            vocabulary.ties,
            len(vocabulary.tokens),
            bytes(ids),
            _NEVER_IN_TEXT.join(pick(vocabulary.tokens)[2:]),
            bytes(pick(vocabulary.bonuses)[2:]),
            tuple(compiled.splitting),
            compiled.added.entries,
            compiled.post_processor,
            self.texts,
            self.options,
        )


class PackedCall(NamedTuple):
    """A call for a pickle, where a whole tokenizer, or the encodings, would cost many times more
    than the ids. It has only the tokens that were used: without the others, the same ones win."""

    ties: str
    size: int
    ids: bytes  # uint32
    tokens: bytes
    bonuses: bytes
    splitting: tuple[Any, ...]
    added_tokens: tuple[Document, ...]
    post_processor: Document | None
    texts: list[str]
    options: tuple[bool, Any, Any, bool]

    def encodings(self) -> Any:
        tokens = [*BYTES, *(_NEVER_IN_TEXT + b"%d" % n for n in range(256, self.size))]
        bonuses = [0] * self.size
        used = zip(memoryview(self.ids).cast("I"), self.tokens.split(_NEVER_IN_TEXT), self.bonuses)
        for number, token, bonus in used:
            tokens[number], bonuses[number] = token, bonus
        for added in self.added_tokens:  # one that the model has too must keep that id
            if added["id"] < self.size:
                tokens[added["id"]] = unspell(added["content"])
        model = CoreModel(Vocabulary(tuple(tokens), tuple(bonuses), self.ties))
        splitting, listed = Splitting(*self.splitting), AddedTokens(self.added_tokens)
        compiled = Compiled(model, splitting, listed, self.post_processor, decodes=False)
        with Engine.of(compiled.document(), self.ties, model).stock_call() as backend:
            return _encode(backend, self.texts, *self.options)

    def packed(self) -> "PackedCall":
        return self


def _encode(backend: Any, texts: list[str], add_special: bool, *settings: Any) -> Any:
    configure(backend, *settings)
    return backend.encode_batch(texts, add_special_tokens=add_special)


class LazyEncoding(BatchEncoding):
    _call: Call | PackedCall | None = None
    _made: Any = None

    @classmethod
    def of(cls, data: dict[str, Any], call: Call | PackedCall) -> "LazyEncoding":
        self = cls.__new__(cls)  # `__init__` would take as long as encoding a sentence
        self.data, self._n_sequences, self._call = data, 1, call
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
    return LazyEncoding.of(data, PackedCall(*call))
