"""What a comparison advises, in sentences and commands."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

from ..chunking import default_chunking
from ..training.record import plain_bpe
from .measuring import Row
from .results import TOLERANCE, Results
from .variants import changes

_LITTLE_TEXT = 100_000  # bytes
_COST_OF_PHRASES = (
    " With phrases, a prompt that ends in mid-sentence can end inside a token, so evaluation and "
    "generation need this package's tools for prompts."
)


class Finding(NamedTuple):
    sentence: str
    command: str = ""
    python: str = ""
    alternative: str = ""


def yardstick(results: Results) -> str:
    """The name of the baseline against which gains are measured."""
    first = results.rows[0]
    return plain_bpe(first.settings["chunking"]) if first.settings else first.label


def findings(results: Results) -> Iterator[Finding]:
    text = "the held-out text" if results.held_out else "the training text"
    for winner in results.winners():
        first, *others = results.rows_of_same_size(winner)
        sentence = f"At a vocabulary of {winner.vocab_size:,}, take {winner.label}"
        if winner is not first:
            sentence += f". On {text}, against {yardstick(results)}, it {_effect(results, winner)}"
        elif others:
            sentence += f", which is {yardstick(results)}. On {text}, none that was tried beats it."
        else:
            sentence += f", which is {yardstick(results)}. No other setting was tried."
        yield Finding(sentence, *_training(results, winner), _alternatives(results, winner))
    for row in results.rows:
        winner = results.best(results.rows_of_same_size(row))
        is_shorter = results.figures(row).tokens < results.figures(winner).tokens
        if winner.settings and not row.settings and is_shorter:
            yield Finding(
                f"The reference {row.label}, with a vocabulary of {row.vocab_size:,}, needs fewer "
                f"tokens than that. Against plain BPE at {winner.vocab_size:,}, it "
                + _effect(results, row)
            )


def _effect(results: Results, row: Row) -> str:
    _, _, gain, _, change = results.figures(row)
    effect = f"needs {abs(gain):.2f}% {'fewer' if gain >= 0 else 'more'} tokens"
    if change is not None:
        effect += (
            f", and its bigram score is {abs(change):.2f}% {'worse' if change > 0 else 'better'}"
        )
    return effect + "." + (_COST_OF_PHRASES if row.has_phrases else "")


def _alternatives(results: Results, winner: Row) -> str:
    peers = results.rows_of_same_size(winner)
    others = {}
    if winner.has_phrases:
        others[results.best([row for row in peers if not row.has_phrases])] = "Without phrases"
    fewest = min([winner, *peers], key=lambda row: results.figures(row).tokens)
    others[fewest] = "If only the number of tokens matters"
    return " ".join(
        f"{reason}: {row.label} {'itself.' if row is peers[0] else _effect(results, row)}"
        for row, reason in others.items()
        if row is not winner
    )


def caution(results: Results) -> str:
    """How the choice was made, and what it cannot show."""
    if not results.figures(results.rows[0]).bits_per_byte:
        text = "This counts tokens only. Fewer tokens do not by themselves make a better model."
        if not results.held_out:
            text += " No text is held out. Add some with --eval FILE (evaluate=)."
        return text
    text = (
        f"The recommended setting has the fewest tokens of those within {TOLERANCE}% of the best "
        "bigram score. That is how many bits per byte a model of pairs of tokens needs for the "
        "held-out text, so lower is better. It is a rough guide to how well a language model "
        "learns a vocabulary, and it favours longer tokens."
    )
    if (size := sum(results.set_bytes[name] for name in results.held_out)) < _LITTLE_TEXT:
        text += f" Only {size:,.0f} bytes are held out, so a small difference may be chance."
    return text


def _training(results: Results, row: Row) -> tuple[str, str]:
    """The command and the Python call that train this row, without settings that are defaults."""
    size = str(row.vocab_size)
    method = row.settings["method"]
    options = {} if method == "dh-bpe" else {"method": method}
    options |= changes(row.settings, default_chunking(method))
    words = ["dhbpe", "train", *results.arguments]
    words += ["-o", f"tokenizer-{size}-{row.settings['chunking']}", "--vocab-size", size]
    for name, value in options.items():
        flag = ("--no-" if value is False else "--") + name.replace("_", "-")
        words += [flag] if isinstance(value, bool) else [flag, str(value)]
    keywords = (f", {name}={value!r}" for name, value in (options | results.options).items())
    return shlex.join(words), f"DHBPETrainer({size}{''.join(keywords)})"
