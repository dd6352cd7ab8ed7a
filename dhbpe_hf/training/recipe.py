"""Training from end to end: checked settings, counts, a method, a vocabulary and its record."""

import operator
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from .. import _core, normalizing
from ..chunking import DEFAULT_CHUNKING, has_spans, words_chunking
from ..corpus.objects import as_corpus
from ..corpus.request import Column, Request, columns_of
from ..counts.budget import DEFAULT_BUDGET, fit, parse_budget, thinned
from ..counts.chunk_counts import ChunkCounts, sampling_note, tables_of, totals_of, without_tokens
from ..counts.counting import count_corpus
from ..counts.span_sample import words_of
from ..util.atomic import PathLike
from ..util.wording import counted, warn_of_no_effect
from ..vocabulary import BYTES, TIE_RULES, Vocabulary
from . import phrases, record, spare_places
from .choice import Choice, Material, candidate_columns
from .exposure import bonus, exposure
from .methods import METHODS, resolve_settings
from .methods.merges import Merges
from .methods.refine import caveats, refine
from .rule import OVER_SPANS, Rule, is_within_a_word
from .user_rules import UserRules

DEFAULT_SPECIAL_TOKENS = MappingProxyType({"eos_token": "<|endoftext|>", "pad_token": "<|pad|>"})
_ADVICE = 'For fewer tokens, train with chunking="phrases" (--chunking phrases).'


class TooLittleText(ValueError):
    """The corpus cannot fill the vocabulary."""


