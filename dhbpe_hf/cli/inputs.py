"""From the reading and counting flags to corpora and counts."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..chunking import DEFAULT_CHUNKING
from ..corpus.corpus import Corpus
from ..corpus.files import expand, read_corpus
from ..corpus.named import open_dataset
from ..corpus.objects import object_source
from ..counts import parquet
from ..counts.budget import SMALLEST_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..counts.counting import count_corpus
from ..training.recipe import DEFAULT_SPECIAL_TOKENS


def corpus_of(args: Namespace, paths: Sequence[str], dataset: str | None = None) -> Corpus:
    options = ("column", "format", "encoding", "split", "skip_bad_records", "max_bytes")
    files = read_corpus(paths, **{name: getattr(args, name) for name in options})
    if not dataset:
        return files
    stream = object_source(open_dataset(dataset, args.config, args.split), args.column)
    return Corpus([*files.sources, stream], files.max_bytes)


def _weights(args: Namespace) -> dict[str, float]:
    """The weight of each file, and of the dataset."""
    weights: dict[str, float] = {}
    for item in args.weight:
        name, _, number = item.rpartition("=")
        if not name or not re.fullmatch(r"\d*\.?\d+", number) or not float(number):
            raise ValueError(
                f"--weight {item}: write a file and a number above 0, like small.txt=5."
            )
        names = [name] if name == args.dataset else expand([name])
        weights |= {os.path.abspath(each): float(number) for each in names}
    return weights


class Inputs:
    """The inputs of `train`, `count` and `compare`: text, counts, or both."""

    def __init__(self, args: Namespace) -> None:
        if not args.inputs and not args.dataset and sys.stdin.isatty():
            raise ValueError("There is no input. Name files, pass --dataset NAME, or pipe text in.")
        self._args = args
        names = expand(args.inputs or ([] if args.dataset else ["-"]))
        self._counted = [name for name in names if parquet.is_counts_file(name)]
        self._texts = [name for name in names if name not in self._counted]
        self._weights = _weights(args)
        known = {os.path.abspath(name) for name in [*names, args.dataset or ""]}
        if strays := sorted(self._weights.keys() - known):
            raise ValueError(f"--weight names {strays[0]}, which is not an input. Add it to them.")

        header = parquet.read_header(self._counted[0]) if self._counted else None
        self.chunking = args.chunking or (header.chunking if header else DEFAULT_CHUNKING)
        given = args.special_token or (
            header.special_tokens if header else DEFAULT_SPECIAL_TOKENS.values()
        )
        self.roles: dict[str, Any] = {}
        self.special_tokens: list[str] = []
        for item in given:
            role, token = re.fullmatch(r"(?s)(?:(\w+_token)=)?(.*)", item).groups()  # type: ignore[union-attr]
            self.roles |= {role: token} if role else {}
            self.special_tokens += [token] * (token not in self.special_tokens)

    @property
    def only_counts(self) -> bool:
        return not self._texts and not self._args.dataset

    def _weight(self, name: str | None) -> float | None:
        return self._weights.get(os.path.abspath(name), 1.0) if name else None

    def _corpus(self, weight: float) -> Corpus:
        paths = [name for name in self._texts if self._weight(name) == weight]
        dataset = self._args.dataset
        return corpus_of(self._args, paths, dataset if self._weight(dataset) == weight else None)

    def data(self) -> Corpus | ChunkCounts:
        """The text itself where possible, and otherwise counts."""
        return self.counts() if self._counted or self._weights else self._corpus(1.0)

    def counts(self) -> ChunkCounts:
        args, budget = self._args, parse_budget(self._args.memory_budget)
        text_weights = sorted(
            {w for name in [*self._texts, args.dataset] if (w := self._weight(name))}
        )
        share = max(budget // (len(self._counted) + len(text_weights)), SMALLEST_BUDGET)
        parts = [ChunkCounts.load(name, memory_budget=share) for name in self._counted]
        for name, part in zip(self._counted, parts):
            if part.chunking != self.chunking:
                raise ValueError(
                    f"{name} was counted with the chunking {part.chunking}, not {self.chunking}. "
                    "Use one chunking throughout."
                )
        for weight in text_weights:
            checkpoint = getattr(args, "checkpoint", None)
            checkpoint = checkpoint and os.path.join(checkpoint, f"weight-{weight}")
            corpus = self._corpus(weight)
            parts.append(
                count_corpus(
                    corpus, self.chunking, self.special_tokens, share, not args.quiet, checkpoint
                )
            )
        weights = [self._weight(name) or 1.0 for name in self._counted] + text_weights
        return (
            parts[0] if weights == [1] else ChunkCounts.merge(parts, weights, memory_budget=budget)
        )
