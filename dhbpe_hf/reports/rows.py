"""The figures of one vocabulary in a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..chunking import has_spans
from ..encoding.encoder import Encoder
from ..encoding.model import Model
from ..encoding.pipeline import Pipeline
from ..saved.text_stages import Splitting
from ..saved.tokenizer_json import build
from ..vocabulary import Vocabulary

# TOTAL is all the sets together, and HELD_OUT the part that is set aside where none is given.
TRAIN, TOTAL, HELD_OUT = "train", "total", "held-out"


@dataclass(frozen=True)
class Trained:
    """All that decides how a row cuts a text."""

    vocabulary: Vocabulary
    chunking: str
    special_tokens: tuple[str, ...]
    nfc: bool

    def encoder(self) -> Encoder:
        """A new one for each use, since its caches are large."""
        document = build(self.vocabulary, Splitting(self.chunking), self.nfc)
        flags = dict.fromkeys(["lstrip", "rstrip", "single_word", "normalized"], False)
        document["added_tokens"] = [
            {"id": number, "content": token, "special": True, **flags}
            for number, token in enumerate(self.special_tokens, len(self.vocabulary.tokens))
        ]
        return Encoder(Pipeline(document, Model(self.vocabulary)))


@dataclass(frozen=True)
class Row:
    """One vocabulary. A reference tokenizer has only the first four."""

    label: str
    vocab_size: int
    tokens: Mapping[str, int]  # by set
    bits_per_byte: Mapping[str, float]  # the bigram score, by set, where there is one
    settings: dict[str, Any] | None = None
    overshoot_used: float | None = None
    seconds: float | None = None
    trained: Trained | None = field(default=None, repr=False)

    @property
    def chunking(self) -> str:
        return (self.settings or {})["chunking"]

    @property
    def has_phrases(self) -> bool:
        return has_spans(self.chunking)

    @property
    def family(self) -> str:
        """Rows of one family differ only in the method's own settings."""
        if self.settings is None:
            return self.label
        parts = [part for part in self.label.split(":") if part.startswith(("refine", "chunking"))]
        return ":".join([self.settings["method"], *parts])
