"""One pass over a text that gathers all that a comparison needs of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from ..corpus.corpus import Corpus
from ..counts.chunk_counts import ChunkCounts, tables_of, totals_of
from ..counts.counting import count_chunkings

if TYPE_CHECKING:
    from transformers import PreTrainedTokenizerBase

_SAMPLE_CHARACTERS = 600


@dataclass
class TextSet:
    counts: dict[str, ChunkCounts]  # by chunking
    reference_tokens: dict[str, int] = field(default_factory=dict)
    sample: str = ""
    omissions: Sequence[str] = ()

    @property
    def size(self) -> float:
        return sum(part.text_bytes() for part in tables_of(next(iter(self.counts.values()))))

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
    ) -> "TextSet":
        if isinstance(source, ChunkCounts):
            if references or chunkings != [source.chunking]:
                raise ValueError(
                    f"{name} is counts with the chunking {source.chunking!r}. A reference "
                    "tokenizer or another chunking needs the text itself."
                )
            return cls({source.chunking: source})
        self = cls({}, dict.fromkeys(references, 0))
        observe = partial(self._observe, references)
        self.counts = count_chunkings(source, chunkings, special_tokens, budget, progress, observe)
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
        for label, tokenizer in references.items():
            encoded = tokenizer(texts.to_pylist(), add_special_tokens=False, verbose=False)
            self.reference_tokens[label] += sum(map(len, encoded["input_ids"]))
        if not self.sample:
            self.sample = "\n".join(texts[:8].to_pylist())[:_SAMPLE_CHARACTERS].strip()
