"""`encode --shard-size`: numbered files of whole documents, and a list from which a rerun resumes.

The list is the only authority. A run locks it, deletes only files that it names, and writes over
no other. A rerun reads the documents of the finished shards again without encoding them, and a
checksum proves that they are the same.
"""

import glob
import json
import os
import re
import shutil
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, groupby
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..corpus.corpus import Batch
from ..older_formats import adapt_to_shard_list_1
from ..util import arrow
from ..util.atomic import flush, new_file, new_files
from ..util.sizes import parse_size
from . import id_files
from .id_files import Piece
from .outputs import is_result, not_ours_error

VERSION = 2
_Part: TypeAlias = "tuple[int, Batch, Piece]"


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Lock the list of shards, so that a second run into the same output is refused."""
    from filelock import FileLock, Timeout

    lock = FileLock(output.with_name(f".{output.stem}.shards.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise OSError(f"Another run is writing the shards of {output}. Wait for it.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it when it is released
            os.unlink(lock.lock_file)
        lock.release()


class Shards:
    """Writes or resumes the shards of one output. Use it only within `locked`.

    A shard ends with the document that brings it to its size.
    """

    def __init__(self, args: Namespace, checksum: int) -> None:
        self._output: Path = args.output
        self.list = self._output.with_suffix(".shards.json")
        old = self._read_list()
        self.version = VERSION if args.overwrite else old.get("version", VERSION)
        if self.version == 1:
            adapt_to_shard_list_1(args)
        elif args.split_special_tokens is None:
            args.split_special_tokens = True
        # 100M and 1B are ids, and 2GB is bytes.
        self._size = parse_size(re.sub(r"(?<=\d)B$", "G", args.shard_size))
        if re.search("(?i)[a-z]b$", args.shard_size):
            self._size = max(1, self._size // np.dtype(args.dtype).itemsize)
        self._settings = {
            **{name: getattr(args, name) for name in ("bos", "eos", "max_bytes", "dtype")},
            "split_special_tokens": bool(args.split_special_tokens),
            "tokenizer": checksum,
            "size": self._size,
            "suffix": self._output.suffix,
        }
        self.done: list[dict[str, Any]] = []
        self._documents = 0  # how many have been read
        self._checksums = [0, 0]  # of those documents
        self.files = self._listed_files(old)
        self._stale = set(self.files)  # they go when the first new shard is whole
        if old and not args.overwrite:
            self._resume(old)
        self.resumed = len(self.done)

    def _read_list(self) -> dict[str, Any]:
        try:
            state = json.loads(self.list.read_bytes())
            return state | {"names": [shard["name"] for shard in state["shards"]]}
        except FileNotFoundError:
            return {}
        except (ValueError, LookupError, TypeError):
            raise not_ours_error(self.list) from None

    def _listed_files(self, old: dict[str, Any]) -> list[Path]:
        """The existing files that the old list names. Any other with a shard's name is an error."""
        names = [*old.get("names", ()), *old.get("stale", ())]
        listed = {path.name for name in names for path in id_files.paths_of(Path(name))}
        endings = {path.suffix for path in id_files.paths_of(self._output)}
        found = []
        for path in self._output.parent.glob(f"{glob.escape(self._output.stem)}-{'[0-9]' * 5}*"):
            # Format 1 did not list a shard until it was in place, so a kill could leave it out.
            if path.name in listed or (old.get("version") == 1 and is_result(path)):
                found.append(path)
            elif path.suffix in endings and re.search(r"-\d{5,}$", path.stem):
                raise not_ours_error(path)
        return found

    def _resume(self, old: dict[str, Any]) -> None:
        if self.version not in (1, VERSION) or old.get("settings") != self._settings:
            raise self._mismatch("another tokenizer, other flags or a later release")
        for shard in old["shards"]:
            paths = id_files.paths_of(self._path())
            if [path.stat().st_size for path in paths if path.exists()] != shard["bytes"]:
                break
            self.done.append(shard)
            self._stale -= set(paths)

    def _mismatch(self, what: str) -> ValueError:
        return ValueError(
            f"The shards of {self._output} are from a run with {what}, so it cannot go on. Choose "
            "another output, or pass --overwrite to start again."
        )

    def _path(self) -> Path:
        return self._output.with_stem(f"{self._output.stem}-{len(self.done):05}")

    def _advance(self, batch: Batch) -> None:
        self._checksums = arrow.checksums(batch.texts, self._checksums)
        self._documents += 0 if batch.unfinished else len(batch.texts)

    def to_do(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The batches without the documents that the finished shards hold."""
        wanted = sum(shard["documents"] for shard in self.done)
        rest = []
        while self._documents < wanted and (batch := next(batches, None)):
            count = wanted - self._documents
            self._advance(Batch(batch.texts[:count], batch.unfinished))
            rest = [Batch(batch.texts[count:])]
        if self.done and (self._documents, self._checksums) != (wanted, self.done[-1]["checksums"]):
            raise self._mismatch("other text")
        return chain(rest, batches)

    def write(self, encoded: Iterator[tuple[Batch, Piece]]) -> int:
        """Write the remaining shards. Returns the number of ids in all of them."""
        partial = re.compile(
            rf"\.({re.escape(self._output.stem)}(-\d+\.\w+|\.shards\.json)\.|dhbpe-)\w{{8}}\.partial"
        )
        for path in self._output.parent.iterdir():
            if partial.fullmatch(path.name):  # from a run that was killed
                shutil.rmtree(path)
        for _, parts in groupby(self._numbered(encoded), lambda part: part[0]):
            self._write_shard(parts)
        self._remove_stale()
        self._save(complete=True)
        return sum(shard["ids"] for shard in self.done)

    def _numbered(self, encoded: Iterator[tuple[Batch, Piece]]) -> Iterator[_Part]:
        """Cut the batches where a shard ends, and give each part the number of its shard."""
        number = 0
        room = self._size
        for (texts, unfinished), (ids, ends) in encoded:
            while (count := int(np.searchsorted(ends, room)) + 1) <= len(ends):
                cut = ends[count - 1]
                yield number, Batch(texts[:count]), Piece(ids[:cut], ends[:count])
                texts = texts[count:]
                ids = ids[cut:]
                ends = ends[count:] - cut
                number += 1
                room = self._size
            if len(texts):
                yield number, Batch(texts, unfinished), Piece(ids, ends)
                room -= len(ids)

    def _write_shard(self, parts: Iterator[_Part]) -> None:
        def pieces() -> Iterator[Piece]:
            for _, batch, piece in parts:
                self._advance(batch)
                yield piece

        path = self._path()
        before = self._documents
        rest = pieces()
        paths = id_files.paths_of(path)
        # Flat files leave empty documents out, and Megatron refuses a shard without ids.
        first = next((each for each in rest if len(each.ids) or len(paths) == 1), None)
        if first is None:
            return
        with new_files(*paths) as new:
            count = id_files.write(chain([first], rest), new, self._settings["dtype"])
            flush(new)
            self._remove_stale(*paths)
        sizes = [each.stat().st_size for each in paths]
        facts = {"documents": self._documents - before, "ids": count, "bytes": sizes}
        self.done.append({"name": path.name, **facts, "checksums": self._checksums})
        self._save(complete=False)
        if count > 2 * self._size:
            warnings.warn(
                "A shard is far over its size, because documents are never cut, and a text file is "
                "one document. For a document on each line, pass --format lines.",
                stacklevel=1,
            )

    def _remove_stale(self, *coming: Path) -> None:
        """Delete the shards of an earlier run. They and the `coming` files are listed first, so
        that a rerun after a kill knows them as its own."""
        self._save(complete=False, stale=[path.name for path in (*self._stale, *coming)])
        while self._stale:
            self._stale.pop().unlink()

    def _save(self, **state: Any) -> None:
        state = {"version": self.version, "settings": self._settings, **state, "shards": self.done}
        with new_file(self.list) as path:
            path.write_text(json.dumps(state, indent=1))
