"""The `tokenizers` backend, which is the truth about a tokenizer, and the encoder made from it.

This is the one file that talks to the backend, so it has every workaround for it. Three rules keep
the encoder and the backend in step:

- A change drops the encoder before it touches the backend, and the next call compiles again.
- Once a user holds the backend, each call first compares a fingerprint of all that can change.
- A call that needs the backend runs on a copy, so it changes nothing and waits for no other call.
"""

import contextvars
import functools
import itertools
import json
import math
import operator
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

from tokenizers import AddedToken, Encoding, Tokenizer, models, normalizers, pre_tokenizers

from ..encoding.encoder import Encoder, Model, compile_encoder
from ..encoding.errors import NeedsBackend, check_ids
from ..encoding.options import Options
from ..saved import post_processor, text_stages, tokenizer_json
from ..saved.alphabet import to_byte_level
from ..saved.text_stages import Document, Stages
from ..util.lazy import lazy
from .custom_model import CustomModel, last_run

_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

# Changes take turns. A fork waits its turn too, so that the child never has half a change.
_turn = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )

# What `hand_out` gives to the stock methods that our own code calls, and for which backend.
_lent: contextvars.ContextVar[tuple[object, Any]]
_lent = contextvars.ContextVar("lent", default=(None, None))
_backends: "weakref.WeakSet[Backend]" = weakref.WeakSet()

# `tokenizers` wraps a model anew at each access, and serialising one takes milliseconds. So a model
# is known by a serial number in its `nbest_size`, which only the stock sampler reads, which is not
# saved, and which training resets. Before 0.23 there is no such field. There, the models are
# compared for jobs of this many characters or ids, and the backend does the smaller ones.
CAN_MARK = hasattr(models.Unigram, "nbest_size")
_WORTH_COMPARING = 20_000
_FIRST_MARK = 2**40
_marks = itertools.count(_FIRST_MARK)

_ID_LIMIT = 2**32  # what the backend takes for an id
_SLOTS = ("normalizer", "pre_tokenizer", "post_processor", "decoder")
_SEQUENCES = {"normalizer": normalizers.Sequence, "pre_tokenizer": pre_tokenizers.Sequence}
_EMPTY = {"version": "1.0", "added_tokens": [], "model": {"type": "BPE", "vocab": {}, "merges": []}}
_USERS_STAGE = "a user's custom stage"

# A stage's JSON; the serial number of our custom model; `_USERS_STAGE`; or, for a sequence with
# one of those two, its members' states.
_State: TypeAlias = "bytes | int | str | tuple[_State, ...] | None"


