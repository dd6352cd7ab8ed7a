"""Keeps the C core in step with the `tokenizers.Tokenizer` backend, which users may change.

The backend defines the ids. Each call takes a fingerprint of it, and works on the snapshot that was
compiled for that fingerprint, so a call never uses stale settings.
"""

import copy
import itertools
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from tokenizers import AddedToken, Encoding, Tokenizer, models, pre_tokenizers

from ..encoding.errors import NeedsBackend
from ..encoding.model import Model
from ..encoding.options import Options
from ..encoding.pipeline import Pipeline
from ..encoding.sampling import Sampler
from ..saved import text_stages, tokenizer_json
from ..saved.text_stages import Document, Stages
from ..util.lazy import lazy
from . import stages
from .stages import SLOTS, State, state_of

# `tokenizers` wraps a model anew at each access, and serialising one takes milliseconds. So a model
# is known by a serial number in its `nbest_size`, which only the stock sampler reads, which is not
# saved, and which training resets. Before 0.23 there is no such field. There, models are compared
# for jobs of this many characters or ids, and the backend does the smaller ones.
CAN_MARK = hasattr(models.Unigram, "nbest_size")
_WORTH_COMPARING = 20_000
_FIRST_MARK = 2**40
_marks = itertools.count(_FIRST_MARK)

# Only their texts tell the errors of `tokenizers` apart.
_ADVICE = {
    "retry-limit": "A run of like characters is too long for its regex engine. Cut the run short.",
    "cannot be serialized": "Put a stage from `tokenizers` in place of the custom one first.",
    "charmap": "Put no pre-tokenizer that changes the text after the ByteLevel one.",
}


class Fingerprint(NamedTuple):
    """Everything about a backend that can change its ids, in a form that compares quickly."""

    stages: list[State]
    model: object
    alpha: float | None
    added_tokens: dict[int, AddedToken]


class Snapshot:
    """A backend as it was at one moment.

    `stock_model` is its `tokenizers` model. `model` is the same vocabulary for the C core, or None
    if the user has put in a model that the core cannot run.
    """

    def __init__(self, fingerprint: Fingerprint, stock_model: Any, model: Model | None) -> None:
        self.fingerprint = fingerprint
        self.stock_model = stock_model
        self.model = model
        self.added_tokens = fingerprint.added_tokens
        normalizers = stages.documents(fingerprint.stages[0])
        self.marked_pre_tokenizers = stages.documents(fingerprint.stages[1])
        pre_tokenizers = [each for each in self.marked_pre_tokenizers if not stages.is_marker(each)]
        self.text_stages = normalizers, pre_tokenizers
        self.first_characters = {token.content[0] for token in self.added_tokens.values()}
        self._idle_copies: list[Tokenizer] = []

    @lazy
    def pipeline(self) -> Pipeline | None:
        """The stages compiled for the C core, or None if the core cannot run them all."""
        document = text_stages.with_stages({}, *self.text_stages)
        added = sorted(self.added_tokens.items())
        document["added_tokens"] = [{"id": n, **token.__getstate__()} for n, token in added]
        processor, decoder = self.fingerprint.stages[2:]
        document["post_processor"] = processor and json.loads(processor)
        document["decoder"] = json.loads(decoder) if isinstance(decoder, bytes) else None
        if self.model and self.ids_agree() and not self.fingerprint.alpha:
            with suppress(NeedsBackend, KeyError):  # a template may name a token that it lacks
                return Pipeline(document, self.model)
        return None

    def ids_agree(self) -> bool:
        """Whether the added tokens have the ids that loading would give them beside this model."""
        fresh = Tokenizer(self.stock_model)
        fresh.add_tokens([token for _, token in sorted(self.added_tokens.items())])
        return fresh.get_added_tokens_decoder() == self.added_tokens

    def is_learned(self, token: str) -> bool:
        """Whether the model has this token, other than to reserve the id of a special token."""
        number = self.stock_model.token_to_id(token)
        return number is not None and not (self.model and number >= len(self.model.tokens))

    @lazy
    def model_stage(self) -> Any:
        """An extra last pre-tokenizer, if the tie rule or sampling needs one. See `ModelStage`."""
        model = self.model
        alpha = self.fingerprint.alpha
        if not model or not (alpha or model.vocabulary.ties == "longest"):
            return None
        segmenter = Sampler(model.vocabulary, alpha) if alpha else model.segmenter
        return pre_tokenizers.PreTokenizer.custom(
            stages.ModelStage(model.tokens, segmenter.segment)
        )

    def new_copy(self, truncation: Any = None, padding: Any = None) -> Tokenizer:
        """A new backend that shares only the model with the user's. It has no `model_stage`."""
        # An added token takes the id that the model has for it, so this one comes first.
        stock = Tokenizer(models.WordLevel({str(t): n for n, t in self.added_tokens.items()}, ""))
        _set_layout(stock, truncation, padding)
        for slot, state in zip(SLOTS, self.fingerprint.stages):
            setattr(stock, slot, stages.from_state(slot, state))
        stock.add_tokens(list(self.added_tokens.values()))
        stock.model = self.stock_model
        return stock

    @contextmanager
    def spare_copy(self) -> Iterator[Tokenizer]:
        """Borrow a backend for one call, since a call writes its truncation and padding into it."""
        try:
            stock = self._idle_copies.pop()
            stock.model = self.stock_model
        except IndexError:
            stock = self.new_copy()
            if last := self.model_stage:
                stock.pre_tokenizer = pre_tokenizers.Sequence([stock.pre_tokenizer, last])
        with wrap_backend_errors():
            yield stock
        self._idle_copies.append(stock)

    def encodings(
        self, texts: list[Any], options: Options, in_words: bool = False
    ) -> list[Encoding]:
        with self.spare_copy() as stock:
            return encodings(stock, texts, options, in_words)


