"""The one pass over a corpus."""

from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from ..chunking import has_spans
from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from ..util.progress import progress_bar
from .checkpoint import Checkpoint
from .chunk_counts import AnyTally, ChunkCounts, from_tally, new_tally


def count_corpus(
    corpus: Corpus,
    chunking: str,
    special_tokens: Sequence[str],
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
) -> ChunkCounts:
    if checkpoint is None:
        return count_chunkings(corpus, [chunking], special_tokens, budget, progress)[chunking]
    reading = Reading(special_tokens, corpus.max_bytes, [chunking])
    saved = Checkpoint(checkpoint, corpus, reading, chunking)
    tally = new_tally(budget, chunking, special_tokens, saved.folder, saved.runs)
    stream = _checkpointed(corpus, reading, saved, tally)
    return _count(stream, reading, {chunking: tally}, progress)[chunking]


def count_chunkings(
    corpus: Corpus,
    chunkings: Sequence[str],
    special_tokens: Sequence[str],
    budget: int,
    progress: bool,
    observe: Callable[[pa.LargeStringArray], None] | None = None,
) -> dict[str, ChunkCounts]:
    """Counts under each chunking, from one pass: a stream may not be readable twice.

    For the same reason, `observe` is shown each batch of texts.
    """
    reading = Reading(special_tokens, corpus.max_bytes, chunkings)
    # A sample of spans takes little of its budget, and with less it would be another sample.
    shares = {each: budget if has_spans(each) else budget // len(chunkings) for each in chunkings}
    tallies = {each: new_tally(share, each, special_tokens) for each, share in shares.items()}
    stream = (batch.texts for batch in reading.all_batches(corpus))
    return _count(stream, reading, tallies, progress, observe)


def _count(
    stream: Iterator[pa.LargeStringArray],
    reading: Reading,
    tallies: dict[str, AnyTally],
    progress: bool,
    observe: Callable[[pa.LargeStringArray], None] | None = None,
) -> dict[str, ChunkCounts]:
    with progress_bar("Counting", progress, unit="B") as bar:
        for texts in stream:
            for tally in tallies.values():
                tally.add_texts(texts, reading.offset)
            if observe:
                observe(texts)
            bar.update(reading.totals.bytes - bar.n)
    return {
        chunking: from_tally(tally, chunking, reading.special_tokens, reading.totals)
        for chunking, tally in tallies.items()
    }


def _checkpointed(
    corpus: Corpus, reading: Reading, checkpoint: Checkpoint, tally: AnyTally
) -> Iterator[pa.LargeStringArray]:
    """The texts still to count. When it resumes after a yield, the tally has them all."""
    for source in corpus.sources[checkpoint.sources_done :]:
        batches = reading.batches(source)
        while True:
            try:
                batch = next(batches, None)
            except Exception:  # a lost connection or a bad record: keep what came before it
                checkpoint.save(tally)
                raise
            if batch is None:
                break
            yield checkpoint.uncounted(batch.texts)
            if checkpoint.due():
                checkpoint.save(tally)
        checkpoint.source_ended(source)
    corpus.account.capped |= reading.capped
    checkpoint.finish(tally)
