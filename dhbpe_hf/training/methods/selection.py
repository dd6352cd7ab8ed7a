"""What a method is given, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `dhbpe --help` imports this module, and must not wait for numpy
    import numpy as np
    from numpy.typing import NDArray

    from .merges import Merges


@dataclass(frozen=True)
class Settings:
    """A method's settings, with 0 for those that it does not use. They are fractions, since in
    floats `1.07 * 100` is above 107."""

    method: str
    overshoot: Fraction
    ratio: Fraction
    protect_spaces: bool
    refine: bool
    phrase_share: Fraction | None = None  # None for a chunking within words

    def options(self) -> dict[str, Any]:
        """The settings as keywords of `DHBPETrainer`."""
        numbers = {"overshoot": self.overshoot, "ratio": self.ratio}
        options = asdict(self) | {name: float(value) or None for name, value in numbers.items()}
        share = options.pop("phrase_share")
        return options if share is None else options | {"phrase_share": float(share)}


@dataclass(frozen=True)
class Selection:
    kept: Sequence[int]  # merge numbers, from 0, ascending
    exposure: NDArray[np.int64]  # of each candidate, as the method measured it
    overshoot: Fraction | None = None
    threshold: int | None = None
    protected: frozenset[int] = frozenset()


def threshold(merges: Merges, n_learned: int, ratio: Fraction) -> int:
    """How often a token must be used to stay: a share of the count of plain BPE's last merge."""
    return math.ceil(ratio * merges.counts[n_learned - 1])


def top_up(kept: Sequence[int], exposure: NDArray[np.int64], n_learned: int) -> list[int]:
    """Fill the slots that are left with the most exposed of the other candidates."""
    taken = set(kept)
    others = [i for i in (-exposure).argsort(kind="stable").tolist() if i not in taken]
    return sorted([*kept, *others[: n_learned - len(kept)]])
