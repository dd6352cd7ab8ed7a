"""Turns the inputs and counting flags of a command into chunk counts."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, islice
from pathlib import Path

from ..chunking import default_chunking
from ..corpus.corpus import Corpus, Reading, Source
from ..corpus.entry import format_by_name
from ..counts import parquet
from ..counts.budget import parse_budget
from ..counts.checkpoint import chunking_in
from ..counts.chunk_counts import ChunkCounts, from_file, weighted_sum, with_special_tokens
from ..counts.counting import count_corpus
from ..counts.settings import CountSettings, settings_of_sum, with_usual_roles
from ..util.messages import printable
from .reading import check_not_empty, open_corpus

_SEVERAL_TOKENS = re.compile(r"[>\]]['\"]?(\s*[,;]\s*|\s+)['\"]?(\w+_token=)?[<\[]")
_Group = tuple[str, float]  # a language and a weight


class Inputs:
    """The inputs of `train`, `count` and `compare`: text, counts files, or both.

    With --balance, each input is a language with counts of its own. Otherwise all belong to one
    language, whose name is "".
    """

    def __init__(self, args: Namespace, outputs: Sequence[Path]) -> None:
        if not args.inputs and not args.dataset and sys.stdin.isatty():
            raise ValueError("There is no input. Name files, pass --dataset NAME, or pipe text in.")
        self._args = args
        self.corpus = open_corpus(args, args.inputs, args.dataset, outputs)
        sources = self.corpus.sources
        names = [source.entry.name if source.entry else args.dataset for source in sources]
        self.counted: dict[str, _Group] = {}  # the counts files, by name
        self._texts: dict[_Group, list[Source]] = {}
        self._languages: dict[str, None] = {}  # in the order of the inputs
        for source, name, weight in zip(sources, names, _weights(args.weight, names)):
            entry = source.entry
            given_as = entry.input if entry else args.dataset
            language = given_as if args.balance else ""
            self._languages[language] = None
            may_be_counts = (
                entry and entry.size and (entry.named or format_by_name(name) == "parquet")
            )
            if may_be_counts and parquet.is_counts_file(name):
                self.counted[name] = language, weight
                self.corpus.options.log.files[name] = "counts"
            else:
                self._texts.setdefault((language, weight), []).append(source)
        self._check()
        self.settings = _settings(args, [parquet.read_header(name)[0] for name in self.counted])

    def _check(self) -> None:
        args = self._args
        n_given = len(args.inputs) + bool(args.dataset)
        if args.balance and not 1 < len(self._languages) == n_given:
            raise ValueError(
                "--balance takes each input for one language. Name two or more that share no "
                "file, such as en/ hi/ or corpus/*."
            )
        if args.max_bytes and not self._texts:
            raise ValueError("--max-bytes is for text, and all inputs are counts. Leave it out.")
        with_text = {language for language, _ in self._texts}
        for name, (language, _) in self.counted.items():
            if language in with_text and name not in args.inputs:
                raise ValueError(
                    f"{name} is counts, perhaps of the text beside it, which would then count "
                    "twice. Name the files that you want."
                )

    def data(self) -> Corpus | ChunkCounts:
        """The corpus itself. If there are counts files or weights, their sum instead."""
        return self.counts() if self.counted or self._args.weight else self.corpus

    def counts(self) -> ChunkCounts:
        return self.languages()[0][""]

    def languages(self) -> tuple[dict[str, ChunkCounts], dict[str, float]]:
        """Count the text. Returns each language's counts, and the weights that are for --balance.

        A weight that covers only a part of a language is applied to its counts here.
        """
        args = self._args
        budget = parse_budget(args.memory_budget)
        share = budget // (len(self.counted) + len(self._texts))
        parts: dict[str, list[tuple[ChunkCounts, float]]] = {name: [] for name in self._languages}
        for name, (language, weight) in self.counted.items():
            parts[language].append((from_file(name, share), weight))
        for (language, weight), sources in self._texts.items():
            folder = f"input-{list(parts).index(language) + 1}" if args.balance else ""
            checkpoint = args.checkpoint and Path(args.checkpoint, folder, f"weight-{weight}")
            corpus = replace(self.corpus, sources=sources)
            counts = count_corpus(corpus, self.settings, share, not args.quiet, checkpoint)
            parts[language].append((counts, weight))
        self.corpus.options.log.report(not args.quiet)
        languages = {}
        influences = {}
        for language, own in parts.items():
            summands, weights = zip(*own)
            if args.balance and len(set(weights)) == 1:
                influences[language] = weights[0]
                weights = (1,) * len(own)
            counts = summands[0]
            if weights != (1,):
                counts = weighted_sum(summands, weights, budget // len(parts))
            check_not_empty(counts.totals, language or "The input")
            languages[language] = with_special_tokens(counts, self.settings, budget // len(parts))
        return languages, influences

    def preview(self) -> None:
        """Print the files and the first documents, for --dry-run."""
        corpus = replace(self.corpus, sources=list(chain.from_iterable(self._texts.values())))
        texts = (text for batch in Reading().all_batches(corpus) for text in batch.texts)
        starts = list(islice(filter(None, (text.as_py()[:200] for text in texts)), 5))
        print(*corpus.options.log.lines("Would read"), sep="\n")
        for number, start in enumerate(starts, 1):
            print(f"Document {number}: {printable(start)}")


def _weights(flags: Iterable[str], names: Sequence[str]) -> list[float]:
    """The weight of each of these inputs. A flag names a file, a folder or a glob."""
    weights = [1.0] * len(names)
    paths = list(map(os.path.abspath, names))
    for flag in flags:
        name, _, number = flag.rpartition("=")
        if not name or not re.fullmatch(r"\d*\.?\d+", number) or not float(number):
            raise ValueError(f"--weight {flag}: write a file and a number above 0, like a.txt=5.")
        target = os.path.abspath(os.path.expanduser("standard input" if name == "-" else name))
        rows = [
            row
            for row, path in enumerate(paths)
            if Path(path).is_relative_to(target) or fnmatchcase(path, target)
        ]
        if not rows:
            raise ValueError(f"--weight names {name}, which is not an input. Add it to them.")
        for row in rows:
            weights[row] = float(number)
    return weights


def _settings(args: Namespace, counted: Sequence[CountSettings]) -> CountSettings:
    """The counting settings from the flags. The counts files supply any that are not given."""
    method = args.method if args.command == "train" else "dh-bpe"
    chunking = chunking_in(args.checkpoint) or default_chunking(method)
    usual = settings_of_sum(counted or [CountSettings(chunking)])
    if args.special_token:
        given = [re.findall(r"(?s)^(?:(\w+_token)=)?(.*)", item)[0] for item in args.special_token]
        tokens = tuple(dict.fromkeys(token for _, token in given))
        roles = with_usual_roles(tokens, {role: token for role, token in given if role})
        if several := list(filter(_SEVERAL_TOKENS.search, tokens)):
            raise ValueError(
                f"{several[0]} looks like several tokens. Repeat --special-token for each."
            )
    else:
        tokens, roles = usual.tokens_and_roles()  # type: ignore[assignment]
    settings = CountSettings(
        args.chunking or usual.chunking, tokens, roles, args.normalize or usual.normalize
    )
    if counted:
        settings.check_same_chunks(usual)
    return settings
