"""Keeps the C core in step with the stock backend, which is the truth.

Until the backend is handed out only our own code can change it, and that code compiles again when
it is done. From then on, every call first compares a fingerprint of all that can change.
"""

import json
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tokenizers import Tokenizer, models, pre_tokenizers

from ..saved import post_processor, text_stages, tokenizer_json
from ..saved.compiled import AddedTokens, Compiled, CoreModel
from ..saved.text_stages import Document
from . import fingerprint, stages
from .custom_model import CustomModel
from .errors import explained
from .fingerprint import Fingerprint

# Where a model cannot be marked, comparing it takes as long as the backend needs for this many
# characters or ids. Smaller jobs then go to the backend.
_WORTH_COMPARING = 20_000


class _Thread(threading.local):
    own_use = False


class Engine:
    def __init__(
        self, backend: Tokenizer, ties: str = "likeliest", model: CoreModel | None = None
    ) -> None:
        """`backend` must be nobody else's. `model` is the core's version of its model, if known."""
        self.backend, self.ties = backend, ties
        self.warned: dict[str, bool] = {}
        self._lock, self._thread = threading.RLock(), _Thread()
        self._handed_out = False
        self._model = model
        self._custom_model: CustomModel | None = None
        self._ids_agree = True
        self._compiled: Compiled | None = None
        self._follow_model(known=model is not None)
        self._fingerprint = Fingerprint.of(backend, self._model_identity)
        self._refresh()
        _engines.add(self)

    @classmethod
    def of(cls, document: Document, ties: str, model: CoreModel | None = None) -> "Engine":
        """From a sound document in the form for memory."""
        if model is None:
            return cls(Tokenizer.from_str(tokenizer_json.dump(document)), ties)
        return cls(stages.backend_with_unigram(document), ties, model)

    @classmethod
    def from_file_form(cls, document: Any) -> "Engine":
        """From a parsed `tokenizer.json`. Raises `ValueError` if it is not sound."""
        try:
            tokenizer_json.check(document)
            ties = "longest" if tokenizer_json.is_longest(document) else "likeliest"
            vocabulary = tokenizer_json.vocabulary_of(document["model"], ties)
            if ties == "longest":
                if not vocabulary:
                    raise ValueError("its vocabulary or its scores are not in the expected form")
                document = tokenizer_json.as_stock(document)
            model = CoreModel(vocabulary) if vocabulary else None
            return cls.of(text_stages.in_memory(document), ties, model)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a Rust panic is no Exception
            raise ValueError(
                f"{error} is missing" if isinstance(error, KeyError) else error
            ) from None

    @classmethod
    def load(cls, text: str) -> "Engine":
        """For pickles that hold a `tokenizer.json`."""
        return cls.from_file_form(json.loads(text))

    @classmethod
    def restore(cls, text: str, ties: str, alpha: float | None) -> "Engine":
        """For pickles that hold the form for memory."""
        backend = Tokenizer.from_str(text)
        if alpha:
            backend.model.alpha = alpha
        return cls(backend, ties)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine.restore, (self._serialise(), self.ties, self._fingerprint.alpha)

    @classmethod
    def copy_of(cls, backend: Tokenizer) -> "Engine":
        with explained():
            return cls.of(text_stages.in_memory(json.loads(backend.to_str())), "likeliest")

    @classmethod
    def adopt(cls, backend: Tokenizer) -> "Engine":
        """For a backend that a user holds."""
        for engine in list(_engines):
            if engine.backend is backend:
                return engine
        engine = cls(backend)
        engine.hand_out()
        engine._mend()
        engine._refresh()
        return engine

    @property
    def is_longest(self) -> bool:
        return self.ties == "longest" and self._model is not None

    @property
    def samples(self) -> bool:
        return bool(self._fingerprint.alpha)

    @property
    def in_own_use(self) -> bool:
        return self._thread.own_use

    def hand_out(self) -> Tokenizer:
        if not self._thread.own_use:
            if self._handed_out and not self._fingerprint.holds_for_stages(self.backend):
                with suppress(ValueError):  # the user needs the backend to undo a refused change
                    self._refresh()
            self._handed_out = True
        return self.backend

    @contextmanager
    def own_use(self) -> Iterator[Tokenizer]:
        """Within this, this thread's code is known not to keep the backend or its stages."""
        outer, self._thread.own_use = self._thread.own_use, True
        try:
            yield self.backend
        finally:
            self._thread.own_use = outer

    @contextmanager
    def changing(self) -> Iterator[Tokenizer]:
        with self._lock, self.own_use() as backend:
            self.compiled(0)
            try:
                yield backend
            finally:
                self._refresh()

    @contextmanager
    def stock_call(self) -> Iterator[Tokenizer]:
        """A stock call writes its options into the backend. This keeps other threads out
        meanwhile, and puts the old ones back so that the saved form does not depend on use."""
        with self._lock, self.own_use() as backend:
            self.compiled(0)
            settings, held = stages.settings_of(backend), backend.post_processor
            if fresh := self._handed_out and stages.recounted(held):
                backend.post_processor = fresh
            try:
                with explained():
                    yield backend
            finally:
                stages.configure(backend, *settings)
                if fresh:
                    backend.post_processor = held

    @contextmanager
    def stock_call_as(self, compiled: Compiled) -> Iterator[Tokenizer]:
        """As `stock_call`, with the tokenizer as it was when `compiled` was made."""
        with self._lock:
            unchanged = self.compiled() is compiled
            engine = (
                self if unchanged else Engine.of(compiled.document(), self.ties, compiled.model)
            )
            with engine.stock_call() as backend:
                yield backend

    def compiled(self, work: int = sys.maxsize, decoding: bool = False) -> Compiled | None:
        """The core's version, or None if the backend must do a job of `work` characters or ids."""
        if not self._handed_out:
            return self._compiled
        known, backend = self._fingerprint, self.backend
        compares_model = fingerprint.CAN_MARK or work >= _WORTH_COMPARING or self.ties == "longest"
        if not (known.holds_for_decoding(backend) if decoding else known.holds(backend)) or (
            compares_model and known.model != fingerprint.identity_of(backend.model)
        ):
            self._refresh()
        return self._compiled if compares_model else None

    def special_token_count(self, pair: bool) -> int:
        fresh = self._handed_out and stages.recounted(self.backend.post_processor)
        return (fresh or self.backend).num_special_tokens_to_add(pair)

    def document(self) -> Document:
        """The present state, in the form for memory."""
        document: Document = json.loads(self._serialise())
        return document

    def _serialise(self) -> str:
        with self._lock:
            self.compiled()
            stages.check_copies_agree(self.backend)
            stock = stages.serialisable_twin(self.backend) if self._custom_model else self.backend
            with explained():
                return stock.to_str()

    def _refresh(self) -> None:
        with self._lock:
            backend, old, had_model = self.backend, self._fingerprint, self._model is not None
            if self._handed_out and self._model_identity != fingerprint.identity_of(backend.model):
                self._follow_model()
            while True:  # until a fingerprint shows stages that need nothing more
                new = Fingerprint.of(backend, self._model_identity)
                if not had_model or new.text_stages() != old.text_stages():
                    self._mend()
                self._install_custom_model(new.alpha)
                if new.holds_for_stages(backend):
                    break
            processor = _checked_processor(new)
            only_added = old.added_tokens.items() <= new.added_tokens.items()
            respelled = old.normalizer != new.normalizer and any(
                token.normalized for token in new.added_tokens.values()
            )
            if self._ids_agree and (respelled or not only_added):
                stages.reindex_added_tokens(backend)
            # In this order, a thread that finds the fingerprint to hold gets what belongs to it.
            if not self._compiled or new != old:
                self._compiled = self._compile(
                    new, processor, self._compiled if only_added else None
                )
            self._fingerprint = new

    def _follow_model(self, known: bool = False) -> None:
        """Take up the backend's present model."""
        model, self._model_identity = self.backend.model, object()  # like none, if this fails
        if not known:
            vocabulary = None
            if isinstance(model, models.Unigram):
                document = json.loads(model.__getstate__())
                vocabulary = tokenizer_json.vocabulary_of(document, self.ties)
            if vocabulary != (self._model and self._model.vocabulary):
                self._model = CoreModel(vocabulary) if vocabulary else None
            self._ids_agree = stages.added_ids_agree(self.backend)
        if self._model:
            fingerprint.mark(model)
        if fingerprint.CAN_MARK or self._handed_out:
            self._model_identity = fingerprint.identity_of(model)

    def _mend(self) -> None:
        if self._model:
            stages.set_text_stages(
                self.backend, *text_stages.mended(*stages.text_stages(self.backend))
            )

    def _install_custom_model(self, alpha: float | None) -> None:
        model, custom = self._model, self._custom_model
        if not model or not (alpha or self.ties == "longest"):
            custom = None
        elif not custom or (custom.model, custom.alpha) != (model, alpha):
            custom = CustomModel(model, alpha)
        state = stages.state_of(self.backend.pre_tokenizer)
        if not stages.ends_in(state, custom.name if custom else None):
            last = [pre_tokenizers.PreTokenizer.custom(custom)] if custom else []
            stages.replace(self.backend, "pre_tokenizer", stages.parse(state), *last)
        self._custom_model = custom

    def _compile(
        self, state: Fingerprint, processor: Document | None, earlier: Compiled | None
    ) -> Compiled | None:
        """`earlier` is a version whose added tokens are all still in force."""
        splitting = text_stages.splitting_of(stages.parse(state.pre_tokenizer))
        if not (self._model and self._ids_agree and splitting):
            return None
        if state.alpha or stages.parse(state.normalizer):
            return None
        known = self._fingerprint.added_tokens if earlier else {}
        ids = sorted(state.added_tokens.keys() - known.keys())
        entries = [{"id": number, **state.added_tokens[number].__getstate__()} for number in ids]
        added = (earlier.added if earlier else AddedTokens()).plus(entries)
        decodes = [stage["type"] for stage in stages.parse(state.decoder)] == ["ByteLevel"]
        return Compiled(self._model, splitting, added, processor, decodes)


def _checked_processor(state: Fingerprint) -> Document | None:
    processor = stages.whole(state.post_processor)
    try:
        post_processor.check_template(processor)
    except ValueError as error:
        raise ValueError(
            f"The backend cannot be used: {error}. Give it a new TemplateProcessing."
        ) from None
    return processor


def _unlock_after_fork() -> None:
    for engine in _engines:  # a thread that held the lock does not exist in the child
        engine._lock = threading.RLock()  # noqa: SLF001


_engines: weakref.WeakSet[Engine] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)
