"""What `encode` and `decode` need of a tokenizer, from an `Encoder` alone where that will do."""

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
    encoder: Encoder | None
    uncut: Sequence[str]  # what a long document must not be cut inside
    encode_flat: Callable[..., Flat]
    decode: Callable[[list[int], bool], str]  # ids, and whether to skip special tokens

    def reading(self, max_bytes: int | None) -> Reading:
        """One that cuts a long document only where this tokenizer cannot tell."""
        chunkings = [self.encoder._splitting.chunking] if self.encoder else CHUNKINGS
        return Reading(self.uncut, max_bytes, chunkings)


def load_coder(name: str) -> Coder:
    with suppress(OSError, ValueError, KeyError):  # the class then loads it, or says what is wrong
        encoder = Encoder.load(tokenizer_folder(name))
        ids = {token["content"]: token["id"] for token in encoder._added_tokens}
        eos = ids[encoder._settings.eos_token] if encoder._settings.eos_token else None
        decode = encoder._decoder.decode
        return Coder(encoder.n_vocab, eos, encoder, list(ids), encoder.encode_flat, decode)
    return coder_of(load_tokenizer(name))


def coder_of(tokenizer: "DHBPETokenizer") -> Coder:
    added = tokenizer.added_tokens_decoder.values()
    return Coder(
        len(tokenizer),
        tokenizer.eos_token_id,
        tokenizer._backend.encoder(),
        # A token that takes the spaces beside it counts as holding them, so no cut comes between.
        [token.content + " \n" * (token.lstrip or token.rstrip) for token in added],
        tokenizer.encode_flat,
        tokenizer._backend.decode,
    )
