"""From counts to a vocabulary and its record."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from .. import _core
from ..chunking import fits_llama_cpp, has_spans
from ..counts.budget import fit, sampled
from ..counts.chunk_counts import ChunkCounts, sampling_note, with_special_tokens
from ..counts.table import Table, rechunked, summed
from ..util.messages import counted, say
from ..vocabulary import BYTES, Vocabulary
from . import phrases, record
from .exposure import bonus, exposure
from .methods import METHODS
from .methods.merges import Merges
from .methods.refine import refine
from .recipe import Recipe
from .rule import KEY_PREFIX, MAX_BYTES, is_phrase

_LONGEST_WORD = 2**16  # bytes; a longer one, as in DNA, is cut so that threads can share it


class TooLittleText(ValueError):
    """The corpus cannot fill the vocabulary."""


def learn(recipe: Recipe, counts: ChunkCounts) -> tuple[Vocabulary, bytes]:
    notes = counts.totals.omissions() + sampling_note(counts)
    text, n_chunks = fitting_table(recipe, counts, notes)
    merges = bpe_on(text, recipe)
    n_learned = min(recipe.vocab_size - recipe.n_fixed, _core.MAX_TOKENS)
    n_merges = merges.extend(n_learned)
    if recipe.may_shrink:
        n_learned = min(n_learned, _largest_size(recipe, n_merges))
    merges.required = required = recipe.rules.required(recipe.has_digit_groups(n_learned))
    slots = n_learned - len(required)
    if not len(text) and (slots or recipe.may_shrink):
        raise ValueError("The corpus has no text. Check its files and the column.")

    most_phrases = int((recipe.settings.phrase_share or 0) * (recipe.n_fixed + n_learned))
    chosen_phrases = phrases.choose(text, merges, recipe.rule, slots, most_phrases, recipe.budget)
    n_words = min(n_merges, slots - len(chosen_phrases))
    fillers = _fillers(recipe, merges, slots - len(chosen_phrases) - n_words)
    if fillers:
        notes.append(
            f"{counted(len(fillers), 'token')} are words seen once, or parts of words, since the "
            "text has too few others. A model will seldom see them, so a smaller size is better."
        )
    method = METHODS[recipe.settings.method if n_words else "bpe"]
    selection = method.select(merges, n_words, recipe.settings)
    merges.run = None
    words = [merges.tokens[256 + i] for i in selection.kept]
    if recipe.settings.refine and words and not fillers:
        words = refine(merges, words, slots, recipe.budget)

    learned = [*required, *words, *fillers, *chosen_phrases]
    uses = exposure(learned, text).tolist()
    candidates = record.candidate_columns(merges, selection, set(words))
    roles = recipe.counting.roles or {}
    summary = {
        "vocab_size": recipe.n_fixed + n_learned,
        "settings": recipe.options(),
        "special_tokens": {
            token: [role for role in roles if roles[role] == token]
            for token in recipe.counting.special_tokens
        },
        "corpus": {
            "documents": counts.documents,
            "bytes": counts.bytes,
            "distinct_chunks": n_chunks,
        },
        "overshoot": selection.overshoot and float(selection.overshoot),
        "threshold": selection.threshold,
        "pruned": max(selection.kept, default=-1) + 1 - len(selection.kept),
        "exchanged": candidates["fate"].count("x"),
        "digit_groups": recipe.has_digit_groups(n_learned),
        "tokens": sum(uses),
        "bpe_tokens": int(exposure([*required, *merges.learned(slots)], merges.table).sum()),
        "bytes_per_token": round(text.text_bytes() / max(sum(uses), 1), 6),
        "notes": notes,
    }
    if has_spans(recipe.chunking):
        summary["phrases"] = len(chosen_phrases)
    if recipe.progress:
        say(*record.describe(summary))
    scores = _tie_scores(recipe, learned, uses, merges.table)
    return Vocabulary((*BYTES, *learned), scores, recipe.ties), record.dump(summary, candidates)


def fitting_table(recipe: Recipe, counts: ChunkCounts, notes: list[str]) -> tuple[Table, int]:
    """The chunks that training can afford to read, and how many distinct ones there are in all."""
    counts = with_special_tokens(counts, recipe.counting, recipe.budget)
    if has_spans(recipe.chunking):
        (spans,) = counts.counter.parts()
        text = sampled(spans, phrases.text_limit(recipe.vocab_size - recipe.n_fixed, recipe.budget))
        if text is not spans:
            notes.append("Approximate: training read a sample of the spans, to bound its time.")
        return text, len(spans)
    # Refinement needs a part of the budget for its index of substrings.
    text, floor = fit(counts.counter.parts(), recipe.budget // (2 if recipe.settings.refine else 1))
    if floor == 1:
        return text, len(text)
    notes.append(
        f"Approximate: to fit the memory budget of {recipe.budget / 1e6:,.0f} MB, chunks seen "
        f"fewer than {floor:,} times were sampled. The figures are for that sample."
    )
    return text, len(counts)


def bpe_on(text: Table, recipe: Recipe) -> Merges:
    """Set up BPE on the text. For words and phrases, it runs on o200k's chunks."""
    rule = recipe.rule
    required = recipe.rules.required(False)
    if not fits_llama_cpp(recipe.chunking):
        return Merges(text, recipe.progress, rule, required)
    words, _ = fit([rechunked(text, "o200k")], recipe.budget, draw=2)
    # The rule bars a key by its prefix, but the rest of such a word would still become a token.
    is_key = pc.match_substring_regex(words.chunks, KEY_PREFIX)
    if is_key.true_count:
        words = words.where(~np.array(is_key))
    rule = rule.plus(lambda token: not is_phrase(token))
    return Merges(words.cut(_LONGEST_WORD), recipe.progress, rule, required)


