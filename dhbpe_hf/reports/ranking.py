"""Which rows of a comparison win, and how to train them."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..chunking import DEFAULT_CHUNKING
from ..training.methods import resolve_settings
from ..training.record import gain
from .rows import TRAIN, Row
from .variants import Variant

_NO_HELD_OUT = (
    "No text is held out, and a vocabulary can fit its own training text too well. Add some with "
    "--eval FILE (evaluate=)."
)
_NOT_QUALITY = "This counts tokens only. Fewer tokens do not by themselves make a better model."


@dataclass(frozen=True)
class Finding:
    sentence: str
    command: str = ""
    python: str = ""


@dataclass(frozen=True)
class Ranking:
    """By the tokens of all held-out sets together, or of the training text if there is none."""

    rows: Sequence[Row]
    set_names: Sequence[str]

    @property
    def held_out(self) -> list[str]:
        return [name for name in self.set_names if name != TRAIN]

    @property
    def text(self) -> str:
        return "the held-out text" if self.held_out else "the training text"

    def tokens(self, row: Row) -> int:
        return sum(row.scores[name].tokens for name in self.held_out or [TRAIN])

    def gain(self, row: Row) -> float:
        """Against plain BPE, which is the first row of each size."""
        return gain(self.tokens(row), self.tokens(self._trained()[row.vocab_size][0]))

    def best_of_families(self) -> Iterator[tuple[Row, int]]:
        """For each size and family: its best row, and of how many."""
        groups: dict[tuple[int, str], list[Row]] = {}
        for row in self.rows:
            groups.setdefault((row.vocab_size, row.family), []).append(row)
        for rows in groups.values():
            yield min(rows, key=self.tokens), len(rows)

    def winners(self) -> list[Row]:
        """One for each size. A reference is none, since it was trained on other text."""
        return [min(rows, key=self.tokens) for rows in self._trained().values()]

    def _trained(self) -> dict[int, list[Row]]:
        sizes: dict[int, list[Row]] = {}
        for row in self.rows:
            if row.settings:
                sizes.setdefault(row.vocab_size, []).append(row)
        return sizes

    def findings(self, inputs: Mapping[str, Sequence[str]]) -> Iterator[Finding]:
        """`inputs` has, by chunking, the arguments that make `dhbpe train` read the same data."""
        winners = self.winners()
        for winner in winners:
            start = f"At a vocabulary of {winner.vocab_size:,}, {winner.label} wins on {self.text}"
            yield Finding(f"{start}, {self._margin(winner)}.", *_training(winner, inputs))
        for row in self.rows:
            nearest = min(winners, key=lambda winner: abs(winner.vocab_size - row.vocab_size))
            if not row.settings and (lead := gain(self.tokens(row), self.tokens(nearest))) > 0:
                yield Finding(
                    f"The reference {row.label}, with a vocabulary of {row.vocab_size:,}, needs "
                    f"{lead:.2f}% fewer tokens than the winner at {nearest.vocab_size:,}."
                )

    def cautions(self) -> list[str]:
        return [_NO_HELD_OUT] * (not self.held_out) + [_NOT_QUALITY]

    def _margin(self, row: Row) -> str:
        if not (saved := self.gain(row)):
            return "where no other method needs fewer tokens"
        return f"with {saved:.{2 if saved >= 0.01 else 4}f}% fewer tokens than plain BPE"


def _training(row: Row, inputs: Mapping[str, Sequence[str]]) -> tuple[str, str]:
    """The command and the Python call, with only what differs from their defaults."""
    settings = row.settings or {}
    defaults = resolve_settings(settings["method"], chunking=row.chunking)
    usual = Variant(defaults, DEFAULT_CHUNKING).options() | {"method": resolve_settings().method}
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
