"""The ways to choose a vocabulary. A new one is a file with a `select`, and a line here."""

import importlib
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from ...chunking import fits_llama_cpp, has_spans
from ...util.messages import check_choice
from .selection import Selection, Settings

if TYPE_CHECKING:
    from .merges import Merges


@dataclass(frozen=True)
class Method:
    module: str  # imported on first use, so that `dhbpe --help` can list the methods at once
    overshoot: str | None = None  # the default, or None if the method takes none
    ratio: str | None = None

    def select(self, merges: "Merges", n_learned: int, settings: Settings) -> Selection:
        return importlib.import_module(f".{self.module}", __name__).select(
            merges, n_learned, settings
        )


METHODS = {
    "dh-bpe": Method("dh_bpe", overshoot="1.07", ratio="0.70"),
    "bpe": Method("bpe"),
    "pruned-bpe": Method("pruned_bpe", ratio="0.70"),
    "mingram": Method("mingram", overshoot="1.15"),
    "mingram-pp": Method("mingram_pp", overshoot="5"),
}
PHRASE_SHARE = "0.1"


def resolve_settings(
    method: str = "dh-bpe",
    overshoot: float | str | None = None,
    ratio: float | str | None = None,
    protect_spaces: bool = True,
    refine: bool = False,
    phrase_share: float | str | None = None,
    chunking: str = "paper",
) -> Settings:
    """Check what the user gave, and fill in the method's defaults."""
    spans = has_spans(chunking)
    check_choice("method", method, METHODS)
    if phrase_share is not None and not spans:
        raise ValueError(
            'Only the chunking "phrases" has phrases. Pass chunking="phrases" (--chunking '
            "phrases), or leave out phrase_share (--phrase-share)."
        )
    return Settings(
        method,
        _of_method(method, "overshoot", overshoot, "1", "100"),
        _of_method(method, "ratio", ratio, "0.001", "10"),
        protect_spaces,
        refine or fits_llama_cpp(chunking),
        _number("phrase_share", phrase_share, PHRASE_SHARE, "0", "1") if spans else None,
    )


def _of_method(method: str, name: str, given: float | str | None, low: str, high: str) -> Fraction:
    if (default := getattr(METHODS[method], name)) is not None:
        return _number(name, given, default, low, high)
    if given is not None:
        raise ValueError(f"The method {method!r} takes no {name}. Leave it out.")
    return Fraction(0)


def _number(name: str, given: float | str | None, default: str, low: str, high: str) -> Fraction:
    try:
        value = Fraction(str(default if given is None else given))
        if Fraction(low) <= value <= Fraction(high):
            return value
    except (ValueError, ZeroDivisionError):
        pass
    raise ValueError(f"The {name} must be from {low} to {high}, such as {default}, not {given!r}.")
