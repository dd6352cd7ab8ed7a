"""`encode --shard-size`: numbered files of whole documents, and a list from which a rerun resumes.

A rerun reads the documents of the finished shards again without encoding them, and a checksum
proves that they are the same.
"""

import glob
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..corpus.corpus import Batch
from ..util import arrow
from ..util.atomic import new_file
from . import id_files
from .id_files import Piece

VERSION = 1


def patterns_of(output: Path) -> list[str]:
    """Globs for all that a run may write."""
    stem = glob.escape(str(output.absolute().with_suffix("")))
    shards = (f"{stem}-{'[0-9]' * 5}{path.suffix}" for path in id_files.paths_of(output))
    return [*shards, f"{stem}.shards.json"]


def earlier_files(output: Path) -> list[Path]:
    """The list and the shards that it names. Any other file with a shard's name is an error."""
    listing, owned = output.with_suffix(".shards.json"), set[Path]()
    with suppress(OSError, ValueError, LookupError, TypeError):
        state = json.loads(listing.read_bytes())
        # A run that was killed may have finished a shard without listing it.
        count = len(state["shards"]) + (not state["complete"])
        names = (f"{output.stem}-{n:05}{state['settings']['suffix']}" for n in range(count))
        owned = {listing, *(p for name in names for p in id_files.paths_of(output.with_name(name)))}
    for pattern in patterns_of(output):
        for name in glob.glob(pattern):
            if output.with_name(Path(name).name) not in owned:
                raise FileExistsError(
                    f"{name} has the name of a shard, and {listing} does not list it. Choose "
                    "another output, or move that file away."
                )
    return [path for path in owned if path.exists()]


class Shards:
    def __init__(self, output: Path, size: int, settings: dict[str, Any], overwrite: bool) -> None:
        """A shard ends with the document that brings it to `size` ids."""
        self._output, self._size = output, size
        self.list = output.with_suffix(".shards.json")
        self._settings = settings | {"size": size, "suffix": output.suffix}
        self.done: list[dict[str, Any]] = []
        self._documents, self._checksums = 0, [0, 0]  # of the text so far
        self._old = earlier_files(output)
        if self._old and not overwrite:
            self._resume()
        self.resumed = len(self.done)

    def _resume(self) -> None:
        try:
            state = json.loads(self.list.read_bytes())
            same = (state["version"], state["settings"]) == (VERSION, self._settings)
            for shard in state["shards"] if same else ():
                paths = id_files.paths_of(self._path())
                if [path.stat().st_size for path in paths if path.exists()] != shard["bytes"]:
                    break
                self.done.append(shard)
        except (OSError, ValueError, LookupError, TypeError):
            same = False
        if not same:
            raise self._mismatch("another tokenizer or other flags")
        self._old = []

    def _mismatch(self, what: str) -> ValueError:
        return ValueError(
            f"The shards of {self._output} are from a run with {what}, so it cannot go on. Choose "
            "another output, or pass --overwrite to start again."
        )

    def _path(self) -> Path:
        return self._output.with_stem(f"{self._output.stem}-{len(self.done):05}")

    def _advance(self, batch: Batch) -> None:
        data, offsets = arrow.buffers(batch.texts)
        parts = memoryview(data)[offsets[0] : offsets[-1]], np.diff(offsets).data
        self._checksums = [zlib.crc32(part, old) for part, old in zip(parts, self._checksums)]
        self._documents += 0 if batch.unfinished else len(batch.texts)

    def to_do(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Without the documents of the finished shards."""
        wanted = sum(shard["documents"] for shard in self.done)
        rest = None
        while self._documents < wanted and (batch := next(batches, None)):
            count = wanted - self._documents
            self._advance(Batch(batch.texts[:count], batch.unfinished))
            rest = Batch(batch.texts[count:])
        if self.done and (self._documents, self._checksums) != (wanted, self.done[-1]["checksums"]):
            raise self._mismatch("other text")
        yield from [rest] if rest else ()
        yield from batches

    def write(self, encoded: Iterator[tuple[Batch, Piece]], dtype: str) -> int:
        """Returns the number of ids in all shards."""
        work = (each for each in encoded if len(each[0].texts))
        held = next(work, None)

        def pieces() -> Iterator[Piece]:
            nonlocal held
            room, full = self._size, False
            while held and not full:
                batch, (ids, ends) = held
                count = int(np.searchsorted(ends, room)) + 1
                full, held = count <= len(ends), None
                if count < len(ends):
                    cut = ends[count - 1]
                    held = Batch(batch.texts[count:]), Piece(ids[cut:], ends[count:] - cut)
                    batch, ids, ends = Batch(batch.texts[:count]), ids[:cut], ends[:count]
                self._advance(batch)
                yield Piece(ids, ends)
                room -= len(ids)
                held = held if full else next(work, None)

        for path in self._old:
            path.unlink()
        self._save(complete=not held)
        while held:
            path, before = self._path(), self._documents
            count = id_files.save(pieces(), path, dtype)
            sizes = [each.stat().st_size for each in id_files.paths_of(path)]
            facts = {"documents": self._documents - before, "ids": count, "bytes": sizes}
            self.done.append({"name": path.name, **facts, "checksums": self._checksums})
            self._save(complete=False)
            if not (held := held or next(work, None)):
                self._save(complete=True)
        return sum(shard["ids"] for shard in self.done)

    def _save(self, complete: bool) -> None:
        state = {"version": VERSION, "settings": self._settings, "complete": complete}
        with new_file(self.list) as path:
            path.write_text(json.dumps(state | {"shards": self.done}, indent=1))
