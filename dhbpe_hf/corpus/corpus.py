"""A corpus is a list of sources, each of which gives batches of documents."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import _core
from ..chunking import CHUNKINGS
from ..normalizing import normalized_array
from ..util import arrow
from ..util.messages import counted
from ..util.progress import progress_bar
from .entry import Entry
from .options import ReadOptions

BATCH_BYTES = 2 << 20
BATCH_ROWS = 1 << 16
# In `dhbpe encode`, a chat travels among the texts as its ids. They follow this byte, with which no
# UTF-8 text begins.
CHAT_MARK = b"\xff"


class Batch(NamedTuple):
    """Some documents, or a piece of one long document."""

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
        lines = []
        if self.empty:
            rows = counted(self.empty, "row that was", "rows that were")
            lines.append(f"Skipped {rows} None or empty.")
        if self.skipped:
            lines.append(f"Skipped {counted(self.skipped, 'bad record')}.")
        return lines


class Source(NamedTuple):
    """A file, a stream or a Python object that gives documents."""

    read: Callable[["Reading"], Iterator[Batch]]
    entry: Entry | None = None  # if it is a file
    stamp: str | None = None  # changes with the content; None where that cannot be told
    # Raises an error for a file that is ambiguous, and says whether it has text to give.
    check: Callable[[], bool] = lambda: True


@dataclass(frozen=True)
class Corpus:
    """Text to train on or evaluate, as `read_corpus` returns it. It is read when it is used."""

    sources: Sequence[Source]
    options: ReadOptions = field(default_factory=ReadOptions)
    max_bytes: int | None = None


@dataclass
class Reading:
    """The state of one pass over a corpus."""

    special_tokens: Sequence[str] = ()  # a long text is never cut inside one
    # It is cut only where these chunkings give the same chunks. If there are none, it is not cut.
    chunkings: Sequence[str] = CHUNKINGS
    normalize: str | None = None
    progress: str | None = None  # the label of a progress bar
    totals: Totals = field(default_factory=Totals)
    # Whether all sources share `max_bytes`. Checkpoints and shard lists of format 1 took it from
    # the first inputs alone, and must resume in that way.
    shares: bool = True
    room: float = math.inf  # how many bytes the source that is about to be read may give
    offset: int | None = None  # if the last batch is a piece of a document: the bytes before it
    file: str = ""  # the name of the file that the last batch came from, if any

    @contextmanager
    def errors_with_file_name(self) -> Iterator[None]:
        """Add the current file's name to an error, such as that for a chunk that is too long."""
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.file}: {error}") if self.file else error from None

    def all_batches(self, corpus: Corpus) -> Iterator[Batch]:
        """Check every source, then read them all and add to the totals. A null row becomes ""."""
        with progress_bar(self.progress or "", bool(self.progress), unit="B") as bar:
            sources = [source for source in corpus.sources if source.check()]
            offset = 0
            self.room = (corpus.max_bytes or math.inf) - self.totals.bytes
            for batch in in_shares(sources, self):
                sizes = arrow.sizes(batch.texts)
                if sizes.max(initial=0) > _core.MAX_TEXT:
                    raise too_large_error("A document")
                size = int(sizes.sum())
                self.offset = offset if offset or batch.unfinished else None
                offset = offset + size if batch.unfinished else 0
                self.totals.bytes += size
                if not batch.unfinished:
                    empty = 0 if self.offset else int(np.count_nonzero(sizes == 0))
                    self.totals.documents += len(sizes) - empty
                    self.totals.empty += empty
                yield batch
                bar.update(size)

    def prepared(self, source: Source) -> Iterator[Batch]:
        """A source's batches, normalized, up to `room` bytes. The cut is between two characters."""
        room = self.room
        begun = False
        for texts, unfinished in source.read(self):
            texts = texts.fill_null("") if texts.null_count else texts
            texts = normalized_array(texts, self.special_tokens) if self.normalize else texts
            ends = np.cumsum(arrow.sizes(texts))
            if (whole := int(np.searchsorted(ends, room, "right"))) < len(texts):
                start = texts[whole].as_buffer().to_pybytes()[: math.floor(room - ends[whole])]
                # The ids of a chat are no text, and cannot be cut.
                start = b"" if start[:1] == CHAT_MARK else start.decode(errors="ignore").encode()
                rest = arrow.from_utf8([start] if start or begun else [])
                yield Batch(pa.concat_arrays([texts[:whole], rest]))
                return
            yield Batch(texts, unfinished)
            room -= ends.max(initial=0)
            begun = unfinished


def in_shares(sources: Sequence[Source], reading: Reading) -> Iterator[Batch]:
    """Read the sources in turn. Under a byte limit, each gives a share by its file's size, so that
    the mix stays the same."""
    room = reading.room
    done = 0
    # `ends` will say how many bytes may have been read in all by the end of each source.
    sizes = [source.entry and source.entry.size for source in sources]
    ends = np.full(len(sources), room)
    is_shared = room < math.inf and reading.shares and len(sources) > 1
    if is_shared and (None in sizes or _overflow(sources, room)):
        usual = np.mean([size for size in sizes if size] or [1])  # for a pipe or a stream
        ends = np.cumsum([usual if size is None else size for size in sizes])
        ends = (ends / ends[-1] * room).round()
    for source, end in zip(sources, ends):
        if end > done:
            # Of many small files, a few are taken whole, and not the first bytes of each.
            reading.room = min(max(end - done, min(1 << 16, room / 1000)), room - done)
            for batch in reading.prepared(source):
                done += arrow.sizes(batch.texts).sum()
                yield batch


def _overflow(sources: Iterable[Source], room: float) -> bool:
    """Whether the sources hold more than `room` bytes of text. A compressed file's size says little
    about that, so this reads them."""
    sizes = (arrow.sizes(texts).sum() for source in sources for texts, _ in source.read(Reading()))
    return any(total > room for total in itertools.accumulate(sizes))


def too_large_error(what: str) -> ValueError:
    return ValueError(f"{what} is larger than the limit of {_core.MAX_TEXT / 1e9:g} GB. Split it.")


def batched(documents: Iterable[bytes | None]) -> Iterator[Batch]:
    """Gather documents into batches of about BATCH_BYTES."""
    pending: list[bytes | None] = []
    size = 0
    for document in documents:
        pending.append(document)
        size += len(document or b"")
        if size >= BATCH_BYTES or len(pending) >= BATCH_ROWS:
            batch = Batch(arrow.from_utf8(pending))
            pending = []
            size = 0
            yield batch
    if pending:
        yield Batch(arrow.from_utf8(pending))
