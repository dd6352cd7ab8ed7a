"""Trains each setting of a comparison at each size."""

import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import Any

from ..chunking import learned_from
from ..hf.trainer import DHBPETrainer, recipe_of
from ..training.learning import TooLittleText
from ..training.recipe import DEFAULT_SIZE
from ..util.progress import progress_bar
from . import variants
from .measuring import Measurer, Row
from .text_set import NeedsText, TextSet


class Trials:
    """The settings to train. Wrong ones are refused at once, before any text is read."""

    def __init__(
        self, sizes: Any, methods: Any, chunking: str | None, shared: dict[str, Any], progress: bool
    ) -> None:
        self._sizes = sorted(set(sizes)) if isinstance(sizes, Iterable) else [sizes]
        self._variants = variants.parse(
            [methods] if isinstance(methods, str) else methods, chunking
        )
        self._may_skip = methods is variants.DEFAULT_METHODS
        self._shared = shared
        self._progress = progress
        for size, variant in product(self._sizes, self._variants.values()):
            DHBPETrainer(size, **variant, **shared)

    def _train(
        self, text: TextSet, size: int | None, variant: variants.Variant
    ) -> tuple[Any, float]:
        trainer = DHBPETrainer(size, **variant, **self._shared, progress=False)
        counts = text.counts(recipe_of(trainer))
        start = time.perf_counter()
        return trainer.train(counts), time.perf_counter() - start

    def _usual_size(self, text: TextSet) -> int:
        """The default size, or else the largest that BPE fills under each chunking."""
        sizes = []
        for chunking in {learned_from(each["chunking"]) for each in self._variants.values()}:
            with suppress(NeedsText):
                sizes.append(
                    len(self._train(text, None, {"method": "bpe", "chunking": chunking})[0])
                )
        return min(sizes, default=DEFAULT_SIZE)

    def rows(self, text: TextSet, measurer: Measurer, notes: list[str]) -> list[Row]:
        sizes = list(filter(None, self._sizes)) or [self._usual_size(text)]
        jobs = list(product(sizes, self._variants.items()))
        rows = []
        with progress_bar("Training", self._progress, len(jobs), "vocabulary") as bar:
            for size, (label, variant) in jobs:
                try:
                    measurer.check(variant["chunking"])
                    tokenizer, seconds = self._train(text, size, variant)
                    row = measurer.row(label, tokenizer, variant["chunking"])
                except (TooLittleText, NeedsText) as error:
                    if label == "bpe" or not self._may_skip:
                        raise
                    notes.append(f"{label} is left out at {size:,}. {error}")
                else:
                    row.settings = variant
                    row.seconds = seconds
                    row.overshoot_used = tokenizer.training["overshoot"]
                    notes += [line for line in tokenizer.training["notes"] if line not in notes]
                    rows.append(row)
                bar.update()
        return rows