def _largest_size(recipe: Recipe, n_tokens: int) -> int:
    """How many learned tokens there are in all, if `n_tokens` come from the text."""
    with_groups = n_tokens + len(recipe.rules.required(True))
    return n_tokens + len(recipe.rules.required(recipe.has_digit_groups(with_groups)))


def _fillers(recipe: Recipe, merges: Merges, wanted: int) -> list[bytes]:
    """Tokens for the slots that are left when BPE has run out of repeated pairs."""
    fillers: dict[bytes, None] = {}
    if wanted and fits_llama_cpp(recipe.chunking):
        table = merges.table
        taken = {*merges.tokens, *merges.required}

        def add(tokens: Iterable[bytes], most: int) -> None:
            new = (t for t in tokens if t not in taken and t not in fillers)
            for token in itertools.islice(filter(merges.rule.allows, new), most):
                fillers[token] = None

        add(_by_length(table), wanted)
        # Parts stand in for what a BPE without our limits has, such as pieces of characters.
        add(
            _parts(summed([table.cut(4 * MAX_BYTES)])),
            min(wanted - len(fillers), 1000 + len(merges.counts)),
        )
    if len(fillers) < wanted:
        largest = recipe.n_fixed + _largest_size(recipe, len(merges.counts) + len(fillers))
        raise TooLittleText(
            f"The corpus has too little text for a vocabulary of {recipe.vocab_size}"
            f"{' under these rules' if recipe.rules.conditions() else ''}. The largest size that "
            f"works is {largest}. Choose that or less, leave the size out, or add text. The counts "
            "can be used again (in Python, `trainer.counts`)."
        )
    return list(fillers)


def _by_length(table: Table) -> list[bytes]:
    return sorted(table.chunks.cast("large_binary").to_pylist(), key=lambda w: (len(w), w))


def _parts(table: Table) -> Iterator[bytes]:
    """All substrings of the table's chunks that could be tokens, the shortest first."""
    words = _by_length(table)
    for size in range(2, MAX_BYTES + 1):
        for word in words:
            yield from (word[at : at + size] for at in range(len(word) - size + 1))


def _tie_scores(
    recipe: Recipe, learned: list[bytes], uses: list[int], words: Table
) -> tuple[float, ...]:
    if fits_llama_cpp(recipe.chunking):
        scores = list(phrases.bonuses(learned, uses, words))
    else:
        scores = list(map(bonus, uses))
    if recipe.has_digit_groups(len(learned)):  # only its length may decide where a number is cut
        groups = [n for n, token in enumerate((*BYTES, *learned)) if token.isdigit()]
        even = bonus(sum(uses[n] for n in groups) / len(groups))
        for number in groups:
            scores[number] = even
    return tuple(scores)
