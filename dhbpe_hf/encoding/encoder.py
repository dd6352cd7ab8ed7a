"""`Encoder`: a saved tokenizer with the methods of `tiktoken`, and without `transformers`."""

import json
import operator
from collections.abc import Collection, Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..chunking import any_of
from ..saved import folder as folders
from ..saved import tokenizer_json
from ..saved.folder import Settings
from ..util.machine import thread_count
from .batch import Batch, Flat, threads_for
from .errors import NeedsBackend
from .model import Model
from .options import Inputs, Options, bulk_options, checked_texts
from .pipeline import Pipeline
from .prefix import stable_prefix

if TYPE_CHECKING:
    from ..util.atomic import PathLike

_PICKLE_VERSION = 1
_any_of = lru_cache(64)(any_of)


class Encoder:
    """A saved tokenizer on the C core alone. Get one from `Encoder.load`.

    It never changes, so threads may share it, and it pickles. The methods that have a name from
    `tiktoken` behave as they do there, and so add no BOS or EOS.
    """

    pipeline: Pipeline
    settings: Settings

    def __init__(self, pipeline: Pipeline, settings: Settings = Settings()) -> None:  # noqa: B008
        pipeline.check_needs_no_backend()
        vars(self).update(pipeline=pipeline, settings=settings)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An Encoder cannot be changed. Change a tokenizer, and save that.")

    @staticmethod
    def load(folder: "PathLike") -> "Encoder":
        """Load it from a local folder that `save_pretrained` or `dhbpe train` wrote.

        Raises `ValueError`, with the reason, for a tokenizer that needs the `tokenizers` backend.
        """
        with folders.collector_paused():
            document, settings, why_not = folders.read(Path(folder))
            with folders.errors_as_damage(Path(folder, folders.TOKENIZER_FILE)):
                try:
                    model = Model.of(document["model"], tokenizer_json.ties_of(document))
                    encoder = Encoder(Pipeline(document, model), settings)
                    del document  # so that the automaton can take over its memory
                    encoder.pipeline.core()  # now, so that forked workers share the automaton
                except NeedsBackend as reason:
                    why_not = str(reason)
        if why_not:
            raise ValueError(
                f"The tokenizer in {folder} needs the `tokenizers` backend, because {why_not}. "
                "Load it with AutoTokenizer.from_pretrained."
            )
        return encoder

    def __reduce__(self) -> tuple[Any, ...]:
        text = tokenizer_json.dump(self.pipeline.document())
        ties = self.pipeline.model.vocabulary.ties
        return unpickle, (_PICKLE_VERSION, text, ties, self.settings._asdict())

    def __repr__(self) -> str:
        return f"<Encoder of {self.n_vocab:,} tokens>"

    @property
    def n_vocab(self) -> int:
        """The number of ids, with those of the added tokens."""
        return len(self.pipeline.tokens)

    @property
    def special_tokens_set(self) -> set[str]:
        """The special tokens, as text."""
        return set(self.pipeline.special_tokens)

    @property
    def max_token_value(self) -> int:
        """The highest id."""
        return self.n_vocab - 1

    @property
    def eot_token(self) -> int:
        """The id of `<|endoftext|>`, or else of the EOS token. Raises `KeyError` without either."""
        name = "<|endoftext|>"
        if name not in self.pipeline.special_tokens:
            name = self.settings.eos_token or name
        return self.encode_single_token(name)

    def is_special_token(self, token: int) -> bool:
        """Whether this is the id of a special token."""
        return any(each["special"] for each in self.pipeline.added_tokens if each["id"] == token)

    def token_byte_values(self) -> list[bytes]:
        """The bytes of all tokens that are not special, sorted."""
        return sorted(self.pipeline.ids.keys() - map(str.encode, self.pipeline.special_tokens))

    def encode_flat(
        self,
        texts: Any,
        *,
        add_special_tokens: bool = False,
        max_length: int | None = None,
        truncation: bool | str | None = None,
        split_special_tokens: bool | None = None,
    ) -> Flat:
        """As `DHBPETokenizer.encode_flat`, so a special token in a text gets its id."""
        size = len(self.pipeline.template.type_ids)
        given = add_special_tokens, max_length, truncation, split_special_tokens
        options = bulk_options(self.settings, size, *given)
        return Batch(
            self.pipeline, Inputs(checked_texts(texts)), options, thread_count()
        ).take_flat()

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

    def encode_to_numpy(self, text: str, **options: Collection[str]) -> Any:
        """`encode`, with its options, into a numpy array of uint32."""
        import numpy as np

        return np.array(self.encode(text, **options), np.uint32)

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
        return self.encode(text, disallowed_special=())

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
        self.encode(text, allowed_special=allowed_special, disallowed_special=disallowed_special)
        return stable_prefix(
            self.pipeline, text, lambda each: self._encode([each], 1, allowed_special, ())[0]
        )

    def encode_single_token(self, text_or_bytes: str | bytes) -> int:
        """The id of a token, special or not. Raises `KeyError` if there is no such token."""
        return self.pipeline.ids[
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
        tokens = tokens.tolist() if hasattr(tokens, "tolist") else list(tokens)
        try:
            return self.pipeline.decoder.decode_bytes(tokens, False)
        except (TypeError, ValueError):  # not plain ints, or not all of them ours
            return b"".join(self.decode_tokens_bytes(tokens))

    def decode_batch(
        self, batch: Iterable[Iterable[int]], *, errors: str = "replace", num_threads: int = 1
    ) -> list[str]:
        """`decode` for each list of ids. One thread is enough, so `num_threads` does nothing."""
        return [self.decode(tokens, errors) for tokens in batch]

    def decode_bytes_batch(
        self, batch: Iterable[Iterable[int]], *, num_threads: int = 1
    ) -> list[bytes]:
        """`decode_bytes` for each list of ids."""
        return list(map(self.decode_bytes, batch))

    def decode_tokens_bytes(self, tokens: Iterable[int]) -> list[bytes]:
        """The bytes of each id."""
        return list(map(self.decode_single_token_bytes, tokens))

    def decode_single_token_bytes(self, token: int) -> bytes:
        """The bytes of one id, which need not be whole characters."""
        if 0 <= (token := operator.index(token)) < self.n_vocab:
            return self.pipeline.tokens[token]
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
        as_text = self.pipeline.special_tokens - self._chosen(allowed)
        refused = as_text if disallowed == "all" else self._chosen(disallowed or ())
        if refused and (found := next(filter(None, map(_any_of(refused).search, texts)), None)):
            raise ValueError(
                f"The text holds the disallowed special token {found[0]!r}. To give it its "
                f"id, pass allowed_special={{{found[0]!r}}}. To encode it as text, pass "
                "disallowed_special=(), or use encode_ordinary."
            )
        options = Options(False, None, None, as_text)
        threads = threads or threads_for(sum(map(len, texts)))
        try:
            batch = Batch(self.pipeline, Inputs(texts), options, threads)
        except ValueError:  # `tiktoken` joins surrogates that make a pair, and replaces the others
            texts = [t.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for t in texts]
            batch = Batch(self.pipeline, Inputs(texts), options, threads)
        return batch.column("input_ids")

    def _chosen(self, tokens: Collection[str]) -> frozenset[str]:
        if not isinstance(tokens, str):
            return frozenset(tokens)
        if tokens != "all":
            raise TypeError(f'Pass "all" or a set of special tokens, such as {{{tokens!r}}}.')
        return self.pipeline.special_tokens


def unpickle(version: int, *state: Any) -> Encoder:
    if version != _PICKLE_VERSION:
        raise ValueError(f"This Encoder was pickled in format {version!r}. Upgrade dhbpe-hf.")
    text, ties, settings = state
    document = json.loads(text)
    return Encoder(Pipeline(document, Model.of(document["model"], ties)), Settings(**settings))