class Recipe:
    """The arguments are those of `DHBPETrainer`."""

    # For pickles from before there were any.
    rules = UserRules()
    normalize: str | None = None

    def __init__(
        self,
        vocab_size: int,
        *,
        special_tokens: Sequence[str],
        chunking: str = DEFAULT_CHUNKING,
        ties: str = "likeliest",
        memory_budget: int | str = DEFAULT_BUDGET,
        progress: bool = True,
        require: Iterable[str] = (),
        ban: Iterable[Any] = (),
        digits: int | None = None,
        normalize: str | None = None,
        **method_settings: Any,
    ) -> None:
        self.settings = resolve_settings(**method_settings, chunking=chunking)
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
        self.rules, self.normalize = (
            UserRules.of(require, ban, digits),
            normalizing.checked(normalize),
        )
        self.rules.check(chunking, self.special_tokens, self.normalize)
        if self.required < (taken := len(self.rules.rule().required)):
            own = f", the {counted(taken, 'token')} that require and digits ask for," * bool(taken)
            raise ValueError(
                f"A vocabulary of {vocab_size} cannot hold the 256 bytes{own} and "
                f"{counted(len(special_tokens), 'special token')}. The smallest size that works "
                f"is {self._fixed + taken}."
            )
        if self.vocab_size > _core.MAX_TOKENS:
            self.required = _core.MAX_TOKENS  # so that the error can give the corpus's own limit

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if has_spans(self.chunking) and self.settings.phrase_share is None:
            # Pickled by a release in which phrases took no settings.
            self.settings = resolve_settings(chunking=self.chunking)

    def count(
        self, data: Any, column: Column = "text", checkpoint: PathLike | None = None
    ) -> ChunkCounts:
        request = Request(columns_of(column))
        corpus = None if isinstance(data, ChunkCounts) else as_corpus(data, request)
        if corpus:
            settings = self.chunking, self.special_tokens, self.budget, self.progress
            counts = count_corpus(corpus, *settings, checkpoint, self.normalize)
            corpus.read_log.tell(self.progress)
            corpus.request.warn_of_idle_options()
            request.warn_of_idle_options()
            if not self.progress:
                for line in totals_of(counts).omissions():
                    warnings.warn(line, stacklevel=3)
            return counts
        request.warn_of_idle_options()
        if checkpoint is not None:
            warn_of_no_effect("checkpoint=", "the data is counted already")
        if data.chunking != self.chunking:
            raise ValueError(
                f"The counts were made with the chunking {data.chunking!r}, not {self.chunking!r}. "
                f"Pass --chunking {data.chunking} (chunking=), or count again."
            )
        if data.normalize != self.normalize:
            fix = "Pass" if data.normalize else "Leave out"
            raise ValueError(
                f"The counts are of text that was {'' if data.normalize else 'not '}normalized. "
                f'{fix} --normalize NFC (normalize="NFC"), or count again.'
            )
        return data

    def _rule(self) -> Rule:
        own = self.rules.rule()
        spans = OVER_SPANS.conditions if has_spans(self.chunking) else ()
        return Rule((*spans, *own.conditions), own.required)

    def prepare(self, counts: ChunkCounts) -> Material:
        """What fits the budget, with the BPE run on it."""
        notes = sampling_note(counts)
        if uncut := [token for token in self.special_tokens if token not in counts.special_tokens]:
            counts = without_tokens(counts, uncut, self.budget)
            notes.append(f"The counts were made without cutting out {', '.join(uncut)}.")
        if has_spans(self.chunking):
            (spans,) = tables_of(counts)
            text = thinned(spans, phrases.text_limit(self.required, self.budget))
            if text is not spans:
                notes.append("Approximate: training read a sample of the spans, to bound its time.")
            words, _ = fit([words_of(text, words_chunking(self.chunking))], self.budget)
            merges = Merges(words, self.progress, self._rule().plus(is_within_a_word))
            return Material(text, merges, notes)
        table, floor = fit(tables_of(counts), self.budget)
        if floor > 1:
            notes.append(
                f"Approximate: to fit the memory budget of {self.budget / 1e6:,.0f} MB, chunks "
                f"seen fewer than {floor:,} times were sampled. The figures are for that sample."
            )
        return Material(table, Merges(table, self.progress, self._rule()), notes)

    def choose(self, material: Material, last_use: bool = False) -> Choice:
        text, merges, _ = material
        if (places := self.required - len(merges.rule.required)) and not len(text):
            raise ValueError("The corpus has no text. Check its files and the column.")
        most = int((self.settings.phrase_share or 0) * self.vocab_size)
        chosen = phrases.choose(text, merges, self._rule(), places, most, self.budget)
        size = merges.extend(places - len(chosen))
        if filling := places - len(chosen) - size:
            self._check_size(material, size)
        method = METHODS[self.settings.method if size else "bpe"]
        selection = method.select(merges, size, self.settings)
        if places < self.required:
            merges.extend(self.required)  # for the plain BPE that the summary compares with
        if last_use:
            merges.release()
        words = [merges.tokens[256 + i] for i in selection.kept]
        if self.settings.refine and words:
            words = refine(merges, words, places, self.budget)
        spare = spare_places.characters(merges, set(words), filling) if filling else []
        if len(spare) < filling:  # a ban has barred those too
            raise self._too_little_text(self.required - filling + len(spare))
        return Choice(selection, words, chosen, spare, merges.rule.required)

    def _check_size(self, material: Material, available: int) -> None:
        if has_spans(self.chunking):
            available = max(available, spare_places.largest_size(material.text, self.required))
        if (available := available + len(material.merges.rule.required)) < self.required:
            raise self._too_little_text(available)

    def _too_little_text(self, available: int) -> TooLittleText:
        rules = " under these rules" * bool(self.rules.ban or self.rules.digits)
        return TooLittleText(
            f"The corpus has too little repeated text for a vocabulary of {self.vocab_size}"
            f"{rules}. The largest size that works is {self._fixed + available}. Choose that or "
            "less, or add text. The counts can be used again (in Python, `trainer.counts`)."
        )

    def vocabulary(self, material: Material, learned: list[bytes]) -> tuple[Vocabulary, int]:
        """With its tie scores, and how many tokens it makes of the training text."""
        uses = exposure(learned, material.text).tolist()
        if has_spans(self.chunking):
            bonuses = tuple(phrases.bonuses(learned, uses, material.merges.table))
        else:
            bonuses = tuple(map(bonus, uses))
        if self.rules.digits == 3:  # so that only its length decides where a number is cut
            groups = {n for n, token in enumerate((*BYTES, *learned)) if token.isdigit()}
            even = bonus(sum(uses[n] for n in groups) / len(groups))
            bonuses = tuple(even if n in groups else own for n, own in enumerate(bonuses))
        return Vocabulary((*BYTES, *learned), bonuses, self.ties), sum(uses)

    def learn(self, counts: ChunkCounts, roles: Mapping[str, str]) -> tuple[Vocabulary, bytes]:
        """The vocabulary and its record. `roles` names special tokens, for the summary."""
        text, merges, notes = material = self.prepare(counts)
        choice = self.choose(material, last_use=True)
        notes = totals_of(counts).omissions() + notes
        if self.settings.refine:
            notes += caveats(merges.table, self.budget)
        if below := choice.selection.below_threshold:
            notes.append(
                f"Too few candidates reached the threshold, so the most used of the others fill "
                f"{counted(below, 'place')}."
            )
        notes += choice.shortage()
        vocabulary, tokens = self.vocabulary(material, choice.learned)
        selection, candidates = choice.selection, candidate_columns(merges, choice)
        plain_bpe = merges.merged[256 : 256 + self.required]
        summary = {
            "vocab_size": self.vocab_size,
            "settings": self.settings.options()
            | {"chunking": self.chunking, "ties": self.ties}
            | self.rules.options()
            | ({"normalize": self.normalize} if self.normalize else {}),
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
            "exchanged": candidates["fate"].count("x"),
            "tokens": tokens,
            "bpe_tokens": int(exposure(plain_bpe, merges.table).sum()),
            "bytes_per_token": round(text.text_bytes() / max(tokens, 1), 6),
            "notes": notes,
        }
        advice = [_ADVICE]
        if has_spans(self.chunking):
            advice = []
            summary |= {"phrases": len(choice.phrases), "spare": len(choice.spare)}
        if self.progress:
            print(*record.describe(summary), *advice, sep="\n", file=sys.stderr)
        else:
            for line in choice.shortage():
                warnings.warn(line, stacklevel=3)
        return vocabulary, record.dump(summary, candidates)
