"""Measures a tokenizer on every set, whether it was just trained or is a reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..counts.table import Table
from ..encoding.batch import Flat
from .bigram import Bigram
from .passages import hash_fractions
from .text_set import TextSet

TRAIN = "train"
_STOCK_BATCH = 256  # texts; the stock backend takes about 100 bytes for each token
_SCORED_SHARE = 0.1


@dataclass(eq=False)
class Row:
    """The results of one tokenizer. The last three fields are None for a reference."""

    label: str
    vocab_size: int
    tokens: Mapping[str, int]  # by set
    bits_per_byte: Mapping[str, float]  # the bigram score, by set, where there is one
    sample: list[tuple[int, int]]  # the offsets of the sample's tokens
    vocabulary: Any  # a hash of each token
    settings: Any = None
    overshoot_used: float | None = None
    seconds: float | None = None

    @property
    def has_phrases(self) -> bool:
        return "phrase_share" in (self.settings or ())


class Measurer:
    def __init__(
        self, sets: Mapping[str, TextSet], passages: dict[str, Table], sample: str
    ) -> None:
        """The bigram is fitted on the `passages` of the training text, and scored on the others."""
        self._sets = sets
        self._sample = sample
        fitted = passages.pop(TRAIN, None)
        # Counts have no passages. The bigram is then fitted on most of each other set.
        if fitted is not None and not len(fitted):
            for name, own in passages.items():
                fractions = hash_fractions(own)
                low = fractions <= _SCORED_SHARE * fractions.max(initial=0)
                passages[name] = own.where(low)
                fitted = Table.concat([fitted, own.where(~low)])
        self._fitted: Any = fitted
        self._scored = {name: own for name, own in passages.items() if own and fitted}

    def check(self, chunking: str) -> None:
        """Raise `NeedsText` if a set is counts that cannot be cut into this chunking's chunks."""
        for text in self._sets.values():
            text.tables(chunking)

    def row(self, label: str, tokenizer: Any, chunking: str | None = None) -> Row:
        tokens = dict.fromkeys(self._sets, 0)
        for name, text in self._sets.items():
            for table in text.tables(chunking):
                tokens[name] += int(np.diff(_encode(tokenizer, table.chunks)[1]) @ table.counts)
        vocabulary = tokenizer.get_vocab()
        bits = {}
        if self._scored:
            # There are more ids than tokens if a reference skips some.
            model = Bigram(_encode(tokenizer, self._fitted.chunks), 1 + max(vocabulary.values()))
            for name, passages in self._scored.items():
                bits[name] = model.bits(_encode(tokenizer, passages.chunks)) / passages.text_bytes()
        options = {"return_offsets_mapping": tokenizer.is_fast, "verbose": False}
        sample = tokenizer(self._sample, add_special_tokens=False, **options)
        hashes = np.array(list(map(hash, vocabulary)))
        return Row(label, len(tokenizer), tokens, bits, sample.get("offset_mapping", []), hashes)


def _encode(tokenizer: Any, texts: pa.LargeStringArray) -> Flat:
    if hasattr(tokenizer, "encode_flat"):
        return tokenizer.encode_flat(texts)
    rows = [np.zeros(0, np.uint32)]  # for the first offset
    for start in range(0, len(texts), _STOCK_BATCH):
        batch = texts[start : start + _STOCK_BATCH].to_pylist()
        encoded = tokenizer(batch, add_special_tokens=False, verbose=False)
        rows += [np.array(ids, np.uint32) for ids in encoded["input_ids"]]
    return np.concatenate(rows), np.cumsum(list(map(len, rows)))
