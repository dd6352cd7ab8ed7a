"""What `encode` and `decode` need of a tokenizer, from an `Encoder` alone where that will do."""

import functools
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ..corpus.corpus import Reading
from ..encoding.batch import Flat
from ..encoding.encoder import Encoder
from .folders import load_tokenizer, tokenizer_folder

if TYPE_CHECKING:
    from ..hf.tokenizer import DHBPETokenizer


class Coder(NamedTuple):
    """One interface to an `Encoder` or a `DHBPETokenizer`."""

    size: int
    eos_token_id: int | None
    bos_token_id: int | None
    special_tokens: Collection[str]
    encode_flat: Callable[..., Flat]
    decode: Callable[[list[int], bool], str]  # ids, and whether to skip special tokens
    checksum: Callable[[], int]  # of all that decides the ids
    reading: Callable[[], Reading]  # cuts a long document only where the ids stay the same


def load_coder(name: str) -> Coder:
    """Try an `Encoder` first, since importing `transformers` takes seconds."""
    with suppress(OSError, ValueError, KeyError):  # the class then loads it, or says what is wrong
        encoder = Encoder.load(tokenizer_folder(name))
        pipeline = encoder.pipeline
        config = encoder.settings
        ids = {token["content"]: token["id"] for token in pipeline.added_tokens}
        eos, bos = (ids[token] if token else None for token in (config.eos_token, config.bos_token))
        settings = config.split_special_tokens, bos, eos, pipeline.model.vocabulary.ties
        return Coder(
            encoder.n_vocab,
            eos,
            bos,
            pipeline.special_tokens,
            encoder.encode_flat,
            pipeline.decoder.decode,
            lambda: zlib.crc32(repr((pipeline.document(), settings)).encode()),
            lambda: Reading(list(ids), [pipeline.splitting.chunking]),
        )
    return coder_of(load_tokenizer(name))


def coder_of(tokenizer: "DHBPETokenizer") -> Coder:
    from ..hf.tokenizer import backend_of

    added = tokenizer.added_tokens_decoder.values()
    backend = backend_of(tokenizer)
    settings = tokenizer.split_special_tokens, tokenizer.bos_token_id, tokenizer.eos_token_id
    # A token that takes the spaces beside it counts as holding them, so no cut comes between.
    uncut = [f"{token} \n" if token.lstrip or token.rstrip else str(token) for token in added]
    # Only our own stages are sure to encode a text alike when it comes in pieces.
    ours = backend.current().pipeline
    chunkings = [ours.splitting.chunking] if ours and not ours.splitting.prefix_space else []
    return Coder(
        len(tokenizer),
        tokenizer.eos_token_id,
        tokenizer.bos_token_id,
        [token.content for token in added if token.special],
        tokenizer.encode_flat,
        functools.partial(tokenizer.decode, clean_up_tokenization_spaces=False),
        lambda: zlib.crc32(repr((backend.to_str(), settings)).encode()),
        lambda: Reading(uncut, chunkings),
    )


def role_id(coder: Coder, name: str, role: str) -> int:
    if (number := getattr(coder, f"{role}_token_id")) is None:
        from transformers import AutoTokenizer

        # A model's class may bring roles that its files do not name, as GPT-2's does.
        number = getattr(AutoTokenizer.from_pretrained(tokenizer_folder(name)), f"{role}_token_id")
    if number is None:
        raise ValueError(f"This tokenizer has no {role} token. Leave out --{role}.")
    return number
