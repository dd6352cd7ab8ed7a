"""What `encode` and `decode` need of a tokenizer, from an `Encoder` alone where that will do."""

import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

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
    special_tokens: Collection[str]
    encode_flat: Callable[..., Flat]
    decode: Callable[[list[int], bool], str]  # ids, and whether to skip special tokens
    checksum: Callable[[], int]  # of all that decides the ids
    reading: Callable[[], Reading]  # cuts a long document only where the ids stay the same


def load_coder(name: str) -> Coder:
    with suppress(OSError, ValueError, KeyError):  # the class then loads it, or says what is wrong
        encoder = Encoder.load(tokenizer_folder(name))
        ids = {token["content"]: token["id"] for token in encoder._added_tokens}
        roles = encoder._settings.eos_token, encoder._settings.bos_token
        eos, bos = (ids[token] if token else None for token in roles)
        settings = encoder._settings.split_special_tokens, bos, eos, encoder._model.vocabulary.ties
        return Coder(
            encoder.n_vocab,
            eos,
            bos,
            encoder.special_tokens_set,
            encoder.encode_flat,
            encoder._decoder.decode,
            lambda: zlib.crc32(repr((encoder._document(), settings)).encode()),
            lambda: Reading(list(ids), [encoder._splitting.chunking]),
        )
    return coder_of(load_tokenizer(name))


def coder_of(tokenizer: "DHBPETokenizer") -> Coder:
    added, encoder = tokenizer.added_tokens_decoder.values(), tokenizer._backend.encoder()
    settings = tokenizer.split_special_tokens, tokenizer.bos_token_id, tokenizer.eos_token_id
    # A token that takes the spaces beside it counts as holding them, so no cut comes between.
    uncut = [token.content + " \n" * (token.lstrip or token.rstrip) for token in added]
    # Only our own stages are sure to encode a text alike when it comes in pieces.
    is_ours = encoder and not encoder._splitting.prefix_space
    chunkings = [encoder._splitting.chunking] if encoder and is_ours else []
    return Coder(
        len(tokenizer),
        tokenizer.eos_token_id,
        tokenizer.bos_token_id,
        [token.content for token in added if token.special],
        tokenizer.encode_flat,
        tokenizer._backend.decode,
        lambda: zlib.crc32(repr((tokenizer._backend.to_str(), settings)).encode()),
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
