"""Lets counting go on where it died.

The folder holds the counter's runs and a state: the files that are wholly counted, which a
resumed run does not open, and how many texts followed them. Those are read again but not counted,
and their checksum proves that they are the same texts.
"""

import ast
import json
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..corpus.corpus import Batch, Corpus, Reading, Source, Totals
from ..util import arrow
from ..util.atomic import PathLike, new_file
from .chunk_counts import AnyCounter

VERSION = 2  # in 1, the first inputs alone filled `max_bytes`
SECONDS_BETWEEN_SAVES = 120.0


def chunking_in(folder: PathLike | None) -> str | None:
    """The chunking of a checkpoint, if there is one. It applies where the user names none."""
    if not folder:
        return None
    for path in Path(folder).glob("**/checkpoint.json"):
        with suppress(ValueError, LookupError, TypeError):  # resuming says what is wrong
            return json.loads(path.read_bytes())["settings"][1]
    return None


class Checkpoint:
    def __init__(self, folder: PathLike, corpus: Corpus, reading: Reading) -> None:
        self.folder = Path(folder)
        self._corpus = corpus
        self._reading = reading
        self._path = self.folder / "checkpoint.json"
        settings = [VERSION, *reading.chunkings, list(reading.special_tokens), corpus.max_bytes]
        if reading.normalize:
            settings.append(reading.normalize)
        self._state: dict[str, Any] = {
            "settings": settings,
            "files": [],  # the stamps of the files that are wholly counted
            "totals": asdict(Totals()),  # at the end of those files
            "texts": 0,  # how many texts after those files are counted
            "checksums": [0, 0],  # of those texts
            "runs": 0,
        }
        self._texts = 0  # how many have been read since the last whole file
        self._checksums = [0, 0]  # of those texts
        self._only_files = corpus.max_bytes is None
        if self._path.exists():
            self._resume(settings)
        self.runs = self._state["runs"]

    def _resume(self, settings: list[Any]) -> None:
        with suppress(ValueError, LookupError, TypeError, SyntaxError):
            old = json.loads(self._path.read_bytes())
            self._state = {key: type(value)(old[key]) for key, value in self._state.items()}
            self._reading.totals = Totals(**old["totals"])
            version, *others = old["settings"]
            self._reading.shares = version > 1
            lost = set(old["files"]) - {source.stamp for source in self._corpus.sources}
            # An empty file that is left out now, such as _SUCCESS, added nothing to the counts.
            changed = any(ast.literal_eval(stamp)[1] for stamp in lost)
            if version <= VERSION and others == settings[1:] and not changed:
                return
        raise self._mismatch()

    def _mismatch(self) -> ValueError:
        return ValueError(
            f"The checkpoint in {self.folder} is of other data or settings, or the data came in "
            "another order. Run with the same ones, or delete that folder to start again."
        )

    def uncounted(self, counter: AnyCounter) -> Iterator[pa.LargeStringArray]:
        """Yield the texts that are not counted yet, and save from time to time.

        The caller must add each batch to `counter` before it asks for the next.
        """
        done = set(self._state["files"])
        saved_at = time.monotonic()
        sources = [
            s._replace(read=partial(self._read, s))
            for s in self._corpus.sources
            if s.stamp not in done
        ]
        try:
            for texts, _ in self._reading.all_batches(replace(self._corpus, sources=sources)):
                repeated = max(0, self._state["texts"] - self._texts)
                self._advance(texts[:repeated])
                has_caught_up = self._texts == self._state["texts"]
                if has_caught_up and self._checksums != self._state["checksums"]:
                    raise self._mismatch()
                yield texts[repeated:]
                self._advance(texts[repeated:])
                if time.monotonic() - saved_at >= SECONDS_BETWEEN_SAVES:
                    self._save(counter)
                    saved_at = time.monotonic()
        except Exception:  # a lost connection or a bad record: keep what came before it
            self._save(counter)
            raise
        if self._texts < self._state["texts"]:
            raise self._mismatch()
        self._save(counter)

    def _read(self, source: Source, reading: Reading) -> Iterator[Batch]:
        yield from source.read(reading)
        self._only_files &= source.stamp is not None and self._texts >= self._state["texts"]
        if self._only_files:
            self._texts = 0
            self._checksums = [0, 0]
            self._state["files"].append(source.stamp)
            self._state.update(totals=asdict(reading.totals), texts=0, checksums=[0, 0])

    def _advance(self, texts: pa.LargeStringArray) -> None:
        self._checksums = arrow.checksums(texts, self._checksums)
        self._texts += len(texts)

    def _save(self, counter: AnyCounter) -> None:
        if self._texts > self._state["texts"]:  # and it is not still catching up
            self._state.update(texts=self._texts, checksums=self._checksums)
        counter.spill()
        with new_file(self._path) as path:
            path.write_text(json.dumps(self._state | {"runs": counter.runs}))