def exclusive(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """While the function runs, no other thread changes any tokenizer."""

    @functools.wraps(function)
    def locked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        # On one line, so that not even a debugger can interrupt between the end and the unlocking.
        with _turn: return function(*args, **kwargs)  # noqa: E701  # fmt: skip

    return locked


class _Fingerprint(NamedTuple):
    """All that can change in a backend and matters to the core, but for which model it has."""

    normalizer: _State
    pre_tokenizer: _State
    post_processor: _State
    decoder: _State
    added_tokens: dict[int, AddedToken]
    alpha: float | None

    def text_stages(self) -> tuple[Stages, Stages]:
        return _parse(self.normalizer), _parse(self.pre_tokenizer)


@dataclass
class _Compiled:
    """What is made from a backend for as long as it has one fingerprint."""

    fingerprint: _Fingerprint
    model: Model | None
    added_tokens: list[Document]
    idle_copies: list[Tokenizer] = field(default_factory=list)

    @lazy
    def encoder(self) -> Encoder | None:
        known = self.fingerprint
        if not self.model or known.alpha:
            return None
        document = {slot: _json(getattr(known, slot)) for slot in _SLOTS}
        document["added_tokens"] = self.added_tokens  # type: ignore[assignment]
        with suppress(NeedsBackend):
            return compile_encoder(document, self.model, beside_backend=True)
        return None


class Backend:
    def __init__(self, stock: Tokenizer, ties: str, model: Model | None = None) -> None:
        """`model` is the core's version of the model of `stock`, if that is known."""
        self._stock, self.ties, self._model = stock, ties, model
        self.token_to_id, self.id_to_token = stock.token_to_id, stock.id_to_token
        self.size, self.added_tokens = stock.get_vocab_size, stock.get_added_tokens_decoder
        self.warned: dict[str, bool] = {}
        self._held, self._ids_agree = False, True
        self._custom_model: CustomModel | None = None
        self._follow_model(known=model is not None)
        # `_compiled` is None from the moment that it may be stale. `_last` only saves work.
        self._compiled: _Compiled | None = None
        self._last = _Compiled(self._present()._replace(added_tokens={}), None, [])
        self._settle()
        _backends.add(self)

    @classmethod
    def of(cls, document: Document, ties: str, model: Model | None = None) -> "Backend":
        """From a sound `tokenizer.json` in the form for memory."""
        if not (model := model or Model.of(document["model"], ties)):
            return cls(Tokenizer.from_str(tokenizer_json.dump(document)), ties)
        # As `from_str` would, but with no second trip of the vocabulary through JSON.
        stock, unigram = Tokenizer.from_str(json.dumps(document | _EMPTY)), document["model"]
        vocabulary = list(map(tuple, unigram["vocab"]))
        stock.model = models.Unigram(vocabulary, None, unigram.get("byte_fallback", False))
        flags = ("content", *tokenizer_json.TOKEN_FLAGS)
        stock.add_tokens([AddedToken(**{f: t[f] for f in flags}) for t in document["added_tokens"]])
        return cls(stock, ties, model)

    @classmethod
    def load(cls, file: Document | str) -> "Backend":
        """From a sound `tokenizer.json`. The oldest pickles call this with its text."""
        document = json.loads(file) if isinstance(file, str) else file
        return cls.of(text_stages.in_memory(document), tokenizer_json.ties_of(document))

    @classmethod
    def copy_of(cls, stock: Tokenizer) -> "Backend":
        with _explained():
            document = text_stages.in_memory(json.loads(stock.to_str()))
            return cls.restore(tokenizer_json.dump(document), "likeliest", None)

    def replaced_by(self, stock: Tokenizer) -> "Backend":
        """For a backend that a user has made, or has taken from another tokenizer."""
        if stock is self._stock:
            return self
        known = (backend for backend in list(_backends) if backend._stock is stock)
        backend = next(known, None) or Backend(stock, "likeliest")
        backend._held = True
        backend._repair(backend._present())
        return backend

    def __reduce__(self) -> tuple[Any, ...]:
        return Backend.restore, (self.to_str(), self.ties, self._last.fingerprint.alpha)

    @classmethod
    def restore(cls, text: str, ties: str, alpha: float | None) -> "Backend":
        stock = Tokenizer.from_str(text)
        if alpha:
            stock.model.alpha = alpha
        return cls(stock, ties)

    @property
    def is_longest(self) -> bool:
        return self.ties == "longest" and self._model is not None

    @property
    def samples(self) -> bool:
        return bool(self._last.fingerprint.alpha)

    # Who has the backend

    def hand_out(self) -> Tokenizer:
        """What a tokenizer's `_tokenizer` gives. Outside `lend`, the backend counts as held."""
        owner, lent = _lent.get()
        if owner is self:
            return lent
        # The user may be about to encode with it, so its stages must be repaired by now.
        known, alpha = self._last.fingerprint, getattr(self._stock.model, "alpha", None)
        stages = (_state_of(getattr(self._stock, slot)) for slot in _SEQUENCES)
        if self._held and (known.normalizer, known.pre_tokenizer, known.alpha) != (*stages, alpha):
            with suppress(ValueError):  # the user needs the backend to undo a refused change
                self._settle()
        self._held = True
        return self._stock

    @property
    def is_lent(self) -> bool:
        return _lent.get()[0] is self

    def lend(self, action: Callable[[], _Result], stand_in: Any = None) -> _Result:
        """Run code that reads `_tokenizer`, and is known not to keep it or its stages.

        Python itself leaves a context that it has entered, so no interruption can prolong a loan.
        """
        context = contextvars.copy_context()
        context.run(_lent.set, (self, self._stock if stand_in is None else stand_in))
        return context.run(action)

    @exclusive
    def change(self, owner: object, action: Callable[[], _Result]) -> _Result:
        """Run code that changes the backend and `owner`'s attributes. After any error, and after
        Ctrl-C, both are as they were."""
        if self.is_lent:  # part of a larger change
            return action()
        before, parts = self._current(0), self._parts()
        attributes = {k: v.copy() if type(v) in (list, dict) else v for k, v in vars(owner).items()}
        try:
            self._compiled = None
            result = self.lend(action)
            self._settle()
            return result
        except BaseException:
            self._compiled, self._last = None, before
            vars(owner).update(attributes)
            _rebuild(self._stock, parts, before.fingerprint.added_tokens)
            raise

    # Encoding and decoding

    def encoder(self, work: float = math.inf, decoding: bool = False) -> Encoder | None:
        """None if the backend must do a job of `work` characters or ids."""
        if not self._held:
            return (self._compiled or self._settle()).encoder
        encoder = self._current(work, decoding).encoder
        return encoder if self._compares_model(work) else None

    def on_copy(
        self, action: Callable[[Tokenizer], _Result], like: Encoder | None = None
    ) -> _Result:
        """Run a call on a copy that is lent to it alone, since a call writes its options into the
        backend. With `like`, the copy is the tokenizer as it was when that encoder was made."""
        compiled = self._current(math.inf if like else 0)
        try:
            stock = compiled.idle_copies.pop()
            stock.model = self._stock.model  # for a small job, it may not have been compared
        except IndexError:
            compiled, stock = self._new_copy()
        if like and compiled.encoder is not like:
            return Backend.like(like).on_copy(action)
        with _explained():
            result = self.lend(partial(action, stock), stock)
        if not _has_users_stage(compiled.fingerprint):  # a fingerprint cannot tell two apart
            compiled.idle_copies.append(stock)
        return result

    @classmethod
    def like(cls, encoder: Encoder) -> "Backend":
        return cls.of(encoder._document(), encoder._model.vocabulary.ties, encoder._model)

    def encodings(
        self, texts: list[Any], options: Options, like: Encoder | None = None, **how: bool
    ) -> list[Encoding]:
        """One for each row of the call's result. `how` has the last arguments of `_encode`."""
        return self.on_copy(lambda stock: _encode(stock, texts, options, **how), like)

    def ids_of_whole_texts(self, like: Encoder, texts: list[str], options: Options) -> list[Any]:
        """The `Fallback` of a `Batch`."""
        bare = Options(False, split_special_tokens=options.split_special_tokens)
        return [each.ids for each in self.encodings(texts, bare, like, offsets=False)]

    def ids_without_added_tokens(self, text: str) -> list[int]:
        def encode(stock: Tokenizer) -> list[int]:
            bare = Tokenizer(stock.model)
            bare.normalizer, bare.pre_tokenizer = stock.normalizer, stock.pre_tokenizer
            return bare.encode(text).ids

        return self.on_copy(encode)

    def decode(self, ids: list[int], skip_special: bool) -> str:
        if (encoder := self.encoder(len(ids), decoding=True)) and encoder._decodes:
            try:
                return encoder._decoder.decode(ids, skip_special)
            except (TypeError, ValueError):  # not plain ints, or not all of them ours
                pass
        ids = list(map(operator.index, ids))
        if ids and not 0 <= min(ids) <= max(ids) < _ID_LIMIT:
            check_ids(ids, self.size(), _ID_LIMIT)
        tokens = list(map(self.id_to_token, ids))
        if None in tokens and not self.warned.get("skipped-ids"):
            self.warned["skipped-ids"] = True
            warnings.warn(
                f"Decoding skipped the id {ids[tokens.index(None)]}, which this tokenizer does not "
                "have. A model whose embedding is padded can emit such ids. This is said once.",
                stacklevel=4,
            )
        added = self.added_tokens() if skip_special else {}
        skipped, size = {n for n, token in added.items() if token.special}, self._n_learned()
        kept = [(t, n >= size) for n, t in zip(ids, tokens) if t is not None and n not in skipped]
        return self._decoded(kept)

    def join(self, tokens: Iterable[str]) -> str:
        """Callers also pass strings that are no tokens, and tokens as a normalizer rewrote them."""

        def is_added(token: str) -> bool:
            known = self.token_to_id(token) is not None
            return known or token in map(self.id_to_token, self.added_tokens())

        return self._decoded([(t, not self.model_has(t) and is_added(t)) for t in tokens])

    def _decoded(self, tokens: list[tuple[str, bool]]) -> str:
        """Each token comes with whether it is plain text, as added tokens are. The ByteLevel
        decoder would take the `ç` of such a token for the byte E7, so it gets the token's bytes."""
        if (decoder := self._stock.decoder) is None:
            return " ".join(token for token, _ in tokens)
        as_bytes = any(stage["type"] == "ByteLevel" for stage in _parse(_state_of(decoder)))
        texts = [to_byte_level(t.encode()) if plain and as_bytes else t for t, plain in tokens]
        with _explained():
            return decoder.decode(texts)

    def decoding_to(self, text: str) -> Any:
        """A stand-in for the stock `_decode`, which then only has to clean up spaces. Whether it
        does depends on its version and on the kind of model, and ours is to count as a BPE."""
        model = models.BPE() if self._model else self._stock.model
        return SimpleNamespace(decode=lambda *_, **__: text, model=model)

    # The parts

    def model_has(self, token: str) -> bool:
        number = self._stock.model.token_to_id(token)
        return number is not None and number < self._n_learned()

    def _n_learned(self) -> int:
        return len(self._model.vocabulary.tokens) if self._model else self.size(False)

    @property
    def processor(self) -> Document | None:
        return _json(_state_of(self._stock.post_processor))

    @processor.setter
    def processor(self, document: Document) -> None:
        self._stock.post_processor = stage_from("post_processor", document)

    @property
    def stages(self) -> tuple[Stages, Stages]:
        """The normalizers and the pre-tokenizers, without our custom model."""
        first, second = (_parse(_state_of(getattr(self._stock, slot))) for slot in _SEQUENCES)
        return first, second

    @stages.setter
    def stages(self, wanted: tuple[Stages, Stages]) -> None:
        for slot, old, new in zip(_SEQUENCES, self.stages, wanted, strict=True):
            if new != old:
                _replace(self._stock, slot, new)

    @exclusive
    def to_str(self) -> str:
        """In the form for memory. Raises `ValueError` if a copy might give other ids."""
        _check_copies_agree(stock := self._stock, self._current().fingerprint)
        if self._custom_model:
            _replace(stock := self._new_copy()[1], "pre_tokenizer", self.stages[1])
        with _explained():
            return stock.to_str()

    def _parts(self) -> dict[str, Any]:
        names = ("model", *_SLOTS, "truncation", "padding", "encode_special_tokens")
        return {name: getattr(self._stock, name) for name in names}

    @exclusive
    def _new_copy(self) -> tuple[_Compiled, Tokenizer]:
        """It shares the model. It gets a new post-processor, because a template that was edited in
        place keeps its old count of special tokens, and so truncates wrongly."""
        compiled, copy, parts = self._current(0), Tokenizer(models.BPE()), self._parts()
        if processor := self.processor:
            parts["post_processor"] = stage_from("post_processor", processor)
        _rebuild(copy, parts, self.added_tokens())
        return compiled, copy

    # Keeping in step

    def _present(self) -> _Fingerprint:
        stock = self._stock
        return _Fingerprint(
            _state_of(stock.normalizer),
            _state_of(stock.pre_tokenizer),
            _state_of(stock.post_processor),
            _state_of(stock.decoder),
            stock.get_added_tokens_decoder(),
            getattr(stock.model, "alpha", None),
        )

    def _compares_model(self, work: float) -> bool:
        return CAN_MARK or work >= _WORTH_COMPARING or self.ties == "longest"

    def _current(self, work: float = math.inf, decoding: bool = False) -> _Compiled:
        compiled, stock = self._compiled, self._stock
        if not compiled or not self._held:
            return compiled or self._settle()
        known = compiled.fingerprint
        if decoding:  # which need not wait for the pre-tokenizer's long pattern to be serialised
            holds = known.decoder == _state_of(stock.decoder)
            holds = holds and known.normalizer == _state_of(stock.normalizer)
            holds = holds and known.added_tokens == stock.get_added_tokens_decoder()
        else:
            holds = known == self._present()
        if holds and self._compares_model(work):
            holds = self._model_identity == _identity_of(stock.model)
        return compiled if holds else self._settle()

    @exclusive
    def _settle(self) -> _Compiled:
        """Take up whatever has changed, and put right what that has left wrong in the backend."""
        self._compiled = None
        stock, old, had_model = self._stock, self._last.fingerprint, self._model is not None
        if self._held and self._model_identity != _identity_of(stock.model):
            self._follow_model()
        # A file's stages stay as they are until someone changes them, since they give its ids.
        original = old.text_stages() if had_model else None
        while self._repair(new := self._present(), original):
            pass
        try:
            post_processor.check_template(_json(new.post_processor))
        except ValueError as error:
            raise ValueError(
                f"The backend cannot be used: {error}. Give it a new TemplateProcessing."
            ) from None
        # `tokenizers` goes on matching a token by its earlier flags, or under an earlier
        # normalizer, until it is saved and loaded.
        tokens = new.added_tokens
        only_added = old.added_tokens.items() <= tokens.items()
        renormalized = old.normalizer != new.normalizer
        if not only_added or (renormalized and any(t.normalized for t in tokens.values())):
            _rebuild(stock, self._parts(), tokens)
        kept = self._last.added_tokens if only_added else []
        ids = sorted(tokens.keys() - old.added_tokens.keys() if only_added else tokens)
        entries = kept + [{"id": number, **tokens[number].__getstate__()} for number in ids]
        model = self._model if self._ids_agree else None
        self._last = self._compiled = compiled = _Compiled(new, model, entries)
        return compiled

    def _follow_model(self, known: bool = False) -> None:
        """Take up the backend's present model."""
        model, self._model_identity = self._stock.model, object()  # like none, if this fails
        if not known:
            is_unigram = isinstance(model, models.Unigram)
            new = Model.of(json.loads(model.__getstate__()), self.ties) if is_unigram else None
            if new and len(set(new.vocabulary.tokens)) < len(new.vocabulary.tokens):
                new = None  # the backend takes a token that is listed twice, and the core does not
            if not (new and self._model and new.vocabulary == self._model.vocabulary):
                self._model = new
            self._ids_agree = _added_ids_agree(self._stock)
        if CAN_MARK and self._model and model.nbest_size is None:
            model.nbest_size = next(_marks)
        elif CAN_MARK and self._model and model.nbest_size < _FIRST_MARK:
            raise ValueError(
                "This tokenizer samples from all segmentations, so it has no use for the model's "
                "nbest_size. Set it to None, and set alpha alone."
            )
        if CAN_MARK or self._held:
            self._model_identity = _identity_of(model)

    def _repair(self, present: _Fingerprint, original: tuple[Stages, Stages] | None = None) -> bool:
        """Take a step towards stages with one ByteLevel, and at their end the custom model that
        the tie rule or `alpha` needs, if any. False if there was nothing to do."""
        model, custom, stages = self._model, self._custom_model, present.text_stages()
        if model and stages != original:
            wanted = text_stages.with_one_byte_level(*stages)
            if wanted != stages:
                self.stages = wanted
                return True
        if not model or not (present.alpha or self.ties == "longest"):
            custom = None
        elif not custom or (custom.model, custom.alpha) != (model, present.alpha):
            custom = CustomModel(model, present.alpha)
        self._custom_model, state = custom, present.pre_tokenizer
        states = state if isinstance(state, tuple) else (state,)
        ours = [each for each in states if isinstance(each, int)]
        if (ours == [custom.serial] == [states[-1]]) if custom else not ours:
            return False
        last = [pre_tokenizers.PreTokenizer.custom(custom)] if custom else []
        _replace(self._stock, "pre_tokenizer", stages[1], *last)
        return True


def refuses_the_tie_rule(error: Exception) -> bool:
    """Whether `tokenizers` met a file with `ties="longest"`, whose version it then quotes."""
    return tokenizer_json.LONGEST_VERSION in str(error)


def ids_in_file(path: Path, texts: list[Any], options: Options) -> list[list[int]]:
    """What a runtime without this package makes of these texts or pairs, with a saved file."""
    with _explained():
        stock = Tokenizer.from_file(str(path))
        return [_encode(stock, [text], options)[0].ids for text in texts]


def nfc_alignments(pieces: list[str]) -> list[list[tuple[int, int]]]:
    """The `Aligner` of `Positions`. With a model that knows no character, each is a token."""
    stock = Tokenizer(models.BPE({"[UNK]": 0}, [], unk_token="[UNK]"))
    stock.normalizer = normalizers.NFC()
    return [stock.encode(piece).offsets for piece in pieces]


def _encode(
    stock: Tokenizer,
    texts: list[Any],
    options: Options,
    in_words: bool = False,
    offsets: bool = True,
) -> list[Encoding]:
    cut, pad = options.truncation, options.padding
    stock.enable_truncation(**cut._asdict()) if cut else stock.no_truncation()
    stock.enable_padding(**pad._asdict()) if pad else stock.no_padding()
    stock.encode_special_tokens = options.split_special_tokens
    method = stock.encode_batch if offsets else stock.encode_batch_fast
    firsts = method(texts, is_pretokenized=in_words, add_special_tokens=options.add_special_tokens)
    if not options.overflow:
        return firsts
    return [window for first in firsts for window in (first, *first.overflowing)]


def stage_from(slot: str, document: Document) -> Any:
    return getattr(Tokenizer.from_str(json.dumps({slot: document} | _EMPTY)), slot)


@contextmanager
def _explained() -> Iterator[None]:
    """`tokenizers` raises a bare `Exception`, or panics, which `except Exception` would miss."""
    try:
        yield
    except BaseException as error:
        if type(error) is not Exception and type(error).__name__ != "PanicException":
            raise
        # Only their texts tell these two from other errors.
        if "KeyboardInterrupt:" in str(error):  # Ctrl-C within a custom stage
            raise KeyboardInterrupt from None
        if "retry-limit" in str(error):
            raise ValueError(
                "A text has a run of like characters, such as spaces, that is too long for the "
                "regex engine of `tokenizers`, which this call needs. Cut the run short, or use "
                "neither `encodings` nor `tokens()` of the result, and no stages of your own, so "
                "that the C core does the work."
            ) from error
        raise ValueError(f"The `tokenizers` backend failed: {error}") from error


def _identity_of(model: Any) -> object:
    if not isinstance(model, models.Unigram):
        return type(model)
    return model.nbest_size if CAN_MARK else model.__getstate__()


def _state_of(stage: Any) -> _State:
    try:
        return None if stage is None else stage.__getstate__()
    except Exception:  # a custom stage cannot be serialised
        if isinstance(stage, normalizers.Sequence | pre_tokenizers.Sequence):
            return tuple(map(_state_of, stage))
    # `tokenizers` hides the object behind a custom stage. If it is ours, running it tells. It runs
    # again after an error, which may be one from a signal handler that kept ours from starting.
    last_run.serial = _USERS_STAGE
    for _ in range(2 if type(stage) is pre_tokenizers.PreTokenizer else 0):
        with suppress(ValueError), _explained():
            stage.pre_tokenize_str("a")
            break
    return last_run.serial


@functools.lru_cache(32)
def _json(state: _State) -> Document | None:
    """A stage's document, in which a custom stage has a type that nothing knows. It is shared."""
    if isinstance(state, tuple):
        return {"type": "Sequence", "stages": list(filter(None, map(_json, state)))}
    if isinstance(state, bytes):
        return json.loads(state)
    return {"type": _USERS_STAGE} if state == _USERS_STAGE else None


def _parse(state: _State) -> Stages:
    """The flat list of stages, without our custom model."""
    return text_stages.members(_json(state))


def _has_users_stage(fingerprint: _Fingerprint) -> str | None:
    """The first slot that does."""
    custom = (slot for slot, state in zip(_SLOTS, fingerprint[:4]) if not isinstance(state, bytes))
    stage = _json(_USERS_STAGE)
    return next((slot for slot in custom if stage in _parse(getattr(fingerprint, slot))), None)


def _replace(stock: Tokenizer, slot: str, stages: Stages, *last: Any) -> None:
    """Put in these stages. Those that stay remain the same objects, since a user may hold them."""
    old = getattr(stock, slot)
    limit = len(_parse(_state_of(old))) + 1  # iterating a nested normalizer never ends
    present = list(itertools.islice(old, limit)) if isinstance(old, _SEQUENCES[slot]) else [old]
    present = [each for each in present if not isinstance(each, _SEQUENCES[slot])]

    def object_for(stage: Document) -> Any:
        for index, each in enumerate(present):
            if _parse(_state_of(each)) == [stage]:
                return present.pop(index)
        return stage_from(slot, stage)

    setattr(stock, slot, _SEQUENCES[slot]([*map(object_for, stages), *last]))


def _rebuild(stock: Tokenizer, parts: dict[str, Any], added: dict[int, AddedToken]) -> None:
    """Make a backend, in place, one with these parts and no other added tokens than these.

    An added token takes the id that the model has for it, so a model with the wanted ids stands
    in meanwhile. C code runs the steps, so that neither Ctrl-C nor a thread comes between two.
    """
    numbering = models.WordLevel({token.content: n for n, token in added.items()}, "")
    cut, pad = parts["truncation"], parts["padding"]
    steps = [
        partial(stock.__setstate__, json.dumps(_EMPTY).encode()),
        # Truncation comes first, since beside a post-processor it may refuse what it once took.
        partial(stock.enable_truncation, **cut) if cut else partial(stock.no_truncation),
        partial(stock.enable_padding, **pad) if pad else partial(stock.no_padding),
        *(
            partial(setattr, stock, name, parts[name])
            for name in (*_SLOTS, "encode_special_tokens")
        ),
        partial(setattr, stock, "model", numbering),
        partial(stock.add_tokens, [added[number] for number in sorted(added)]),
        partial(setattr, stock, "model", parts["model"]),
    ]
    list(map(partial.__call__, steps))


def _added_ids_agree(stock: Tokenizer) -> bool:
    """Whether the added tokens have the ids that loading would give them beside this model."""
    model, new_ids = stock.model, itertools.count(stock.get_vocab_size(with_added_tokens=False))
    for number, token in sorted(stock.get_added_tokens_decoder().items()):
        own = model.token_to_id(token.content)
        if number != (next(new_ids) if own is None else own):
            return False
    return True


def _check_copies_agree(stock: Tokenizer, fingerprint: _Fingerprint) -> None:
    if slot := _has_users_stage(fingerprint):
        raise ValueError(
            f"The backend's {slot} is custom Python code, which cannot be saved or pickled. "
            "Put a stage from `tokenizers` in its place first."
        )
    if not _added_ids_agree(stock):
        raise ValueError(
            "The backend has a new model, and the added tokens still have the ids that they had "
            "beside the old one, so a copy would give other ids. Put the old model back, or use "
            "train_new_from_iterator."
        )
    normalizer, seen = stock.normalizer, dict[str, str]()
    normalized = (token.content for token in fingerprint.added_tokens.values() if token.normalized)
    for content in sorted(normalized) if normalizer is not None else ():
        if (other := seen.setdefault(normalizer.normalize_str(content), content)) != content:
            raise ValueError(
                f"The normalizer makes the added tokens {other!r} and {content!r} the same, and "
                "`tokenizers` picks one by chance at each load, so a copy could give other ids. "
                "Add one of them again as an AddedToken with normalized=False."
            )
