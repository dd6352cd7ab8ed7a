"""What `encode` and `decode` need of a tokenizer, from the core alone where that will do."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..saved import standalone
from ..saved.compiled import Compiled
from ..util import arrow
from ..util.machine import thread_count
from .folders import load_tokenizer, tokenizer_folder


class Coder(NamedTuple):
    size: int
    eos_token_id: int | None
    compiled: Compiled | None
    uncut: Sequence[str]  # what a long document must not be cut inside
    # Texts, and whether to add special tokens, which is asked only if `compiled` has no frame.
    encode: Callable[[pa.LargeStringArray, bool], tuple[NDArray[np.uint32], NDArray[np.int64]]]
    decode: Callable[[list[int], bool], str]  # ids, and whether to skip special tokens


def load_coder(name: str) -> Coder:
    loaded = standalone.load(Path(tokenizer_folder(name)))
    return _in_core(*loaded) if loaded else _in_transformers(name)


def _in_core(compiled: Compiled, eos_token_id: int | None) -> Coder:
    def encode(texts: pa.LargeStringArray, _: bool) -> Any:
        ids, offsets = compiled.encoder.encode(arrow.buffers(texts), thread_count(), False).take()
        return np.frombuffer(ids, np.uint32), np.frombuffer(offsets, np.int64)

    def decode(ids: list[int], skip_special: bool) -> str:
        return compiled.decoder.decode(ids, skip_special)

    added = compiled.added.entries
    size = max([len(compiled.model.vocabulary.tokens), *(token["id"] + 1 for token in added)])
    uncut = [token["content"] for token in added]
    return Coder(size, eos_token_id, compiled, uncut, encode, decode)


def _in_transformers(name: str) -> Coder:
    from ..hf.backed import engine_of

    tokenizer = load_tokenizer(name)
    added = tokenizer.added_tokens_decoder.values()
    return Coder(
        len(tokenizer),
        tokenizer.eos_token_id,
        engine_of(tokenizer).compiled(),
        # A token that takes the spaces beside it counts as holding them, so no cut comes between.
        [token.content + " \n" * (token.lstrip or token.rstrip) for token in added],
        lambda texts, special: tokenizer.encode_flat(texts, add_special_tokens=special),
        lambda ids, skip: tokenizer.decode(ids, skip, clean_up_tokenization_spaces=False),
    )
