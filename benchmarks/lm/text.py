"""The text that every tokenizer's model gets, and its ids."""

import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from datasets import Dataset

from dhbpe_hf import read_corpus
from dhbpe_hf.corpus.corpus import Reading


def read(folder: Path, pattern: str) -> list[str]:
    """In one fixed random order, so that any start of the list is a fair sample."""
    files = sorted(folder.glob(pattern))
    if not files:
        raise ValueError(f"No file in {folder} matches {pattern!r}. Choose others with --files.")
    print(f"Reading {', '.join(file.name for file in files)} in {folder}", flush=True)
    batches = Reading().all_batches(read_corpus(files))
    texts = [text for batch in batches for text in batch.texts.to_pylist() if text]
    random.Random(0).shuffle(texts)
    return texts


def take(texts: Iterator[str], size: float) -> list[str]:
    """The next documents, up to `size` bytes. The last one is cut between two characters."""
    taken = []
    left = round(size)
    while left > 0 and (text := next(texts, None)) is not None:
        data = text.encode()
        taken.append(data[:left].decode(errors="ignore"))
        left -= len(data)
    return taken


def size_of(texts: list[str]) -> int:
    return sum(len(text.encode()) for text in texts)


@dataclass(frozen=True)
class Stream:
    """Documents as one row of ids, with a separator before, between and after them."""

    ids: Any
    bytes: int

    @classmethod
    def of(cls, texts: list[str], tokenizer: Any) -> "Stream":
        def encode(batch: dict[str, list[str]]) -> dict[str, Any]:
            options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
            rows = tokenizer(batch["text"], **options)["input_ids"]
            if tokenizer.batch_decode(rows, clean_up_tokenization_spaces=False) != batch["text"]:
                raise ValueError(
                    f"{tokenizer.name_or_path} does not decode to the text that it encoded, so "
                    "its model would be scored on other bytes. Use a lossless tokenizer."
                )
            return {"ids": [[*row, tokenizer.eos_token_id] for row in rows]}

        if tokenizer.eos_token_id is None:
            raise ValueError(
                f"{tokenizer.name_or_path} has no eos_token to put between documents. "
                "Set one and save it again."
            )
        rows = Dataset.from_dict({"text": texts}).map(encode, batched=True)["ids"] if texts else []
        ids = itertools.chain([tokenizer.eos_token_id], itertools.chain.from_iterable(rows))
        return cls(np.fromiter(ids, np.int32), size_of(texts))

    @property
    def tokens(self) -> int:
        """How many a model predicts: all but the first separator."""
        return len(self.ids) - 1

    def windows(self, context: int) -> Any:
        """Rows of `context` inputs and one more id. What fills no whole row is left out."""
        starts = np.arange(self.tokens // context) * context
        return self.ids[starts[:, None] + np.arange(context + 1)]
