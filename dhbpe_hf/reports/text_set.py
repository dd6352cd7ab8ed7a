"""One pass over a text that gathers all that a comparison needs of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from ..chunking import has_spans, words_chunking
from ..corpus.corpus import Corpus
from ..counts.chunk_counts import ChunkCounts, from_tables, sampling_note, tables_of, totals_of
from ..counts.counting import count_chunkings
from ..counts.span_sample import words_of
from ..counts.spilling import SpillingCounter
from ..counts.table import Table

if TYPE_CHECKING:
    from transformers import PreTrainedTokenizerBase

_SAMPLE_CHARACTERS = 600


@dataclass
class TextSet:
    counts: dict[str, ChunkCounts]  # by chunking
    reference_tokens: dict[str, int] = field(default_factory=dict)
    sample: str = ""
    omissions: Sequence[str] = ()
    # Counts of spans are a sample, which will do for training but not for measuring.
    all_spans: dict[str, SpillingCounter] = field(default_factory=dict)

    @property
    def size(self) -> float:
        return sum(part.text_bytes() for part in self.tables(next(iter(self.counts))))

    def tables(self, chunking: str) -> Iterator[Table]:
        if chunking in self.all_spans:
            return self.all_spans[chunking].parts()
        return tables_of(self.counts[chunking])

    @classmethod
    def read(
        cls,
        name: str,
        source: Corpus | ChunkCounts,
        chunkings: Sequence[str],
        special_tokens: Sequence[str],
        references: Mapping[str, "PreTrainedTokenizerBase"],
        budget: int,
        progress: bool,
        normalize: str | None,
    ) -> "TextSet":
        if isinstance(source, ChunkCounts):
            words = words_chunking(source.chunking)
            if references or not set(chunkings) <= {source.chunking, words}:
                raise ValueError(
                    f"{name} is counts with the chunking {source.chunking!r}. A reference "
                    "tokenizer or another chunking needs the text itself."
                )
            self = cls({source.chunking: source}, omissions=sampling_note(source))
            if words != source.chunking:
                within = (words_of(spans, words) for spans in tables_of(source))
                facts = source.special_tokens, totals_of(source)
                self.counts[words] = from_tables(
                    within, words, *facts, budget, None, source.normalize
                )
            return self
        self = cls({}, dict.fromkeys(references, 0))
        for chunking in filter(has_spans, chunkings):
            self.all_spans[chunking] = SpillingCounter(budget // 4, chunking, special_tokens)
        observe = partial(self._observe, references)
        given = special_tokens, budget, progress, observe, normalize
        self.counts = count_chunkings(source, chunkings, *given)
        source.read_log.tell(progress)
        for counter in self.all_spans.values():
            counter.finish()
        totals = totals_of(self.counts[chunkings[0]])
        if not totals.bytes:
            raise ValueError(f"{name} has no text. Check its files and the column.")
        self.omissions = totals.omissions()
        return self

    def _observe(
        self, references: Mapping[str, "PreTrainedTokenizerBase"], texts: pa.LargeStringArray
    ) -> None:
        if not len(texts):  # a stock tokenizer fails on an empty batch
            return
        for counter in self.all_spans.values():
            counter.add_texts(texts)
        for label, tokenizer in references.items():
            encoded = tokenizer(texts.to_pylist(), add_special_tokens=False, verbose=False)
            self.reference_tokens[label] += sum(map(len, encoded["input_ids"]))
        if not self.sample:
            self.sample = "\n".join(texts[:8].to_pylist())[:_SAMPLE_CHARACTERS].strip()
