"""The one pass over a corpus."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from ..corpus.corpus import Corpus, Reading
from ..util.atomic import PathLike
from ..util.progress import progress_bar
from .checkpoint import Checkpoint
from .chunk_counts import ChunkCounts
from .tally import Tally


def count_corpus(
    corpus: Corpus,
    chunking: str,
    special_tokens: Sequence[str],
    budget: int,
    progress: bool,
    checkpoint: PathLike | None = None,
) -> ChunkCounts:
    reading = Reading(special_tokens, corpus.max_bytes)
    if checkpoint is None:
        tally = Tally(budget, chunking, special_tokens)
        stream: Iterator[pa.LargeStringArray] = (
            batch.texts for source in corpus.sources for batch in reading.batches(source)
        )
    else:
        saved = Checkpoint(checkpoint, corpus, reading, chunking)
        tally = Tally(budget, chunking, special_tokens, saved.folder, saved.runs)
        stream = _checkpointed(corpus, reading, saved, tally)
    with progress_bar("Counting", progress, unit="B") as bar:
        for texts in stream:
            tally.add_texts(texts)
            bar.update(reading.totals.bytes - bar.n)
    return ChunkCounts._of(tally, chunking, special_tokens, reading.totals)


def _checkpointed(
    corpus: Corpus, reading: Reading, checkpoint: Checkpoint, tally: Tally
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
    checkpoint.finish(tally)
