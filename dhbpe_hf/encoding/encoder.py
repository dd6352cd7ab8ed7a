"""`Encoder`, and the one function that decides whether the core can run a `tokenizer.json`.

Its members with an underscore are for the rest of this package, and are no promise to users.
"""

import bisect
import json
import operator
import re
from array import array
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import _core, normalizing
from ..chunking import Literal, chunking_number
from ..saved import folder as folders
from ..saved import text_stages, tokenizer_json
from ..saved.folder import Settings
from ..saved.post_processor import Template, keeps_offsets, template_of
from ..saved.text_stages import Document, Splitting
from ..util.lazy import lazy
from ..util.machine import thread_count
from ..vocabulary import Vocabulary
from .batch import Batch, checked_texts, threads_for
from .errors import NeedsBackend
from .options import Inputs, Options, bulk_options

if TYPE_CHECKING:
    from ..util.atomic import PathLike
    from .arrays import Flat

_PICKLE_VERSION = 1
# The core cannot follow these, which rest on the Unicode tables of the backend's regex engine.
_NEIGHBOUR_FLAGS = tuple(map(operator.itemgetter, ("lstrip", "rstrip", "single_word")))
_MOST_CORES = 64  # a server may pass a new `allowed_special` with each request


class Model:
    """What is costly to build, and outlives changes to the rest of a tokenizer."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary

    @classmethod
    def of(cls, model: Document, ties: str) -> "Model | None":
        """None unless this model of a `tokenizer.json` is a minimum-token one."""
        vocabulary = tokenizer_json.vocabulary_of(model, ties)
        return cls(vocabulary) if vocabulary else None

    @lazy
    def segmenter(self) -> _core.Segmenter:
        return self.vocabulary.segmenter()

    @lazy
    def sizes(self) -> "array[int]":
        return array("H", map(len, self.vocabulary.tokens))

    @lazy
    def numbers(self) -> tuple[int, ...]:
        """One object for each id, which all lists of ids share."""
        return tuple(range(len(self.vocabulary.tokens)))

    @lazy
    def longest(self) -> int:
        return max(self.sizes)

    @lazy
    def _in_order(self) -> list[tuple[bytes, int]]:
        return sorted(zip(self.vocabulary.tokens, self.numbers))

    def extensions(self, start: bytes) -> Iterator[int]:
        """The ids of the tokens that begin with these bytes, and are longer."""
        tokens = self._in_order
        place = bisect.bisect(tokens, (start, len(tokens)))
        while place < len(tokens) and tokens[place][0].startswith(start):
            yield tokens[place][1]
            place += 1


def compile_encoder(
    document: Document,
    model: Model | None = None,
    settings: Settings = Settings(),  # noqa: B008
    beside_backend: bool = False,
) -> "Encoder":
    """The encoder for a sound, parsed `tokenizer.json`, or `NeedsBackend` with the reason.

    `model` stands for the document's, if that is known already. An encoder `beside_backend` may
    leave some texts to the backend, or the decoding.
    """
    model = model or Model.of(document["model"], tokenizer_json.ties_of(document))
    document = text_stages.in_memory(document)
    normalizers, pre_tokenizers = text_stages.stages_of(document)
    splitting, added = text_stages.splitting_of(pre_tokenizers), document["added_tokens"]
    processor = document.get("post_processor")
    decoders = text_stages.members(document.get("decoder"))
    decodes = [stage["type"] for stage in decoders] == ["ByteLevel"]
    if not model:
        raise NeedsBackend("its model is not one that dhbpe-hf trained")
    if not beside_backend and (token := next(filter(_looks_at_neighbours, added), None)):
        raise NeedsBackend(f"its token {token['content']!r} has lstrip, rstrip or single_word")
    if not splitting:
        raise NeedsBackend("its pre-tokenizer is not the one that it was trained with")
    for stage in (stage for stage in normalizers if stage != text_stages.NFC):
        raise NeedsBackend(f"it has the normalizer {stage['type']}")
    if len(normalizers) > 1:
        raise NeedsBackend("it has several normalizers")
    if normalizers and not normalizing.is_normal([t["content"] for t in added if t["normalized"]]):
        raise NeedsBackend("its normalizer changes an added token")
    if not template_of(processor):
        raise NeedsBackend("its post-processor does more than put tokens around a text")
    if not beside_backend and splitting.prefix_space:
        raise NeedsBackend("it has add_prefix_space")
    if not beside_backend and not decodes:
        raise NeedsBackend("its decoder is not ByteLevel")
    return Encoder(
        _model=model,
        _splitting=splitting,
        _nfc=bool(normalizers),
        _added_tokens=tuple(added),
        _post_processor=processor,
        _decodes=decodes,
        _settings=settings,
    )


def _looks_at_neighbours(token: Document) -> bool:
    return any(flag(token) for flag in _NEIGHBOUR_FLAGS)


class Encoder:
    """A saved tokenizer on the C core alone. Get one from `Encoder.load`.

    It never changes, so threads may share it, and it pickles. The methods that have a name from
    `tiktoken` behave as they do there, and so add no BOS or EOS.
    """

    _model: Model
    _splitting: Splitting
    _nfc: bool
    _added_tokens: tuple[Document, ...]
    _post_processor: Document | None
    _decodes: bool
    _settings: Settings
    _cores: dict[bool | frozenset[str], _core.Encoder]

    # By hand, because importing `dataclasses` would add a tenth to the time of a first load.
    def __init__(self, **parts: Any) -> None:
        self.__dict__.update(parts, _cores={})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An Encoder cannot be changed. Change a tokenizer, and save that.")

    @staticmethod
    def load(folder: "PathLike") -> "Encoder":
        """Load it from a local folder that `save_pretrained` or `dhbpe train` wrote.

        Raises `ValueError`, with the reason, for a tokenizer that needs the `tokenizers` backend.
        """
        with folders.collector_paused():
            document, settings, objection = folders.read(Path(folder))
            with folders.errors_as_damage(Path(folder, folders.TOKENIZER_FILE)):
                try:
                    encoder = compile_encoder(document, settings=settings)
                    del document  # so that the automaton can take over its memory
                    encoder._core_for(False)  # now, so that forked workers share the automaton
                except NeedsBackend as reason:
                    objection = str(reason)
        if objection:
            raise ValueError(
                f"The tokenizer in {folder} needs the `tokenizers` backend, because {objection}. "
                "Load it with AutoTokenizer.from_pretrained."
            )
        return encoder

    def __reduce__(self) -> tuple[Any, ...]:
        text, ties = tokenizer_json.dump(self._document()), self._model.vocabulary.ties
        return unpickle, (_PICKLE_VERSION, text, ties, self._settings._asdict())

    def __repr__(self) -> str:
        return f"<Encoder of {self.n_vocab:,} tokens>"

    @property
    def n_vocab(self) -> int:
        """The number of ids, with those of the added tokens."""
        return len(self._tokens)

    @property
    def special_tokens_set(self) -> set[str]:
        """The special tokens, as text."""
        return set(self._special_tokens)

    def encode_flat(
        self,
        texts: Any,
        *,
        add_special_tokens: bool = False,
        max_length: int | None = None,
        truncation: bool | str | None = None,
        split_special_tokens: bool | None = None,
    ) -> "Flat":
        """As `DHBPETokenizer.encode_flat`, so a special token in a text gets its id."""
        from .arrays import take_flat

        size = len(self._templates[0].type_ids)
        given = add_special_tokens, max_length, truncation, split_special_tokens
        options = bulk_options(self._settings, size, *given)
        return take_flat(Batch(self, Inputs(checked_texts(texts)), options, thread_count()))

    def encode(
        self,
        text: str,
        *,
        allowed_special: Collection[str] = frozenset(),
        disallowed_special: Collection[str] = "all",
    ) -> list[int]:
        """The ids of a text. Raises `ValueError` if it holds a special token that is not allowed.

        Each option is a set of tokens, or "all". One that is in neither is encoded as text.
        """
        return self._encode([text], 1, allowed_special, disallowed_special)[0]

    def encode_batch(
        self,
        text: Iterable[str],
        *,
        num_threads: int | None = None,
        allowed_special: Collection[str] = frozenset(),
        disallowed_special: Collection[str] = "all",
    ) -> list[list[int]]:
        """`encode` for each text. Without `num_threads`, it follows `dhbpe_hf.set_threads`."""
        return self._encode(list(text), num_threads, allowed_special, disallowed_special)

    def encode_ordinary(self, text: str) -> list[int]:
        """The ids of a text, in which special tokens are encoded as ordinary text."""
        return self._encode([text], 1, (), ())[0]

    def encode_ordinary_batch(
        self, text: Iterable[str], *, num_threads: int | None = None
    ) -> list[list[int]]:
        """`encode_ordinary` for each text."""
        return self._encode(list(text), num_threads, (), ())

    def stable_prefix(
        self,
        text: str,
        *,
        allowed_special: Collection[str] = frozenset(),
        disallowed_special: Collection[str] = "all",
    ) -> tuple[list[int], str]:
        """The ids with which `encode(text + anything)` begins, and the end of the text that they
        leave uncovered."""
        from .prefix import stable_prefix

        self.encode(text, allowed_special=allowed_special, disallowed_special=disallowed_special)
        return stable_prefix(
            self, text, lambda each: self._encode([each], 1, allowed_special, ())[0]
        )

    def encode_single_token(self, text_or_bytes: str | bytes) -> int:
        """The id of a token, special or not. Raises `KeyError` if there is no such token."""
        return self._ids[
            text_or_bytes.encode() if isinstance(text_or_bytes, str) else text_or_bytes
        ]

    def decode(self, tokens: Iterable[int], errors: str = "replace") -> str:
        """The text of some ids, with their special tokens.

        `errors` says what becomes of bytes that are not UTF-8, as in `bytes.decode`.
        """
        return self.decode_bytes(tokens).decode(errors=errors)

    def decode_bytes(self, tokens: Iterable[int]) -> bytes:
        """The bytes of some ids.

        Raises `KeyError` for an id above the vocabulary, and `OverflowError` for one below 0.
        """
        if type(tokens) is not list:
            tokens = tokens.tolist() if hasattr(tokens, "tolist") else list(tokens)
        try:
            return self._decoder.decode_bytes(tokens, False)
        except (TypeError, ValueError):  # not plain ints, or not all of them ours
            return b"".join(map(self.decode_single_token_bytes, tokens))

    def decode_single_token_bytes(self, token: int) -> bytes:
        """The bytes of one id, which need not be whole characters."""
        if 0 <= (token := operator.index(token)) < self.n_vocab:
            return self._tokens[token]
        kind = KeyError if 0 <= token < 2**32 else OverflowError
        raise kind(f"There is no id {token}: this tokenizer's ids are 0 to {self.n_vocab - 1}.")

    def _encode(
        self,
        texts: list[str],
        threads: int | None,
        allowed: Collection[str],
        disallowed: Collection[str],
    ) -> list[list[int]]:
        if threads is not None and threads < 1:
            raise ValueError(f"num_threads must be 1 or more, not {threads}.")
        as_text = self._special_tokens - self._chosen(allowed)
        if refused := as_text if disallowed == "all" else self._chosen(disallowed or ()):
            for found in filter(None, map(_any_of(refused).search, texts)):
                raise ValueError(
                    f"The text holds the disallowed special token {found[0]!r}. To give it its "
                    f"id, pass allowed_special={{{found[0]!r}}}. To encode it as text, pass "
                    "disallowed_special=(), or use encode_ordinary."
                )
        options = Options(False, None, None, as_text)
        threads = threads or threads_for(sum(map(len, texts)))
        try:
            batch = Batch(self, Inputs(texts), options, threads)
        except ValueError:  # `tiktoken` joins surrogates that make a pair, and replaces the others
            texts = [t.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for t in texts]
            batch = Batch(self, Inputs(texts), options, threads)
        return batch.layout.lists("input_ids")

    def _chosen(self, tokens: Collection[str]) -> frozenset[str]:
        if not isinstance(tokens, str):
            return frozenset(tokens)
        if tokens != "all":
            raise TypeError(f'Pass "all" or a set of special tokens, such as {{{tokens!r}}}.')
        return self._special_tokens

    def _core_for(self, split_special_tokens: bool | frozenset[str]) -> _core.Encoder:
        """The C encoder that leaves these special tokens as text. All share the model's caches."""
        if core := self._cores.get(split_special_tokens):
            return core
        core = self._new_core(self._literals(split_special_tokens))
        if len(self._cores) < _MOST_CORES:
            self._cores[split_special_tokens] = core
        return core

    def _new_core(self, literals: Iterable[Literal]) -> _core.Encoder:
        chunking = chunking_number(self._splitting.chunking)
        return _core.Encoder(self._model.segmenter, chunking, tuple(literals))

    def _literals(self, split_special_tokens: bool | frozenset[str]) -> list[Literal]:
        """Some are plain tuples."""
        as_text = self._special_tokens if split_special_tokens is True else split_special_tokens
        added, spaced = self._added_tokens, self._splitting.prefix_space
        # There may be thousands, and this runs after each change, so Python visits each one
        # only if some need something else in place of their id.
        literals = list(map(operator.itemgetter(*Literal._fields), added))
        flagged = any(any(map(flag, added)) for flag in _NEIGHBOUR_FLAGS)
        for place, token in enumerate(added if as_text or spaced or flagged else ()):
            if not spaced and as_text and token["content"] in as_text:
                literals[place] = Literal(token["content"], _core.AS_TEXT, token["normalized"])
            elif spaced or _looks_at_neighbours(token):  # the space also follows an added token
                literals[place] = Literal(token["content"], _core.UNSUPPORTED, token["normalized"])
        return literals

    @lazy
    def _templates(self) -> tuple[Template, Template | None]:
        """For a text, and for a pair."""
        single = template_of(self._post_processor)
        assert single
        return single, template_of(self._post_processor, paired=True)

    @lazy
    def _keeps_offsets(self) -> bool:
        return keeps_offsets(self._post_processor)

    @lazy
    def _special_tokens(self) -> frozenset[str]:
        return frozenset(token["content"] for token in self._added_tokens if token["special"])

    @lazy
    def _tokens(self) -> tuple[bytes, ...]:
        """The bytes of each id. An added token may also be one of the model's."""
        learned = self._model.vocabulary.tokens
        added = {t["id"]: t["content"].encode() for t in self._added_tokens}
        return (*learned, *(added[number] for number in sorted(added) if number >= len(learned)))

    @lazy
    def _ids(self) -> dict[bytes, int]:
        return {token: number for number, token in enumerate(self._tokens)}

    @lazy
    def _decoder(self) -> _core.Decoder:
        special = bytearray(self.n_vocab)
        for token in self._added_tokens:
            special[token["id"]] = token["special"]
        return _core.Decoder(self._tokens, bytes(special))

    def _document(self) -> Document:
        """A `tokenizer.json`, in the form for memory, that encodes alike."""
        own = {"added_tokens": self._added_tokens, "post_processor": self._post_processor}
        return tokenizer_json.build(self._model.vocabulary, self._splitting, self._nfc) | own


@lru_cache(_MOST_CORES)
def _any_of(tokens: frozenset[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(re.escape, sorted(tokens, key=len, reverse=True))))


def unpickle(version: int, *state: Any) -> Encoder:
    if version != _PICKLE_VERSION:
        raise ValueError(f"This Encoder was pickled in format {version!r}. Upgrade dhbpe-hf.")
    text, ties, settings = state
    document = json.loads(text)
    return compile_encoder(document, Model.of(document["model"], ties), Settings(**settings))
