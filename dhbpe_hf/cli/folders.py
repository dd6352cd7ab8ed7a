"""Opening a tokenizer, checking an output path, and keeping the counts if the output fails."""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..counts.chunk_counts import ChunkCounts
    from ..hf.tokenizer import DHBPETokenizer


def tokenizer_folder(name: str) -> str:
    """A folder's tokenizer.json stands for the folder."""
    path = Path(name)
    return str(path.parent) if path.name == "tokenizer.json" and path.is_file() else name


def load_tokenizer(name: str) -> "DHBPETokenizer":
    folder = Path(name := tokenizer_folder(name))
    if folder.exists() and not (folder / "tokenizer.json").is_file():
        raise FileNotFoundError(
            f"{name} has no tokenizer.json. Name a folder that `dhbpe train` made."
        )
    from ..hf.tokenizer import DHBPETokenizer

    try:
        return DHBPETokenizer.from_pretrained(name)
    except (OSError, ValueError) as error:
        if folder.exists():
            raise
        raise OSError(
            f"{name} is not a folder here, and loading it from the Hub failed: {error}"
        ) from None


@contextmanager
def rescuing(counts: "ChunkCounts", output: str, from_text: bool) -> Iterator[None]:
    """Counting text may have taken hours, so a failure saves the counts wherever there is room."""
    try:
        yield
    except (OSError, ValueError, MemoryError) as error:
        if not from_text or not counts.bytes:
            raise
        cause = str(error) or "Out of memory. Try a smaller --memory-budget."
        path = Path(output).resolve()
        # These are called in turn, because finding the temporary folder can itself fail.
        places: list[Callable[[], str | Path]]
        places = [lambda: path.parent, tempfile.gettempdir, Path.home, Path.cwd]
        for place in places:
            with suppress(OSError, RuntimeError):
                stem = Path(place(), path.name)
                names = (f"{stem}.counts{number or ''}.parquet" for number in itertools.count())
                free = next(itertools.filterfalse(os.path.lexists, names))
                counts.save(free)
                raise ValueError(f"{cause}\nThe counts are saved: train from {free}") from None
        raise ValueError(
            f"{cause}\nThe counts could not be saved elsewhere either. Use --checkpoint DIR to "
            "keep them next time."
        ) from None
