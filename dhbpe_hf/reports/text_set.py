"""A text that a comparison reads many times: to count it, to measure on it and to sample it."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..chunking import has_spans, learned_from
from ..corpus.corpus import Batch, Corpus, Source
from ..counts.chunk_counts import ChunkCounts, from_tables
from ..counts.counting import count_corpus
from ..counts.table import Table, rechunked
from ..training.recipe import Recipe
from ..util import arrow
from .passages import hash_fractions, passages_of


class NeedsText(ValueError):
    """Counts cannot stand in for their text here."""


class TextSet:
    """The text is kept in a temporary file, since a stream can be read only once."""

    def __init__(self, batches: Iterable[Batch], special_tokens: Sequence[str] = ()) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._special_tokens = special_tokens
        self._counts: ChunkCounts | None = None
        self.size = 0.0
        self.start = ""
        for texts, unfinished in batches:
            # A slice would be pickled with all of its array.
            pickle.dump(Batch(pa.concat_arrays([texts]), unfinished), self._file)
            self.start = self.start or "\n".join(texts[:8].to_pylist())[:600].strip()
            self.size += float(arrow.sizes(texts).sum())

    def _batches(self, reading: Any = None) -> Iterator[Batch]:
        self._file.seek(0)
        while self._file.peek(1):
            yield pickle.load(self._file)

    def tables(self, chunking: str | None) -> Iterator[Table]:
        """Texts to encode, with how often each occurs."""
        return (Table.once(texts) for texts, _ in self._batches())

    def counts(self, recipe: Recipe) -> ChunkCounts:
        if not self._counts or self._counts.chunking != recipe.chunking:
            corpus = Corpus([Source(self._batches)])
            self._counts = count_corpus(corpus, recipe.counting, recipe.budget, progress=False)
            self._counts.totals.empty = 0  # the first reading has reported those
        return self._counts

    def passages(self, low: float = 0, high: float = 2) -> Iterator[Table]:
        """The passages whose hash, as a number from 0 to 1, is in this range."""
        for texts, _ in self._batches():
            numbers = hash_fractions(found := passages_of(texts, self._special_tokens))
            yield found.where((low <= numbers) & (numbers < high) & (found.sizes() > 0))

    def part(self, low: float, high: float) -> "TextSet":
        return TextSet((Batch(e.chunks) for e in self.passages(low, high)), self._special_tokens)

    def sample(self, size: int) -> Table:
        """About `size` bytes of passages. If one has many copies, it may be up to twice that."""
        parts = [Table.of([], [])]
        room = 2 * size
        for part in self.passages(0, size / (self.size or 1)):
            parts.append(part.where(part.sizes().cumsum() <= room))
            room -= part.sizes().sum()
        return Table.concat(parts)

    def has_most_of(self, sample: Table) -> bool:
        """Whether more than half of the sample's bytes are in passages of this text."""
        hashes = sample.hashes()
        found = np.zeros(len(sample), bool)
        for part in self.passages(0, 1.01 * hash_fractions(sample).max(initial=0)):
            found |= np.isin(hashes, part.hashes())
        return 2 * sample.sizes()[found].sum() > sample.sizes().sum()


class CountedSet(TextSet):
    """Counts in place of a text. They have no passages."""

    def __init__(self, counts: ChunkCounts) -> None:
        super().__init__(())
        self._given = counts
        self.size = sum(part.text_bytes() for part in counts.counter.parts())

    def tables(self, chunking: str | None) -> Iterator[Table]:
        """The counts under a chunking, whose chunks must lie within those that were counted."""
        own = self._given.chunking
        parts = self._given.counter.parts()
        if chunking not in (own, learned_from(own), "words" if has_spans(own) else own):
            raise NeedsText(
                f"Counts and weighted inputs have one chunking, here {own!r}. A reference "
                "tokenizer or another chunking needs the text itself."
            )
        return parts if chunking == own else (rechunked(part, str(chunking)) for part in parts)

    def counts(self, recipe: Recipe) -> ChunkCounts:
        if recipe.chunking == (given := self._given).chunking:
            return given
        settings = given.settings._replace(chunking=recipe.chunking)
        return from_tables(self.tables(recipe.chunking), settings, given.totals, recipe.budget)
