"""The one pass over a corpus."""

from collections.abc import Iterator
from typing import Any

from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from .checkpoint import Checkpoint
from .chunk_counts import ChunkCounts, counter_class, from_counter
from .settings import CountSettings


def count_corpus(
    corpus: Corpus,
    settings: CountSettings,
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
) -> ChunkCounts:
    label = "Counting" if progress else None
    reading = Reading(settings.special_tokens, [settings.chunking], settings.normalize, label)
    if checkpoint is None:
        counter = counter_class(settings.chunking)(budget, settings)
        stream: Iterator[Any] = (batch.texts for batch in reading.all_batches(corpus))
    else:
        saved = Checkpoint(checkpoint, corpus, reading)
        counter = counter_class(settings.chunking)(budget, settings, saved.folder, saved.runs)
        stream = saved.uncounted(counter)
    for texts in stream:
        with reading.errors_with_file_name():
            counter.add_texts(texts, reading.offset)
    counter.finish()
    return from_counter(counter, settings, reading.totals)
