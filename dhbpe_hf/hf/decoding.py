"""Ids and tokens to text."""

import operator
import warnings
from collections.abc import Iterable

from tokenizers import Tokenizer

from ..saved.alphabet import to_byte_level
from ..saved.ids import check_ids
from . import stages
from .engine import Engine
from .errors import explained

_ID_LIMIT = 2**32  # what the backend takes for an id


def decode(engine: Engine, ids: list[int], skip_special: bool) -> str:
    compiled, backend = engine.compiled(len(ids), decoding=True), engine.backend
    if compiled and compiled.decodes:
        try:
            return compiled.decoder.decode(ids, skip_special)
        except (TypeError, ValueError):  # not plain ints, or not all of them ours
            pass
    ids = list(map(operator.index, ids))
    if ids and not 0 <= min(ids) <= max(ids) < _ID_LIMIT:
        check_ids(ids, backend.get_vocab_size(), _ID_LIMIT)
    tokens = list(map(backend.id_to_token, ids))
    if None in tokens and not engine.warned.get("skipped-ids"):
        engine.warned["skipped-ids"] = True
        warnings.warn(
            f"Decoding skipped the id {ids[tokens.index(None)]}, which this tokenizer does not "
            "have. A model whose embedding is padded can emit such ids. This is said only once.",
            stacklevel=4,
        )
    added = backend.get_added_tokens_decoder() if skip_special else {}
    skipped = {number for number, token in added.items() if token.special}
    kept = [(n, token) for n, token in zip(ids, tokens) if token is not None and n not in skipped]
    size = backend.get_vocab_size(with_added_tokens=False)
    return _joined(backend, [(token, number >= size) for number, token in kept])


def join(backend: Tokenizer, tokens: Iterable[str]) -> str:
    in_model = backend.model.token_to_id
    return _joined(
        backend,
        [(token, in_model(token) is None and _is_added(backend, token)) for token in tokens],
    )


def _is_added(backend: Tokenizer, token: str) -> bool:
    """Also as a normalizer has respelled it. Callers pass in other strings too."""
    if backend.token_to_id(token) is not None:
        return True
    return token in map(backend.id_to_token, backend.get_added_tokens_decoder())


def _joined(backend: Tokenizer, tokens: list[tuple[str, bool]]) -> str:
    """Each token comes with whether it is plain text, as added tokens are. The ByteLevel decoder
    would take the `ç` of such a token for the byte E7, so it is spelled first."""
    if (decoder := backend.decoder) is None:
        return " ".join(token for token, _ in tokens)
    spells = any(stage["type"] == "ByteLevel" for stage in stages.parse(stages.state_of(decoder)))
    with explained():
        return decoder.decode(
            [to_byte_level(t.encode()) if plain and spells else t for t, plain in tokens]
        )
