"""The one pass over a corpus."""

from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from ..chunking import has_spans
from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from ..util.progress import progress_bar
from .checkpoint import Checkpoint
from .chunk_counts import AnyCounter, ChunkCounts, counter_class, from_counter
from .settings import CountSettings

Texts = Iterator[pa.LargeStringArray]


def count_corpus(
    corpus: Corpus,
    settings: CountSettings,
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
) -> ChunkCounts:
    if checkpoint is None:
        return count_chunkings(corpus, [settings], budget, progress)[0]
    chunking, special_tokens, _, normalize = settings
    reading = Reading(special_tokens, corpus.max_bytes, [chunking], normalize)
    saved = Checkpoint(checkpoint, corpus, reading, chunking)
    counter = counter_class(chunking)(budget, settings, saved.folder, saved.runs)
    _count(_checkpointed(corpus, reading, saved, counter), reading, [counter], progress)
    return from_counter(counter, settings, reading.totals)


def count_chunkings(
    corpus: Corpus,
    settings: Sequence[CountSettings],
    budget: int,
    progress: bool,
    sieve: Callable[[Texts], Texts] = iter,
) -> list[ChunkCounts]:
    """Counts under each chunking, from one pass: a stream may not be readable twice.

    For the same reason, the batches go through `sieve`, which yields what is to be counted.
    """
    chunkings, first = [each.chunking for each in settings], settings[0]
    reading = Reading(first.special_tokens, corpus.max_bytes, chunkings, first.normalize)
    # A sample of spans takes little of its budget, and with less it would be another sample.
    counters = [
        counter_class(each.chunking)(
            budget if has_spans(each.chunking) else budget // len(settings), each
        )
        for each in settings
    ]
    stream = (batch.texts for batch in reading.all_batches(corpus))
    _count(sieve(stream), reading, counters, progress)
    return [from_counter(*each, reading.totals) for each in zip(counters, settings)]


def _count(stream: Texts, reading: Reading, counters: Sequence[AnyCounter], progress: bool) -> None:
    with progress_bar("Counting", progress, unit="B") as bar:
        for texts in stream:
            with reading.naming_the_file():
                for counter in counters:
                    counter.add_texts(texts, reading.offset)
            bar.update(reading.totals.bytes - bar.n)


def _checkpointed(
    corpus: Corpus, reading: Reading, checkpoint: Checkpoint, counter: AnyCounter
) -> Texts:
    """The texts still to count. When it resumes after a yield, the counter has them all."""
    corpus.read_log.partial |= checkpoint.sources_done > 0
    for source in corpus.sources[checkpoint.sources_done :]:
        batches = reading.batches(source)
        while True:
            try:
                batch = next(batches, None)
            except Exception:  # a lost connection or a bad record: keep what came before it
                checkpoint.save(counter)
                raise
            if batch is None:
                break
            yield checkpoint.uncounted(batch.texts)
            if checkpoint.due():
                checkpoint.save(counter)
        checkpoint.source_ended(source)
    corpus.read_log.capped |= reading.capped
    checkpoint.finish(counter)
