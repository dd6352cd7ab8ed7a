"""DH-BPE (Shao): overshoot, measure exposure under minimum-token segmentation, prune."""

import math
from fractions import Fraction

from ...util.progress import progress_bar
from .merges import Merges
from .selection import Selection, Settings, threshold, top_up

_STEP = Fraction(1, 100)
_HOPELESS = 4  # a merge this many times rarer than the threshold will not reach it


def select(merges: Merges, n_learned: int, settings: Settings) -> Selection:
    overshoot = settings.overshoot
    measured = 0
    min_uses = threshold(merges, n_learned, settings.ratio)
    with progress_bar("Exposure", merges.progress, unit="pass") as bar:
        while True:
            wanted = math.ceil(overshoot * n_learned)
            candidates = merges.learned(wanted)
            if len(candidates) > measured:
                uses = merges.exposure(candidates)
                measured = len(candidates)
                bar.update()

            spaces = [i for i, token in enumerate(candidates) if token.startswith(b"  ")]
            protected = frozenset(spaces[:n_learned] if settings.protect_spaces else ())
            exposed = [
                i for i, used in enumerate(uses.tolist()) if used >= min_uses and i not in protected
            ]
            kept = sorted([*protected, *exposed[: n_learned - len(protected)]])  # in merge order

            ran_out = measured < wanted or merges.counts[measured - 1] * _HOPELESS < min_uses
            if len(kept) == n_learned or ran_out:
                filled = top_up(kept, uses, n_learned)
                return Selection(filled, uses, overshoot, min_uses, protected)
            # Refinement follows with words and phrases, so there the steps may double.
            risen = 0 if merges.rule.splits_characters else overshoot - settings.overshoot
            overshoot += _STEP + risen
