"""A corpus is a list of sources, each of which gives batches of documents."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import _core
from ..chunking import CHUNKINGS
from ..normalizing import normalized_array
from ..util import arrow
from ..util.wording import counted
from .fields import surrogate_problem
from .read_log import ReadLog
from .request import Request

BATCH_BYTES = 2 << 20
BATCH_ROWS = 1 << 16


class Batch(NamedTuple):
    texts: pa.LargeStringArray
    unfinished: bool = False  # its one text goes on in the next batch


@dataclass
class Totals:
    documents: int = 0
    bytes: int = 0
    empty: int = 0  # rows that were None or empty
    skipped: int = 0  # bad records

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(a + b for a, b in zip(astuple(self), astuple(other))))

    def omissions(self) -> list[str]:
        empty = counted(self.empty, "row that was", "rows that were") + " None or empty"
        kinds = {empty: self.empty, counted(self.skipped, "bad record"): self.skipped}
        return [f"Skipped {kind}." for kind, count in kinds.items() if count]


@dataclass
class Reading:
    """The state of one pass over a corpus."""

    special_tokens: Sequence[str] = ()  # a long text is never cut inside one
    max_bytes: int | None = None
    chunkings: Sequence[str] = CHUNKINGS  # nor where one of these could tell
    normalize: str | None = None
    totals: Totals = field(default_factory=Totals)
    capped: bool = False
    offset: int | None = None  # if the last batch is a piece of a document: the bytes before it
    file: str = ""  # that the last batch came from, if any
    _next_offset: int = 0

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        """Around the core's work on the last batch, which may refuse a chunk as too long."""
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.file}: {error}") if self.file else error from None

    def all_batches(self, corpus: "Corpus") -> Iterator[Batch]:
        """The batches of each source in turn."""
        for source in corpus.sources:
            yield from self.batches(source)
        corpus.read_log.capped |= self.capped

    def batches(self, source: "Source") -> Iterator[Batch]:
        """The source's batches up to the cap. None becomes ""."""
        self.file = ""
        for batch in () if self.capped else source.read(self):
            texts = batch.texts.fill_null("") if batch.texts.null_count else batch.texts
            texts = normalized_array(texts, self.special_tokens) if self.normalize else texts
            yield self._add_to_totals(self._cap(Batch(texts, batch.unfinished)))
            if self.capped:
                return

    def _cap(self, batch: Batch) -> Batch:
        if self.max_bytes is None:
            return batch
        ends = np.cumsum(arrow.sizes(batch.texts)) + self.totals.bytes
        whole = int(np.searchsorted(ends, self.max_bytes, "right"))
        if whole == len(ends):
            return batch
        self.capped = True
        room = self.max_bytes - (int(ends[whole - 1]) if whole else self.totals.bytes)
        start = batch.texts[whole].as_buffer()[:room].to_pybytes().decode(errors="ignore")
        rest = arrow.from_utf8([start.encode()] if start or batch.unfinished else [])
        return Batch(pa.concat_arrays([batch.texts[:whole], rest]))

    def _add_to_totals(self, batch: Batch) -> Batch:
        sizes = arrow.sizes(batch.texts)
        if sizes.max(initial=0) > _core.MAX_TEXT:
            raise too_large("A document")
        self.totals.bytes += int(sizes.sum())
        self.offset = self._next_offset if self._next_offset or batch.unfinished else None
        self._next_offset = self._next_offset + int(sizes.sum()) if batch.unfinished else 0
        if not batch.unfinished:
            self.totals.documents += int(np.count_nonzero(sizes))
            self.totals.empty += int(np.count_nonzero(sizes == 0))
        return batch


@dataclass(frozen=True)
class Source:
    read: Callable[[Reading], Iterator[Batch]]
    stamp: str | None = None  # changes with the content; None where that cannot be told


@dataclass(frozen=True)
class Corpus:
    """Text to train on or evaluate, as `read_corpus` returns it. It is read when it is used."""

    sources: Sequence[Source]
    max_bytes: int | None = None
    request: Request = field(default_factory=Request)

    @property
    def read_log(self) -> ReadLog:
        return self.request.log


def too_large(what: str) -> ValueError:
    return ValueError(f"{what} is larger than the limit of {_core.MAX_TEXT / 1e9:g} GB. Split it.")


def batched(texts: Iterator[str | None]) -> Iterator[Batch]:
    """Gather strings into batches."""
    pending: list[bytes] = []
    size = 0
    for index, text in enumerate(texts):
        try:
            pending.append(utf8 := text.encode() if text else b"")
        except UnicodeEncodeError as error:
            raise ValueError(f"The text at index {index} has {surrogate_problem(error)}.") from None
        if (size := size + len(utf8)) >= BATCH_BYTES or len(pending) >= BATCH_ROWS:
            batch, pending, size = Batch(arrow.from_utf8(pending)), [], 0
            yield batch
    if pending:
        yield Batch(arrow.from_utf8(pending))
