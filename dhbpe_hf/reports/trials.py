"""Trains each setting of a comparison, and measures it on every set."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..counts.table import Table
from ..training import record
from ..training.exposure import measure
from ..training.learning import TooLittleText, learn
from ..training.recipe import Recipe
from ..util.progress import progress_bar
from .bigram import Bigram, Flat
from .passages import draws
from .rows import TRAIN, Row, Trained
from .text_set import TextSet
from .variants import Variant

if TYPE_CHECKING:
    from transformers import PreTrainedTokenizerBase

_SCORED_SHARE = 0.1
_REFERENCE_BATCH = 256  # passages; the stock backend takes about 100 bytes for each token


class Trials:
    """`notes` gathers what the reader should know about the rows."""

    def __init__(self, sets: Mapping[str, TextSet], normalize: str | None) -> None:
        self._sets, self._nfc = sets, bool(normalize)
        self._fitted, self._scored = _bigram_texts(sets)
        self.notes: list[str] = []

    def train(
        self,
        recipes: Mapping[tuple[int, Variant], Recipe],
        asked: Collection[Variant],
        usual_chunking: str,
        progress: bool,
    ) -> list[Row]:
        """A row for each recipe. One that was not `asked` for may be left out."""
        rows = []
        with progress_bar("Training", progress, len(recipes), "vocabulary") as bar:
            for (size, variant), recipe in recipes.items():
                label = variant.label(usual_chunking)
                try:
                    rows.append(self._row(recipe, label))
                except TooLittleText:
                    if variant in asked:
                        raise
                    self.notes.append(f"{label} is left out at {size:,}: there is too little text.")
                bar.update()
        return rows

    def _row(self, recipe: Recipe, label: str) -> Row:
        start = time.perf_counter()
        vocabulary, content = learn(recipe, self._sets[TRAIN].counts[recipe.chunking])
        seconds, summary = time.perf_counter() - start, record.parse(content)["summary"]
        self.notes += [line for line in summary["notes"] if line not in self.notes]
        trained = Trained(vocabulary, recipe.chunking, recipe.counting.special_tokens, self._nfc)
        segmenter = vocabulary.segmenter()
        tokens = {
            name: sum(int(measure(segmenter, part).sum()) for part in each.tables(recipe.chunking))
            for name, each in self._sets.items()
        }
        bits = self._bits_per_byte(trained.encoder().encode_flat, recipe.vocab_size)
        settings = recipe.settings.options() | {"chunking": recipe.chunking}
        overshoot = summary["overshoot"]
        return Row(label, recipe.vocab_size, tokens, bits, settings, overshoot, seconds, trained)

    def reference(self, label: str, tokenizer: "PreTrainedTokenizerBase") -> Row:
        def encode(texts: pa.LargeStringArray) -> Flat:
            rows = []
            for start in range(0, len(texts), _REFERENCE_BATCH):
                batch = texts[start : start + _REFERENCE_BATCH].to_pylist()
                encoded = tokenizer(batch, add_special_tokens=False, verbose=False)
                rows += [np.array(ids, np.uint32) for ids in encoded["input_ids"]]
            return np.concatenate(rows), np.cumsum([0, *map(len, rows)])

        tokens = {name: each.reference_tokens[label] for name, each in self._sets.items()}
        ids = 1 + max(tokenizer.get_vocab().values())  # more than its size, if it skips some
        return Row(label, len(tokenizer), tokens, self._bits_per_byte(encode, ids))

    def _bits_per_byte(
        self, encode: Callable[[pa.LargeStringArray], Flat], vocab_size: int
    ) -> dict[str, float]:
        if not self._scored:
            return {}
        model = Bigram(encode(self._fitted.chunks), vocab_size)
        return {
            name: model.bits(encode(passages.chunks)) / passages.text_bytes()
            for name, passages in self._scored.items()
        }


def _bigram_texts(sets: Mapping[str, TextSet]) -> tuple[Table, dict[str, Table]]:
    """The passages that every row's bigram is fitted on, and by set those that it is scored on."""
    fitted = sets[TRAIN].passages
    scored = {name: each.passages for name, each in sets.items() if name != TRAIN}
    if not len(fitted):  # counts have no running text, so most of the other sets stands in
        others = []
        for name, passages in scored.items():
            numbers = draws(passages)
            low = numbers <= _SCORED_SHARE * numbers.max(initial=0)
            scored[name] = passages.where(low)
            others.append(passages.where(~low))
        fitted = Table.concat([fitted, *others])
    return fitted, {name: each for name, each in scored.items() if len(each) and len(fitted)}
