"""What a comparison advises, in sentences and commands."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..chunking import default_chunking
from ..training.methods import resolve_settings
from ..training.record import plain_bpe
from .ranking import TOLERANCE, Ranking
from .rows import TRAIN, Row
from .variants import Variant

_LITTLE_TEXT = 100_000  # bytes
_NEGLIGIBLE = 0.05  # percent; a score that is better by less is not worth naming


@dataclass(frozen=True)
class Finding:
    sentence: str
    command: str = ""
    python: str = ""
    alternative: str = ""


def yardstick(ranking: Ranking) -> str:
    return plain_bpe(ranking.rows[0].chunking)


def findings(ranking: Ranking, inputs: Mapping[str, Sequence[str]]) -> Iterator[Finding]:
    """`inputs` has, by chunking, the arguments that make `dhbpe train` read the same data."""
    for winner in ranking.winners():
        sentence = f"At a vocabulary of {winner.vocab_size:,}, take {winner.label}"
        if winner is ranking.rivals(winner)[0]:
            sentence += f", which is {yardstick(ranking)}. "
            sentence += f"On {ranking.text}, no other setting is a better choice."
        else:
            sentence += f". On {ranking.text}, against {yardstick(ranking)}, it "
            sentence += f"{_effect(ranking, winner)}."
        yield Finding(sentence, *_training(winner, inputs), _alternative(ranking, winner))
    for row in (row for row in ranking.rows if not row.settings):
        winner = ranking.best(ranking.rivals(row))
        if ranking.figures(row).tokens < ranking.figures(winner).tokens:
            yield Finding(
                f"The reference {row.label}, with a vocabulary of {row.vocab_size:,}, needs fewer "
                f"tokens than that. Against plain BPE at {winner.vocab_size:,}, it "
                f"{_effect(ranking, row)}."
            )


def _effect(ranking: Ranking, row: Row) -> str:
    figures = ranking.figures(row)
    tokens = f"needs {abs(figures.gain):.2f}% {'fewer' if figures.gain >= 0 else 'more'} tokens"
    if (change := figures.bits_change) is None:
        return tokens
    verdict = "better" if change <= 0 else "worse"
    return f"{tokens}, and its bigram score is {abs(change):.2f}% {verdict}"


def _alternative(ranking: Ranking, winner: Row) -> str:
    rivals = ranking.rivals(winner)
    fewest = min(rivals, key=lambda row: ranking.figures(row).tokens)
    if ranking.figures(fewest).tokens < ranking.figures(winner).tokens:
        return (
            f"If only the number of tokens matters: {fewest.label} {_effect(ranking, fewest)}. "
            f"That is more than {TOLERANCE}% behind the best score."
        )
    if winner.has_phrases:
        other = ranking.best([row for row in rivals if not row.has_phrases])
        reason = "If you cannot use token healing on prompts that end in mid-sentence"
    else:
        other, reason = min(rivals, key=ranking.behind_best), "For the best bigram score"
        if ranking.behind_best(winner) < _NEGLIGIBLE:
            return ""
    if other is rivals[0]:
        return f"{reason}: {other.label}, the yardstick itself."
    return f"{reason}: {other.label} {_effect(ranking, other)}."


def cautions(ranking: Ranking) -> list[str]:
    """How the choice was made, and what it cannot show."""
    if ranking.has_scores:
        lines = [
            f"The recommended setting has the fewest tokens of those within {TOLERANCE}% of the "
            "best bigram score. That score is how many bits per byte a model of pairs of tokens "
            "needs for the held-out text. It is a rough guide to how well a language model learns "
            "a vocabulary, and it favours longer tokens."
        ]
        size = sum(ranking.set_bytes[name] for name in ranking.held_out)
        if size < _LITTLE_TEXT:
            lines.append(
                f"Only {size:,.0f} bytes are held out, so a small difference may be chance."
            )
        return lines
    lines = ["This counts tokens only. Fewer tokens do not by themselves make a better model."]
    if ranking.held_out:
        return [*lines, "A bigram score needs more held-out text, and not counts of it."]
    return [
        *lines,
        "No text is held out, and a vocabulary can fit its own training text too well. Add some "
        "with --eval FILE (evaluate=).",
    ]


def best_settings(ranking: Ranking) -> Iterator[str]:
    for rows in ranking.families():
        size, best = rows[0].vocab_size, ranking.best(rows)
        if len({ranking.figures(row) for row in rows}) > 1:
            yield f"Best of {len(rows)} settings at {size:,}: {best.label}"
        elif len(rows) > 1:
            yield f"The {len(rows)} settings of {best.family} at {size:,} have the same figures."


def sets_without_a_say(ranking: Ranking) -> Iterator[str]:
    for name in ranking.set_bytes:
        if name not in (TRAIN, *ranking.held_out):
            yield f"{name} is not held out: it shares text with training, so it does not decide."


def _training(row: Row, inputs: Mapping[str, Sequence[str]]) -> tuple[str, str]:
    """The command and the Python call, with only what differs from their defaults."""
    settings = row.settings or {}
    defaults = resolve_settings(settings["method"], chunking=row.chunking)
    usual = Variant(defaults, default_chunking(defaults.method)).options() | {
        "method": resolve_settings().method
    }
    words = ["dhbpe", "train", *inputs.get(row.chunking, ["FILES"])]
    words += ["-o", f"tokenizer-{row.vocab_size}-{row.chunking}"]
    words += ["--vocab-size", str(row.vocab_size)]
    keywords = [str(row.vocab_size)]
    for name, value in settings.items():
        if value not in (None, usual[name]):
            flag = ("--no-" if value is False else "--") + name.replace("_", "-")
            words += [flag] if isinstance(value, bool) else [flag, str(value)]
            keywords.append(f"{name}={json.dumps(value) if isinstance(value, str) else value}")
    return shlex.join(words), f"DHBPETrainer({', '.join(keywords)})"
