"""What `encode` and `decode` need of a tokenizer, from an `Encoder` alone where that will do."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ..chunking import CHUNKINGS
from ..corpus.corpus import Reading
from ..encoding.arrays import Flat
from ..encoding.encoder import Encoder
from .folders import load_tokenizer, tokenizer_folder

if TYPE_CHECKING:
    from ..hf.tokenizer import DHBPETokenizer


class Coder(NamedTuple):
    size: int
    eos_token_id: int | None
    bos_token_id: int | None
    special_ids: list[int]
    encoder: Encoder | None
    uncut: Sequence[str]  # what a long document must not be cut inside
    encode_flat: Callable[..., Flat]
    decode: Callable[[list[int], bool], str]  # ids, and whether to skip special tokens
    definition: Callable[[], bytes]  # of all that decides the ids

    def checksum(self) -> int:
        return zlib.crc32(self.definition())

    def reading(self, max_bytes: int | None) -> Reading:
        """One that cuts a long document only where this tokenizer cannot tell."""
        chunkings = [self.encoder._splitting.chunking] if self.encoder else CHUNKINGS
        return Reading(self.uncut, max_bytes, chunkings)


def load_coder(name: str) -> Coder:
    with suppress(OSError, ValueError, KeyError):  # the class then loads it, or says what is wrong
        encoder = Encoder.load(tokenizer_folder(name))
        ids = {token["content"]: token["id"] for token in encoder._added_tokens}
        roles = encoder._settings.eos_token, encoder._settings.bos_token
        eos, bos = (ids[token] if token else None for token in roles)
        special = sorted(ids[token] for token in encoder.special_tokens_set)
        settings = encoder._settings.split_special_tokens, bos, eos, encoder._model.vocabulary.ties
        return Coder(
            encoder.n_vocab,
            eos,
            bos,
            special,
            encoder,
            list(ids),
            encoder.encode_flat,
            encoder._decoder.decode,
            lambda: repr((encoder._document(), settings)).encode(),
        )
    return coder_of(load_tokenizer(name))


def coder_of(tokenizer: "DHBPETokenizer") -> Coder:
    added = tokenizer.added_tokens_decoder.values()
    settings = tokenizer.split_special_tokens, tokenizer.bos_token_id, tokenizer.eos_token_id
    return Coder(
        len(tokenizer),
        tokenizer.eos_token_id,
        tokenizer.bos_token_id,
        sorted(n for n, token in tokenizer.added_tokens_decoder.items() if token.special),
        tokenizer._backend.encoder(),
        # A token that takes the spaces beside it counts as holding them, so no cut comes between.
        [token.content + " \n" * (token.lstrip or token.rstrip) for token in added],
        tokenizer.encode_flat,
        tokenizer._backend.decode,
        lambda: repr((tokenizer._backend.to_str(), settings)).encode(),
    )
