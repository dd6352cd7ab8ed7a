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

from ..chunking import default_chunking
from ..corpus.corpus import Corpus
from ..corpus.entries import Entry
from ..corpus.kinds import format_by_name, is_code_name
from ..corpus.listing import list_files
from ..counts import parquet
from ..counts.budget import SMALLEST_BUDGET, parse_budget
from ..counts.checkpoint import chunking_in
from ..counts.chunk_counts import ChunkCounts, with_special_tokens
from ..counts.counting import count_corpus
from ..counts.settings import CountSettings, settings_of_sum, with_usual_roles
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


def _settings(args: Namespace, counted: Sequence[CountSettings]) -> CountSettings:
    """What the flags say, and otherwise what the counts among the inputs do."""
    method = args.method if args.command == "train" else "dh-bpe"
    chunking = chunking_in(getattr(args, "checkpoint", None)) or default_chunking(method)
    usual = settings_of_sum(counted or [CountSettings(chunking)])
    if args.special_token:
        given = [re.findall(r"(?s)^(?:(\w+_token)=)?(.*)", item)[0] for item in args.special_token]
        tokens = tuple(dict.fromkeys(token for _, token in given))
        roles = with_usual_roles(tokens, {role: token for role, token in given if role})
    else:
        tokens, roles = usual.tokens_and_roles()  # type: ignore[assignment]
    normalize = getattr(args, "normalize", None) or usual.normalize
    settings = CountSettings(args.chunking or usual.chunking, tokens, roles, normalize)
    if counted:
        settings.check_same_chunks(usual)
    return settings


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
        self.names = [entry.name for entry in entries]
        self._counted = [entry.name for entry in entries if entry.name in counted]
        self.request.log.files |= dict.fromkeys(self._counted, "counts")
        self.files = [entry for entry in entries if entry.name not in counted]
        self.sources = sources_of(args, self.files, self.request, args.dataset)
        names = [*(entry.name for entry in entries), *filter(None, [args.dataset])]
        self._weights = _weights(args, names, set().union(*self.request.log.left_out.values()))
        for flag in ("max_bytes", "checkpoint") if not self.sources else ():
            if getattr(args, flag, None):
                warn_of_no_effect(f"--{flag.replace('_', '-')}", "all inputs are counted already")

        self.settings = _settings(args, [parquet.read_header(name)[0] for name in self._counted])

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
        for weight, corpus in corpora.items():
            checkpoint = getattr(args, "checkpoint", None)
            checkpoint = checkpoint and os.path.join(checkpoint, f"weight-{weight}")
            parts.append(count_corpus(corpus, self.settings, share, not args.quiet, checkpoint))
        self.request.log.tell(not args.quiet)
        weights = [*map(self._weight, self._counted), *corpora]
        counts = parts[0]
        if weights != [1]:
            counts = ChunkCounts.merge(parts, weights, memory_budget=budget)
        return with_special_tokens(counts, self.settings, budget)


def _may_be_counts(name: str) -> bool:
    return format_by_name(name) in (None, "parquet") and not is_code_name(name)
