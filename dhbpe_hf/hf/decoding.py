"""Ids and tokens back to text."""

import operator
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..encoding.errors import check_ids
from ..saved.alphabet import to_byte_level
from . import stages
from .backend import Backend, Snapshot, wrap_backend_errors

_ID_LIMIT = 2**32  # what the backend takes for an id


def decode(backend: Backend, rows: list[list[Any]], skip_special: bool) -> list[str]:
    snapshot = backend.current(sum(map(len, rows)))
    if snapshot.pipeline and snapshot.pipeline.decodes:
        with suppress(TypeError, ValueError):  # not plain ints, or not all of them ours
            return [snapshot.pipeline.decoder.decode(ids, skip_special) for ids in rows]
    skipped = {n for n, token in snapshot.added_tokens.items() if skip_special and token.special}
    size = 1 + max([backend.stock.get_vocab_size(False) - 1, *snapshot.added_tokens])
    token_rows = []
    for ids in rows:
        check_ids(ids, size, _ID_LIMIT)
        kept = [number for number in map(operator.index, ids) if number not in skipped]
        tokens = list(map(backend.stock.id_to_token, kept))
        if None in tokens and not backend.warned.get("skipped-ids"):
            backend.warned["skipped-ids"] = True
            warnings.warn(
                f"Decoding skipped the id {kept[tokens.index(None)]}, which this tokenizer does "
                "not have. A model whose embedding is padded can emit such ids. This is said once.",
                stacklevel=4,
            )
        token_rows.append(filter(None, tokens))
    return join(backend, snapshot, token_rows)


def join(backend: Backend, snapshot: Snapshot, rows: Iterable[Iterable[str]]) -> list[str]:
    """Decode each row of tokens to text, with each added token as itself.

    The ByteLevel decoder would take the `ç` of an added token for the byte E7, so it is given such
    a token in the ByteLevel alphabet.
    """
    if (decoder := backend.stock.decoder) is None:
        return [" ".join(tokens) for tokens in rows]
    plain = set()
    if any(stage["type"] == "ByteLevel" for stage in stages.documents(stages.state_of(decoder))):
        for number, added in snapshot.added_tokens.items():
            plain |= {added.content, backend.stock.id_to_token(number)}  # also as normalized

    def spelled(token: str) -> str:
        is_added = token in plain and not snapshot.is_learned(token)
        return to_byte_level(token.encode()) if is_added else token

    with wrap_backend_errors():
        return [decoder.decode(list(map(spelled, tokens))) for tokens in rows]
