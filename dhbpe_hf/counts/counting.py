"""The one pass over a corpus."""

from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from ..chunking import has_spans
from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from ..util.progress import progress_bar
from .checkpoint import Checkpoint
from .chunk_counts import AnyCounter, ChunkCounts, from_counter, new_counter

Texts = Iterator[pa.LargeStringArray]


def count_corpus(
    corpus: Corpus,
    chunking: str,
    special_tokens: Sequence[str],
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
    normalize: str | None = None,
) -> ChunkCounts:
    if checkpoint is None:
        given = special_tokens, budget, progress, iter, normalize
        return count_chunkings(corpus, [chunking], *given)[chunking]
    reading = Reading(special_tokens, corpus.max_bytes, [chunking], normalize)
    saved = Checkpoint(checkpoint, corpus, reading, chunking)
    counter = new_counter(budget, chunking, special_tokens, saved.folder, saved.runs)
    stream = _checkpointed(corpus, reading, saved, counter)
    return _count(stream, reading, {chunking: counter}, progress)[chunking]


def count_chunkings(
    corpus: Corpus,
    chunkings: Sequence[str],
    special_tokens: Sequence[str],
    budget: int,
    progress: bool,
    sieve: Callable[[Texts], Texts] = iter,
    normalize: str | None = None,
) -> dict[str, ChunkCounts]:
    """Counts under each chunking, from one pass: a stream may not be readable twice.

    For the same reason, the batches go through `sieve`, which yields what is to be counted.
    """
    reading = Reading(special_tokens, corpus.max_bytes, chunkings, normalize)
    # A sample of spans takes little of its budget, and with less it would be another sample.
    shares = {each: budget if has_spans(each) else budget // len(chunkings) for each in chunkings}
    counters = {each: new_counter(share, each, special_tokens) for each, share in shares.items()}
    stream = (batch.texts for batch in reading.all_batches(corpus))
    return _count(sieve(stream), reading, counters, progress)


def _count(
    stream: Texts, reading: Reading, counters: dict[str, AnyCounter], progress: bool
) -> dict[str, ChunkCounts]:
    with progress_bar("Counting", progress, unit="B") as bar:
        for texts in stream:
            with reading.naming_the_file():
                for counter in counters.values():
                    counter.add_texts(texts, reading.offset)
            bar.update(reading.totals.bytes - bar.n)
    facts = reading.special_tokens, reading.totals, reading.normalize
    return {chunking: from_counter(each, chunking, *facts) for chunking, each in counters.items()}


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
