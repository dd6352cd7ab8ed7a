"""The figures of one vocabulary in a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..training.record import gain
from ..vocabulary import Vocabulary

TRAIN, TOTAL = "train", "total"


@dataclass(frozen=True)
class Score:
    tokens: int
    bytes_per_token: float
    gain: float | None  # percent, against plain BPE of the same size


@dataclass(frozen=True)
class Row:
    """One vocabulary. A reference tokenizer has no settings, time or vocabulary."""

    label: str
    vocab_size: int
    scores: dict[str, Score]
    settings: dict[str, Any] | None = None
    overshoot_used: float | None = None
    seconds: float | None = None
    vocabulary: Vocabulary | None = field(default=None, repr=False)

    @property
    def chunking(self) -> str:
        return (self.settings or {})["chunking"]

    @property
    def family(self) -> str:
        """Rows of one family differ only in the method's own settings."""
        if self.settings is None:
            return self.label
        parts = [part for part in self.label.split(":") if part.startswith(("refine", "chunking"))]
        return ":".join([self.settings["method"], *parts])


def scores(
    tokens: Mapping[str, int], sizes: Mapping[str, float], bpe: Row | None
) -> dict[str, Score]:
    tokens, sizes = {**tokens, TOTAL: sum(tokens.values())}, {**sizes, TOTAL: sum(sizes.values())}
    return {
        name: Score(
            count,
            sizes[name] / max(count, 1),
            gain(count, bpe.scores[name].tokens) if bpe else None,
        )
        for name, count in tokens.items()
    }
