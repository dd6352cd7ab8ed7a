"""One pass over a text that gathers all that a comparison needs of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pyarrow as pa

from ..chunking import has_spans, learned_from
from ..corpus.corpus import Corpus
from ..counts.chunk_counts import ChunkCounts, from_tables, sampling_note
from ..counts.counting import Texts, count_chunkings
from ..counts.settings import CountSettings
from ..counts.spilling import SpillingCounter
from ..counts.table import Table, words_of
from .passages import Sample, passages_of

if TYPE_CHECKING:
    from transformers import PreTrainedTokenizerBase

_START_CHARACTERS = 600


@dataclass
class TextSet:
    counts: dict[str, ChunkCounts]  # by chunking
    reference_tokens: dict[str, int] = field(default_factory=dict)
    start: str = ""
    omissions: Sequence[str] = ()
    # Counts of spans are a sample, which will do for training but not for measuring.
    all_spans: dict[str, list[SpillingCounter]] = field(default_factory=dict)
    passages: Table = field(default_factory=lambda: Table.of([], []))  # none from counts

    @property
    def size(self) -> float:
        return sum(part.text_bytes() for part in self.tables(next(iter(self.counts))))

    def tables(self, chunking: str) -> Iterator[Table]:
        if chunking in self.all_spans:
            return (part for counter in self.all_spans[chunking] for part in counter.parts())
        return self.counts[chunking].counter.parts()

    def plus(self, other: "TextSet", budget: int) -> "TextSet":
        return replace(
            self,
            counts={
                chunking: ChunkCounts.merge([own, other.counts[chunking]], memory_budget=budget)
                for chunking, own in self.counts.items()
            },
            reference_tokens={
                label: own + other.reference_tokens[label]
                for label, own in self.reference_tokens.items()
            },
            all_spans={key: own + other.all_spans[key] for key, own in self.all_spans.items()},
        )


@dataclass(frozen=True)
class Reader:
    """What all the sets of one comparison are read with."""

    chunkings: Sequence[str]
    special_tokens: Sequence[str]
    references: Mapping[str, "PreTrainedTokenizerBase"]
    budget: int
    progress: bool
    normalize: str | None

    def settings(self, chunking: str) -> CountSettings:
        return CountSettings(chunking, tuple(self.special_tokens), {}, self.normalize)

    def read(
        self, name: str, source: Corpus | ChunkCounts, capacity: int, held: Sample | None = None
    ) -> TextSet:
        """With `capacity` bytes of its passages. The text that `held` takes is no part of it."""
        if isinstance(source, ChunkCounts):
            return self._of_counts(name, source)
        result, sample = TextSet({}, dict.fromkeys(self.references, 0)), Sample(capacity)
        for chunking in filter(has_spans, self.chunkings):
            counter = SpillingCounter(self.budget // 4, self.settings(chunking))
            result.all_spans[chunking] = [counter]

        def counted(stream: Texts) -> Texts:
            for texts, passages in self._with_passages(stream, result, held):
                yield texts  # first, since counting can name the file of a text that is too long
                sample.add(passages)
                self._observe(result, texts)

        settings = list(map(self.settings, self.chunkings))
        counts = count_chunkings(source, settings, self.budget, self.progress, counted)
        result.counts = dict(zip(self.chunkings, counts))
        source.options.log.report(self.progress)
        for (counter,) in result.all_spans.values():
            counter.finish()
        totals = counts[0].totals
        if not totals.bytes:
            raise ValueError(f"{name} has no text. Check its files and the column.")
        sample.trim()
        return replace(result, omissions=totals.omissions(), passages=sample.passages)

    def _with_passages(
        self, stream: Texts, result: TextSet, held: Sample | None
    ) -> Iterator[tuple[pa.LargeStringArray, Table]]:
        for texts in stream:
            if not result.start:
                result.start = "\n".join(texts[:8].to_pylist())[:_START_CHARACTERS].strip()
            passages = passages_of(texts, self.special_tokens)
            if held:
                passages = held.add(passages)
            yield passages.chunks if held else texts, passages
        if held:
            passages = held.trim()
            yield passages.chunks, passages

    def _observe(self, result: TextSet, texts: pa.LargeStringArray) -> None:
        if not len(texts):  # a stock tokenizer fails on an empty batch
            return
        for (counter,) in result.all_spans.values():
            counter.add_texts(texts)
        for label, tokenizer in self.references.items():
            encoded = tokenizer(texts.to_pylist(), add_special_tokens=False, verbose=False)
            result.reference_tokens[label] += sum(map(len, encoded["input_ids"]))

    def _of_counts(self, name: str, source: ChunkCounts) -> TextSet:
        if self.references or not set(self.chunkings) <= served_by(source.chunking):
            raise ValueError(
                f"{name} is counts with the chunking {source.chunking!r}. A reference "
                "tokenizer or another chunking needs the text itself."
            )
        result = TextSet({source.chunking: source}, omissions=sampling_note(source))
        for chunking in set(self.chunkings) - {source.chunking}:
            within = (words_of(part, chunking) for part in source.counter.parts())
            settings = source.settings._replace(chunking=chunking)
            result.counts[chunking] = from_tables(within, settings, source.totals, self.budget)
        return result


def served_by(chunking: str) -> set[str]:
    """The chunkings whose chunks can be found within those of this one."""
    return {chunking, learned_from(chunking), "words" if has_spans(chunking) else chunking}
