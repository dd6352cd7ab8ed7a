"""Lets counting go on where it died.

The folder holds the counter's runs and a state: the files that are wholly counted, which a
resumed run does not open, and how many texts followed them. Those are read again but not counted,
and their checksum proves that they are the same texts.
"""

import ast
import json
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa

from ..corpus.corpus import Corpus, Reading, Source, Totals
from ..util import arrow
from ..util.atomic import PathLike, new_file
from .chunk_counts import AnyCounter

VERSION = 1
SECONDS_BETWEEN_SAVES = 120.0


def chunking_in(folder: PathLike | None) -> str | None:
    """That of the counts in a checkpoint, which decides where the user names none."""
    for path in Path(folder).glob("**/checkpoint.json") if folder else ():
        with suppress(ValueError, LookupError, TypeError):  # resuming says what is wrong
            return json.loads(path.read_bytes())["settings"][1]
    return None


class Checkpoint:
    def __init__(self, folder: PathLike, corpus: Corpus, reading: Reading, chunking: str) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "checkpoint.json"
        self._reading = reading
        self._settings = [VERSION, chunking, list(reading.special_tokens), corpus.max_bytes]
        self._settings += [reading.normalize] * bool(reading.normalize)
        self._saved_at = time.monotonic()
        self._files: list[str] = []  # stamps
        self._totals = Totals()  # at the end of those files
        self._only_files = True
        self._texts, self._checksums = 0, [0, 0]
        self._counted, self._expected = 0, [0, 0]
        self.runs = 0
        if self._path.exists():
            self._resume(corpus.sources)
        self.sources_done = len(self._files)

    def _resume(self, sources: Sequence[Source]) -> None:
        try:
            state = json.loads(self._path.read_bytes())
            self._files, self._totals = state["files"], Totals(**state["totals"])
            self._counted, self._expected = int(state["texts"]), state["checksums"]
            self.runs = int(state["runs"])
            # An empty file that is left out now, such as _SUCCESS, added nothing to the counts.
            present = {source.stamp for source in sources}
            self._files = [s for s in self._files if s in present or ast.literal_eval(s)[1]]
            stamps = [source.stamp for source in sources[: len(self._files)]]
            same = state["settings"] == self._settings and stamps == self._files
        except (ValueError, LookupError, TypeError, SyntaxError):
            same = False
        if not same:
            raise self._mismatch()
        self._reading.totals = self._totals + Totals()

    def _mismatch(self) -> ValueError:
        return ValueError(
            f"The checkpoint in {self.folder} is of other data or settings, or the data came in "
            "another order. Run with the same ones, or delete that folder to start again."
        )

    def uncounted(self, texts: pa.LargeStringArray) -> pa.LargeStringArray:
        """Note that the texts were read, and return those that an earlier run did not count."""
        repeated = texts[: max(0, self._counted - self._texts)]
        self._advance(repeated)
        if len(repeated) and self._texts == self._counted and self._checksums != self._expected:
            raise self._mismatch()
        self._advance(texts[len(repeated) :])
        return texts[len(repeated) :]

    def _advance(self, texts: pa.LargeStringArray) -> None:
        data, offsets = arrow.buffers(texts)
        parts = memoryview(data)[offsets[0] : offsets[-1]], arrow.sizes(texts).data
        self._checksums = [zlib.crc32(part, old) for part, old in zip(parts, self._checksums)]
        self._texts += len(texts)

    def source_ended(self, source: Source) -> None:
        self._only_files &= source.stamp is not None and not self._reading.capped
        if self._only_files and source.stamp and self._texts >= self._counted:
            self._files.append(source.stamp)
            self._totals = self._reading.totals + Totals()
            self._texts, self._counted, self._checksums = 0, 0, [0, 0]
        else:
            self._only_files = False

    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES

    def save(self, counter: AnyCounter) -> None:
        if self._texts < self._counted:  # still catching up
            return
        counter.spill()
        state = {
            "settings": self._settings,
            "files": self._files,
            "totals": asdict(self._totals),
            "texts": self._texts,
            "checksums": self._checksums,
            "runs": counter.runs,
        }
        with new_file(self._path) as path:
            path.write_text(json.dumps(state))
        self._saved_at = time.monotonic()

    def finish(self, counter: AnyCounter) -> None:
        if self._texts < self._counted:
            raise self._mismatch()
        self.save(counter)
