"""From the reading and counting flags to corpora and counts."""

import glob
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from ..chunking import DEFAULT_CHUNKING
from ..corpus.corpus import Corpus
from ..corpus.entries import Entry
from ..corpus.kinds import format_by_name, is_code_name
from ..corpus.listing import list_files
from ..counts import parquet
from ..counts.budget import SMALLEST_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..counts.counting import count_corpus
from ..training.recipe import DEFAULT_SPECIAL_TOKENS
from ..util.wording import warn_of_no_effect
from .reading import max_bytes, request_of, sources_of

_SEVERAL_TOKENS = re.compile(r"[>\]]['\"]?(\s*[,;]\s*|\s+)['\"]?(\w+_token=)?[<\[]")


def _weights(args: Namespace, inputs: Iterable[str], left_out: Collection[str]) -> dict[str, float]:
    """The weight of each file, and of the dataset."""
    known = set(map(os.path.abspath, inputs))
    weights: dict[str, float] = {}
    for item in args.weight:
        name, _, number = item.rpartition("=")
        if not name or not re.fullmatch(r"\d*\.?\d+", number) or not float(number):
            raise ValueError(
                f"--weight {item}: write a file and a number above 0, like small.txt=5."
            )
        literal = os.path.exists(name) or name in ("-", args.dataset)
        matches = [name] if literal else glob.glob(os.path.expanduser(name), recursive=True)
        paths = set(map(os.path.abspath, matches))
        folders = tuple(os.path.join(path, "") for path in paths if os.path.isdir(path))
        within = [each for each in known if each in paths or each.startswith(folders)]
        if not within:
            others = map(os.path.abspath, left_out)
            if not any(each in paths or each.startswith(folders) for each in others):
                raise ValueError(f"--weight names {name}, which is not an input. Add it to them.")
            warn_of_no_effect(f"--weight {item}", "what it names is left out")
        weights |= dict.fromkeys(within, float(number))
    return weights


def _special_tokens(given: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
    """Those with a role, and all of them."""
    roles: dict[str, Any] = {}
    tokens = []
    for item in given:
        role, token = re.fullmatch(r"(?s)(?:(\w+_token)=)?(.*)", item).groups()  # type: ignore[union-attr]
        roles |= {role: token} if role else {}
        tokens.append(token)
    return roles, list(dict.fromkeys(tokens))


def _is_counts(entry: Entry) -> bool:
    return bool(entry.size) and parquet.is_counts_file(entry.name)


class Inputs:
    """The inputs of `train`, `count` and `compare`: text, counts, or both."""

    def __init__(self, args: Namespace, outputs: Sequence[str] = ()) -> None:
        if not args.inputs and not args.dataset and sys.stdin.isatty():
            raise ValueError("There is no input. Name files, pass --dataset NAME, or pipe text in.")
        for item in filter(_SEVERAL_TOKENS.search, args.special_token or ()):
            advice = "If it is meant as several, repeat the flag for each."
            warnings.warn(f"--special-token {item} is taken as one token. {advice}", stacklevel=1)
        self._args, self.request = args, request_of(args, outputs)
        paths = args.inputs or ([] if args.dataset else ["-"])
        entries = list_files(paths, self.request)
        # Opening every file of a large folder would keep a dry run waiting.
        counted = {e.name for e in entries if (e.named or _may_be_counts(e.name)) and _is_counts(e)}
        self._counted = [entry.name for entry in entries if entry.name in counted]
        self.request.log.files |= dict.fromkeys(self._counted, "counts")
        self.files = [entry for entry in entries if entry.name not in counted]
        self.sources = sources_of(args, self.files, self.request, args.dataset)
        names = [*(entry.name for entry in entries), *filter(None, [args.dataset])]
        self._weights = _weights(args, names, set().union(*self.request.log.left_out.values()))
        for flag in ("max_bytes", "checkpoint") if not self.sources else ():
            if getattr(args, flag, None):
                warn_of_no_effect(f"--{flag.replace('_', '-')}", "all inputs are counted already")

        header = parquet.read_header(self._counted[0]) if self._counted else None
        self.chunking = args.chunking or (header.chunking if header else DEFAULT_CHUNKING)
        self.normalize = getattr(args, "normalize", None) or (header.normalize if header else None)
        self.roles, self.special_tokens = _special_tokens(
            args.special_token
            or (header.special_tokens if header else DEFAULT_SPECIAL_TOKENS.values())
        )

    @property
    def has_counts(self) -> bool:
        return bool(self._counted)

    def _weight(self, name: str) -> float:
        return self._weights.get(os.path.abspath(name), 1.0) if self._weights else 1.0

    def _corpora(self) -> dict[float, Corpus]:
        """The text, by its weight."""
        groups: dict[float, list[Any]] = {}
        names = [*(entry.name for entry in self.files), self._args.dataset]
        for name, source in zip(names, self.sources):
            groups.setdefault(self._weight(name), []).append(source)
        whole = Corpus([], max_bytes(self._args), self.request)
        return {weight: replace(whole, sources=groups[weight]) for weight in sorted(groups)}

    def data(self) -> Corpus | ChunkCounts:
        """The text itself where possible, and otherwise counts."""
        return self.counts() if self._counted or self._weights else self._corpora()[1.0]

    def counts(self) -> ChunkCounts:
        args, budget, corpora = self._args, parse_budget(self._args.memory_budget), self._corpora()
        share = max(budget // (len(self._counted) + len(corpora)), SMALLEST_BUDGET)
        parts = [ChunkCounts.load(name, memory_budget=share) for name in self._counted]
        for name, part in zip(self._counted, parts):
            if part.chunking != self.chunking:
                raise ValueError(
                    f"{name} was counted with the chunking {part.chunking}, not {self.chunking}. "
                    "Use one chunking throughout."
                )
            if part.normalize != self.normalize:
                raise ValueError(
                    f"{name} was counted {'with' if part.normalize else 'without'} --normalize "
                    "NFC. Count again, so that all inputs have it or none."
                )
        for weight, corpus in corpora.items():
            checkpoint = getattr(args, "checkpoint", None)
            checkpoint = checkpoint and os.path.join(checkpoint, f"weight-{weight}")
            settings = self.chunking, self.special_tokens, share, not args.quiet
            parts.append(count_corpus(corpus, *settings, checkpoint, self.normalize))
        self.request.log.tell(not args.quiet)
        weights = [*map(self._weight, self._counted), *corpora]
        return (
            parts[0] if weights == [1] else ChunkCounts.merge(parts, weights, memory_budget=budget)
        )


def _may_be_counts(name: str) -> bool:
    return format_by_name(name) in (None, "parquet") and not is_code_name(name)
