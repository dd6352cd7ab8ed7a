"""The one pass over a corpus."""

from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from ..chunking import has_spans
from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from .checkpoint import Checkpoint
from .chunk_counts import ChunkCounts, counter_class, from_counter
from .settings import CountSettings

Texts = Iterator[pa.LargeStringArray]


def count_corpus(
    corpus: Corpus,
    settings: CountSettings,
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
) -> ChunkCounts:
    return count_chunkings(corpus, [settings], budget, progress, checkpoint=checkpoint)[0]


def count_chunkings(
    corpus: Corpus,
    settings: Sequence[CountSettings],
    budget: int,
    progress: bool,
    sieve: Callable[[Texts], Texts] = iter,
    checkpoint: PathLike | None = None,
) -> list[ChunkCounts]:
    """Counts under each chunking, from one pass: a stream may not be readable twice.

    For the same reason, the batches go through `sieve`, which yields what is to be counted.
    """
    chunkings, first = [each.chunking for each in settings], settings[0]
    label = "Counting" if progress else None
    reading = Reading(first.special_tokens, chunkings, first.normalize, label)
    if checkpoint is None:
        # A sample of spans takes little of its budget, and with less it would be another sample.
        counters = [
            counter_class(each.chunking)(
                budget if has_spans(each.chunking) else budget // len(settings), each
            )
            for each in settings
        ]
        stream: Texts = (batch.texts for batch in reading.all_batches(corpus))
    else:
        saved = Checkpoint(checkpoint, corpus, reading)
        counters = [counter_class(first.chunking)(budget, first, saved.folder, saved.runs)]
        stream = saved.uncounted(*counters)
    for texts in sieve(stream):
        with reading.naming_the_file():
            for counter in counters:
                counter.add_texts(texts, reading.offset)
    for counter in counters:
        counter.finish()
    return [from_counter(*each, reading.totals) for each in zip(counters, settings)]