class Backend:
    """Wraps `stock`, the backend that users see, and keeps its latest snapshot.

    Unlike a pickle of `stock`, a pickle of this keeps the tie rule and the sampling `alpha`.
    """

    def __init__(
        self, stock: Tokenizer, ties: str, model: Model | None = None, as_saved: bool = True
    ) -> None:
        """Pass `model` if the core's version of `stock.model` is already built.

        With `as_saved`, the stages come from a file and define its ids, so they are not corrected
        until someone changes them.
        """
        self.stock = stock
        self.ties = ties
        self.warned: dict[str, bool] = {}
        stock.dhbpe_ties = ties  # for a tokenizer that is given this backend later
        model = _marked(stock.model, model or self._read_model(stock.model))
        self._last = Snapshot(self._fingerprint(stock.model), stock.model, model)
        if not as_saved:
            self._last.text_stages = [], []
        self._update()

    @classmethod
    def of(cls, document: Document, ties: str, model: Model | None = None) -> "Backend":
        """Make a backend from the content of a valid `tokenizer.json`."""
        document = text_stages.in_memory(document)
        if not (model := model or Model.of(document["model"], ties)):
            return cls.restore(tokenizer_json.dump(document), ties)
        # As `from_str` would, but with no second trip of the vocabulary through JSON.
        stock = stages.backend_with(document)
        unigram = document["model"]
        vocabulary = list(map(tuple, unigram["vocab"]))
        stock.model = models.Unigram(vocabulary, None, unigram.get("byte_fallback", False))
        flags = ("content", *tokenizer_json.TOKEN_FLAGS)
        stock.add_tokens([AddedToken(**{f: t[f] for f in flags}) for t in document["added_tokens"]])
        return cls(stock, ties, model)

    @classmethod
    def restore(cls, text: str, ties: str, alpha: float | None = None) -> "Backend":
        stock = Tokenizer.from_str(text)
        if alpha:
            stock.model.alpha = alpha
        return cls(stock, ties)

    def __reduce__(self) -> tuple[Any, ...]:
        return Backend.restore, (self.to_str(), self.ties, self.current().fingerprint.alpha)

    def to_str(self) -> str:
        """The backend as JSON, with the stages that it has in memory and not those of a file.

        Raises `ValueError` if a copy that is loaded from this JSON might give other ids.
        """
        snapshot = self.current()
        normalizer = self.stock.normalizer
        if not snapshot.ids_agree():
            raise ValueError(
                "The backend has a new model, and the added tokens still have the ids that they "
                "had beside the old one, so a copy would give other ids. Put the old model back, "
                "or use train_new_from_iterator."
            )
        seen: dict[str, str] = {}
        for token in snapshot.added_tokens.values():
            if token.normalized and normalizer is not None:
                other = seen.setdefault(normalizer.normalize_str(token.content), token.content)
                if other != token.content:
                    raise ValueError(
                        f"The normalizer makes the added tokens {other!r} and {token.content!r} "
                        "the same, and `tokenizers` picks one by chance at each load. Add one of "
                        "them again as an AddedToken with normalized=False."
                    )
        with wrap_backend_errors():
            return snapshot.new_copy(self.stock.truncation, self.stock.padding).to_str()

    def current(self, size: float = math.inf) -> Snapshot:
        """An up-to-date snapshot. `size` is how many characters or ids the call will handle."""
        snapshot = self._last
        model = self.stock.model
        compares = CAN_MARK or size >= _WORTH_COMPARING or self.ties == "longest"
        identity = _identity(model) if compares else snapshot.fingerprint.model
        if self._fingerprint(model, identity) != snapshot.fingerprint:
            snapshot = self._update()
        if not (compares and snapshot.model):  # the model may be another by now
            snapshot = copy.copy(snapshot)
            snapshot.stock_model = model
            snapshot.pipeline = None
        return snapshot

    def current_for(self, text: str) -> Snapshot:
        """As `current`, but quicker for encoding one short text.

        Comparing hundreds of added tokens takes longer than encoding a sentence. But tokens can
        only be added or get new flags, and flags cannot matter if no added token starts in the
        text.
        """
        last = self._last
        stock = self.stock
        known = last.fingerprint
        if (
            CAN_MARK
            and not last.text_stages[0]
            and last.first_characters.isdisjoint(text)
            and len(stock.get_added_tokens_decoder()) == len(known.added_tokens)
            and self._fingerprint(stock.model, None, known.added_tokens) == known
            and last.pipeline
        ):
            return last
        return self.current(len(text))

    def _fingerprint(self, model: Any, identity: object = None, added: Any = None) -> Fingerprint:
        stock = self.stock
        return Fingerprint(
            [state_of(getattr(stock, slot)) for slot in SLOTS],
            identity or _identity(model),
            getattr(model, "alpha", None),
            added or stock.get_added_tokens_decoder(),
        )

    def _update(self) -> Snapshot:
        """Take a new snapshot. If a change left the backend's stages wrong, correct them first."""
        last = self._last
        stock = self.stock
        stock_model = stock.model
        model = last.model
        if _identity(stock_model) != last.fingerprint.model:
            model = _marked(stock_model, self._read_model(stock_model))
        new = Snapshot(self._fingerprint(stock_model), stock_model, model)
        wanted = new.text_stages
        if model and (wanted != last.text_stages or not last.model):
            wanted = text_stages.with_one_byte_level(*wanted)
        # The backend keeps the normalized text of each added token. That is stale after an edit of
        # the normalizer in place, or a change of the token's flags, and this renews it.
        stock.normalizer = stock.normalizer
        if self.set_stages(new, *wanted):
            return self._update()
        self._last = new
        return new

    def set_stages(self, present: Snapshot, normalizers: Stages, pre_tokenizers: Stages) -> bool:
        """Give the backend these stages, then any `model_stage`. Returns whether it changed."""
        last = []
        if present.model_stage:
            pre_tokenizers = [*pre_tokenizers, stages.marker(hash(present.fingerprint[1:3]))]
            last = [present.model_stage]
        if new_normalizers := normalizers != present.text_stages[0]:
            stages.replace(self.stock, "normalizer", normalizers)
        if new_pre_tokenizers := pre_tokenizers != present.marked_pre_tokenizers:
            stages.replace(self.stock, "pre_tokenizer", pre_tokenizers, *last)
        return new_normalizers or new_pre_tokenizers

    def _read_model(self, model: Any) -> Model | None:
        is_unigram = isinstance(model, models.Unigram)
        ours = Model.of(json.loads(model.__getstate__()), self.ties) if is_unigram else None
        # The backend takes a token that is listed twice, and the core does not.
        return ours if ours and len(set(ours.tokens)) == len(ours.tokens) else None


