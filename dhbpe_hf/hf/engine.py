"""Keeps the stock backend and the C core in step.

The backend is the truth, and users may alter it at any time without telling us. Comparing it
with what was compiled takes as long as it needs to encode a few pages. So the engine notes when
the backend is lent out. From then on it gives small jobs to the backend, compares once they have
added up, and trusts the core again when nobody else holds the backend.
"""

import json
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tokenizers import Tokenizer

from ..saved import tokenizer_json as documents
from ..saved.compiled import Compiled
from . import longest

_WORTH_COMPARING = 20_000  # characters


class _Thread(threading.local):
    own_use = False


class Engine:
    def __init__(self, backend: Tokenizer, is_longest: bool = False, lent: bool = False) -> None:
        self.backend = backend
        self.is_longest = is_longest
        self.warned: dict[str, bool] = {}
        self._lock = threading.RLock()
        self._thread = _Thread()
        self._text: str | None = None
        self._compiled: Compiled | None = None
        self._loans, self._loans_settled = int(lent), 0
        self._put_off = 0
        self._stale = True
        self._stages: object = None
        _engines.add(self)

    @classmethod
    def load(cls, text: str) -> "Engine":
        """From the content of a `tokenizer.json`. Raises `ValueError` if it is not sound."""
        try:
            document = json.loads(text)
            documents.check(document)
            is_longest = documents.is_longest(document)
            backend = Tokenizer.from_str(
                documents.dump(documents.as_stock(document)) if is_longest else text
            )
            if is_longest and not documents.vocabulary_of(document):
                raise ValueError("its vocabulary or its scores are not in the expected form")
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a Rust panic is no Exception
            raise ValueError(
                f"{error} is missing" if isinstance(error, KeyError) else error
            ) from None
        engine = cls(backend, is_longest)
        engine._compare({text: document})
        return engine

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine.load, (self.text(),)

    def lend(self) -> Tokenizer:
        if not self._thread.own_use:
            self._loans += 1
        return self.backend

    @contextmanager
    def own_use(self) -> Iterator[None]:
        """Within this, `lend` gives the backend to code that is known to leave it as it was."""
        outer, self._thread.own_use = self._thread.own_use, True
        try:
            yield
        finally:
            self._thread.own_use = outer

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._lock, self.own_use():
            try:
                yield
            finally:
                self._stale = True

    @contextmanager
    def stock_call(self) -> Iterator[Tokenizer]:
        """A stock call writes its options into the backend. This keeps other threads out
        meanwhile, and puts the old ones back so that the saved form does not depend on use."""
        with self._lock, self.own_use():
            if self.is_longest:
                self.compiled()
            backend = self.backend
            before = backend.truncation, backend.padding, backend.encode_special_tokens
            try:
                yield backend
            finally:
                configure(backend, *before)

    def text(self) -> str:
        """The content of `tokenizer.json`."""
        with self._lock:
            self.compiled()
            return self._text or self._serialise()  # which then raises the backend's own error

    def compiled(self, work: int = _WORTH_COMPARING) -> Compiled | None:
        """The core's version, or None if the backend must do a job of `work` characters."""
        if self._loans and not self._stale:
            if self._loans == self._loans_settled:
                # Its stages are shared objects, which a user may still hold.
                self._stale = self._stages != self._small_stages()
            else:
                self._put_off += work + 100
                # Under "longest" the backend is right only after a comparison.
                if self._put_off < _WORTH_COMPARING and not self.is_longest:
                    return None
                self._stale = True
        if self._stale:
            with self._lock:
                self._compare()
        return self._compiled

    def _small_stages(self) -> object:
        stages = self.backend.post_processor, self.backend.pre_tokenizer
        try:
            return [stage and stage.__getstate__() for stage in stages[: 2 - self.is_longest]]
        except Exception:  # a custom stage, so nothing is compiled
            return None

    def _serialise(self) -> str:
        if not self.is_longest:
            return self.backend.to_str()
        document = json.loads(longest.without_rule(self.backend).to_str())
        if documents.vocabulary_of(document):
            return documents.dump(documents.as_longest(document))
        longest.set_rule(self.backend, None)  # the user put in another kind of model
        self.is_longest = False
        return self.backend.to_str()

    def _compare(self, parsed: dict[str, documents.Document] | None = None) -> None:
        loans, alone = self._loans, sys.getrefcount(self.backend) <= _UNSHARED
        try:
            text = self._serialise()
        except MemoryError:
            raise
        except Exception:  # a custom stage cannot be serialised
            text = None
        if text != self._text:
            document = text and ((parsed or {}).get(text) or json.loads(text))
            self._compiled = self._compile(text, document) if text and document else None
        elif self.is_longest and self._compiled and not longest.has_rule(self.backend):
            longest.set_rule(self.backend, self._compiled.vocabulary)
        self._text, self._stages = text, self._small_stages()
        self._stale, self._put_off = False, 0
        if alone:
            self._loans_settled = loans

    def _compile(self, text: str, document: documents.Document) -> Compiled | None:
        vocabulary, chunking = documents.vocabulary_of(document), documents.chunking_of(document)
        if self.is_longest:
            longest.set_rule(self.backend, vocabulary)
        return Compiled(text, document, vocabulary, chunking) if vocabulary and chunking else None


def configure(backend: Tokenizer, truncation: Any, padding: Any, split_special: bool) -> None:
    backend.enable_truncation(**truncation) if truncation else backend.no_truncation()
    backend.enable_padding(**padding) if padding else backend.no_padding()
    backend.encode_special_tokens = split_special


def _unlock_after_fork() -> None:
    for engine in _engines:  # a thread that held the lock does not exist in the child
        engine._lock = threading.RLock()


_engines: weakref.WeakSet[Engine] = weakref.WeakSet()
_UNSHARED = sys.getrefcount((_probe := Engine(object())).backend)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)
