"""Training from end to end: checked settings, counts, a method, a vocabulary and its record."""

import operator
import sys
import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..chunking import DEFAULT_CHUNKING, has_spans, words_chunking
from ..corpus.objects import as_corpus, check_column
from ..corpus.request import Column, Request, cannot_apply, columns_of
from ..counts.budget import DEFAULT_BUDGET, fit, parse_budget, thinned
from ..counts.chunk_counts import ChunkCounts, sampling_note, tables_of, totals_of, without_tokens
from ..counts.counting import count_corpus
from ..counts.span_sample import words_of
from ..counts.table import Table
from ..util.atomic import PathLike
from ..util.wording import counted
from . import record
from .methods import METHODS, phrases, resolve_settings
from .methods.merges import Merges
from .methods.refine import caveats, refine
from .methods.selection import Selection
from .vocabulary import BYTES, TIE_RULES, Vocabulary, bonus, exposure

DEFAULT_SPECIAL_TOKENS = MappingProxyType({"eos_token": "<|endoftext|>", "pad_token": "<|pad|>"})


class TooLittleText(ValueError):
    """The corpus cannot fill the vocabulary."""


class Recipe:
    """The arguments are those of `DHBPETrainer`."""

    def __init__(
        self,
        vocab_size: int,
        *,
        special_tokens: Sequence[str],
        chunking: str = DEFAULT_CHUNKING,
        ties: str = "likeliest",
        memory_budget: int | str = DEFAULT_BUDGET,
        progress: bool = True,
        **method_settings: Any,
    ) -> None:
        self.settings = resolve_settings(**method_settings, spans=has_spans(chunking))
        if ties not in TIE_RULES:
            raise ValueError(f"There is no tie rule {ties!r}. Choose from: {', '.join(TIE_RULES)}.")
        for token in special_tokens:
            if len(token) < 2 and token <= "\u0143":  # ByteLevel's letters end there
                raise ValueError(
                    f"The special token {token!r} cannot be told apart from a byte. Choose a "
                    "longer one, such as <|end|>."
                )
        self.special_tokens, self.chunking, self.ties = tuple(special_tokens), chunking, ties
        self.budget, self.progress = parse_budget(memory_budget), progress
        self.vocab_size, self._fixed = operator.index(vocab_size), 256 + len(special_tokens)
        self.required = self.vocab_size - self._fixed
        if self.required < 0:
            raise ValueError(
                f"A vocabulary of {vocab_size} cannot hold the 256 bytes and "
                f"{counted(len(special_tokens), 'special token')}. The smallest size that works "
                f"is {self._fixed}."
            )
        if self.vocab_size > _core.MAX_TOKENS:
            self.required = _core.MAX_TOKENS  # so that the error can give the corpus's own limit

    def count(
        self, data: Any, column: Column = "text", checkpoint: PathLike | None = None
    ) -> ChunkCounts:
        request = Request(columns_of(column))
        corpus = None if isinstance(data, ChunkCounts) else as_corpus(data, request)
        check_column(request)
        if corpus:
            counts = count_corpus(
                corpus, self.chunking, self.special_tokens, self.budget, self.progress, checkpoint
            )
            corpus.account.tell(self.progress)
            if not self.progress:
                for line in totals_of(counts).omissions():
                    warnings.warn(line, stacklevel=3)
            return counts
        if checkpoint is not None:
            raise cannot_apply("checkpoint=", "the data is counted already")
        if data.chunking != self.chunking:
            raise ValueError(
                f"The counts were made with the chunking {data.chunking!r}, not {self.chunking!r}. "
                f"Pass --chunking {data.chunking} (chunking=), or count again."
            )
        return data

    def prepare(self, counts: ChunkCounts) -> tuple[Merges, list[str]]:
        """The BPE run on what fits the budget, and what the user should know about its input."""
        notes = sampling_note(counts)
        if uncut := [token for token in self.special_tokens if token not in counts.special_tokens]:
            counts = without_tokens(counts, uncut, self.budget)
            notes.append(f"The counts were made without cutting out {', '.join(uncut)}.")
        if has_spans(self.chunking):
            (spans,) = tables_of(counts)
            within = words_of(self._sample_of(spans), words_chunking(self.chunking))
            return Merges(fit([within], self.budget)[0], self.progress, spans), notes
        table, floor = fit(tables_of(counts), self.budget)
        if floor > 1:
            notes.append(
                f"Approximate: to fit the memory budget of {self.budget / 1e6:,.0f} MB, chunks "
                "seen "
                f"fewer than {floor:,} times were sampled. The figures are for that sample."
            )
        return Merges(table, self.progress), notes

    def _sample_of(self, spans: Table) -> Table:
        return thinned(spans, phrases.text_limit(self.required, self.budget))

    def uses(self, merges: Merges, learned: Sequence[bytes]) -> NDArray[np.int64]:
        """How often each token is used in the training text."""
        return exposure(learned, self._text(merges))

    def _text(self, merges: Merges) -> Table:
        return merges.table if merges.spans is None else self._sample_of(merges.spans)

    def _check_size(self, merges: Merges, available: int) -> None:
        if available >= self.required:
            return
        if not len(merges.table):
            raise ValueError("The corpus has no text. Check its files and the column.")
        raise TooLittleText(
            f"The corpus has too little repeated text for a vocabulary of {self.vocab_size}. "
            f"The largest size that works is {self._fixed + available}. Choose that or less, "
            "or add text. The counts can be used again (in Python, `trainer.counts`)."
        )

    def choose(self, merges: Merges, last_use: bool = False) -> tuple[Selection, list[bytes]]:
        """The method's selection, and the learned tokens after any refinement."""
        available = merges.extend(self.required)
        if merges.spans is not None:
            if last_use:
                merges.release()
            learned = phrases.learn(merges, self._text(merges), self.required, self.budget)
            self._check_size(merges, len(learned))
            return METHODS["bpe"].select(merges, available, self.settings), learned
        self._check_size(merges, available)
        method = METHODS[self.settings.method if self.required else "bpe"]
        selection = method.select(merges, self.required, self.settings)
        if last_use:
            merges.release()
        learned = [merges.tokens[256 + i] for i in selection.kept]
        if self.settings.refine and learned:
            learned = refine(merges, learned, self.budget)
        return selection, learned

    def learn(self, counts: ChunkCounts, roles: Mapping[str, str]) -> tuple[Vocabulary, bytes]:
        """The vocabulary and its record. `roles` names special tokens, for the summary."""
        merges, notes = self.prepare(counts)
        notes = totals_of(counts).omissions() + notes
        selection, learned = self.choose(merges, last_use=True)
        text = self._text(merges)
        if merges.spans is not None and text is not merges.spans:
            notes.append("Approximate: training read a sample of the spans, to bound its time.")
        elif merges.spans is None and self.settings.refine:
            notes += caveats(merges.table, self.budget)
        if selection.below_threshold:
            notes.append(
                f"Too few candidates reached the threshold, so the most used of the others fill "
                f"{counted(selection.below_threshold, 'place')}."
            )
        uses = exposure(learned, text)
        tokens, fates = int(uses.sum()), _fates(merges, selection, learned)
        summary = {
            "vocab_size": self.vocab_size,
            "settings": self.settings.options() | {"chunking": self.chunking, "ties": self.ties},
            "special_tokens": {
                token: [role for role in roles if roles[role] == token]
                for token in self.special_tokens
            },
            "corpus": {
                "documents": counts.documents,
                "bytes": counts.bytes,
                "distinct_chunks": len(counts),
            },
            "overshoot": selection.overshoot and float(selection.overshoot),
            "threshold": selection.threshold,
            "pruned": max(selection.kept, default=-1) + 1 - len(selection.kept),
            "exchanged": fates.count("x"),
            "tokens": tokens,
            "bpe_tokens": int(exposure(merges.learned(self.required), merges.table).sum()),
            "bytes_per_token": round(text.text_bytes() / max(tokens, 1), 6),
            "notes": notes,
        }
        if merges.spans is not None:
            summary["phrases"] = sum(len(token.split()) > 1 for token in learned)
        candidates = {
            "left": [left for left, _ in merges.children[: len(fates)]],
            "right": [right for _, right in merges.children[: len(fates)]],
            "count": merges.counts[: len(fates)],
            "exposure": selection.exposure.tolist(),
            "fate": fates,
        }
        if self.progress:
            print(*record.describe(summary), *self._advice(), sep="\n", file=sys.stderr)
        vocabulary = Vocabulary((*BYTES, *learned), tuple(map(bonus, uses.tolist())), self.ties)
        return vocabulary, record.dump(summary, candidates)

    def _advice(self) -> list[str]:
        if has_spans(self.chunking):
            return []
        line = 'For fewer tokens, train with chunking="phrases" (--chunking phrases)'
        if not (self.chunking == "o200k" and self.settings.refine):
            line += ', or within words with refine=True, chunking="o200k"'
        return [f"{line}.", phrases.CAUTION]


def _fates(merges: Merges, selection: Selection, learned: Sequence[bytes]) -> str:
    kept, final, last = set(selection.kept), set(learned), max(selection.kept, default=-1)

    def fate(i: int) -> str:
        if merges.tokens[256 + i] not in final:
            return "x" if i in kept else "i" if i < last else "u"
        return "p" if i in selection.protected else "k" if i in kept else "r"

    return "".join(map(fate, range(len(selection.exposure))))