def _marked(stock_model: Any, model: Model | None) -> Model | None:
    """Give `stock_model` a serial number, as explained at `CAN_MARK`, and return `model`."""
    if not (CAN_MARK and model):
        return model
    if stock_model.nbest_size is None:
        stock_model.nbest_size = next(_marks)
    elif stock_model.nbest_size < _FIRST_MARK:
        raise ValueError(
            "This tokenizer samples from all segmentations, so it has no use for the model's "
            "nbest_size. Set it to None, and set alpha alone."
        )
    return model


def _identity(model: Any) -> object:
    """A value that changes when the backend's model is replaced or retrained."""
    if not isinstance(model, models.Unigram):
        return type(model)
    return model.nbest_size if CAN_MARK else model.__getstate__()


def encodings(
    stock: Tokenizer, texts: list[Any], options: Options, in_words: bool = False
) -> list[Encoding]:
    """One for each row of the call's result."""
    add_special_tokens, cut, pad, split_special_tokens, overflow = options
    _set_layout(stock, cut and cut._asdict(), pad and pad._asdict())
    stock.encode_special_tokens = split_special_tokens
    firsts = stock.encode_batch(texts, in_words, add_special_tokens)
    if not overflow:
        return firsts
    return [window for first in firsts for window in (first, *first.overflowing)]


def _set_layout(stock: Tokenizer, truncation: Any, padding: Any) -> None:
    stock.no_truncation()
    stock.no_padding()
    if truncation:
        stock.enable_truncation(**truncation)
    if padding:
        stock.enable_padding(**padding)


@contextmanager
def wrap_backend_errors() -> Iterator[None]:
    """Turn the errors of `tokenizers` into `ValueError`s with advice.

    It raises a bare `Exception`, or a Rust panic, which `except Exception` would miss.
    """
    try:
        yield
    except BaseException as error:
        if type(error).__name__ not in ("Exception", "PanicException"):
            raise
        if "KeyboardInterrupt:" in str(error):  # Ctrl-C within a custom stage
            raise KeyboardInterrupt from None
        advice = " ".join(_ADVICE[cause] for cause in _ADVICE if cause in str(error))
        raise ValueError(f"The `tokenizers` backend failed: {error}. {advice}") from error
