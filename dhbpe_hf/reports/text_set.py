"""One pass over a text that gathers all that a comparison needs of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..corpus.corpus import Corpus, Reading
from ..counts.chunk_counts import ChunkCounts
from ..counts.tally import Tally
from ..util.progress import progress_bar

_SAMPLE_CHARACTERS = 600


@dataclass
class TextSet:
    counts: dict[str, ChunkCounts]  # by chunking
    reference_tokens: dict[str, int] = field(default_factory=dict)
    sample: str = ""
    omissions: Sequence[str] = ()

    @property
    def size(self) -> float:
        return sum(part.text_bytes() for part in next(iter(self.counts.values()))._parts())

    @classmethod
    def read(
        cls,
        name: str,
        source: Corpus | ChunkCounts,
        chunkings: Sequence[str],
        special_tokens: Sequence[str],
        references: Mapping[str, Any],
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
        reading, self = (
            Reading(special_tokens, source.max_bytes),
            cls({}, dict.fromkeys(references, 0)),
        )
        tallies = {
            each: Tally(budget // len(chunkings), each, special_tokens) for each in chunkings
        }
        with progress_bar("Counting", progress, unit="B") as bar:
            for texts, _ in (batch for part in source.sources for batch in reading.batches(part)):
                for tally in tallies.values():
                    tally.add_texts(texts)
                for label, tokenizer in references.items() if len(texts) else ():
                    ids = tokenizer(texts.to_pylist(), add_special_tokens=False, verbose=False)[
                        "input_ids"
                    ]
                    self.reference_tokens[label] += sum(map(len, ids))
                if not self.sample:
                    self.sample = "\n".join(texts[:8].to_pylist())[:_SAMPLE_CHARACTERS].strip()
                bar.update(reading.totals.bytes - bar.n)
        if not reading.totals.bytes:
            raise ValueError(f"{name} has no text. Check its files and the column.")
        for each, tally in tallies.items():
            self.counts[each] = ChunkCounts._of(tally, each, special_tokens, reading.totals)
        self.omissions = reading.totals.omissions()
        return self
