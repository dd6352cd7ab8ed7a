"""Random segmentations, which serve as dropout does for BPE."""

import math
import random

from ..vocabulary import Vocabulary, uses_of


class Sampler:
    """Draws each segmentation in proportion to its probability to the power of `alpha`.

    The stock sampler fails on a model without an unknown token, and our scores are no log
    probabilities. The probabilities here come from the uses of the tokens in training.
    """

    def __init__(self, vocabulary: Vocabulary, alpha: float) -> None:
        uses = list(map(uses_of, vocabulary.bonuses))
        total = sum(uses)
        self._weights = [alpha * math.log(each / total) for each in uses]
        self._ids = {token: number for number, token in enumerate(vocabulary.tokens)}
        self._longest = max(map(len, self._ids))

    def _last_tokens(
        self, chunk: bytes, stop: int, totals: list[float]
    ) -> dict[tuple[int, int], float]:
        """For each token that ends at `stop`, by start and id: the log weight of all ways there."""
        return {
            (start, number): totals[start] + self._weights[number]
            for start in range(max(0, stop - self._longest), stop)
            if (number := self._ids.get(chunk[start:stop])) is not None
        }

    def segment(self, chunk: bytes) -> list[int]:
        totals = [0.0]
        for stop in range(1, len(chunk) + 1):
            logs = self._last_tokens(chunk, stop, totals).values()
            top = max(logs)
            totals.append(top + math.log(sum(math.exp(each - top) for each in logs)))
        ids = []
        stop = len(chunk)
        while stop:
            choices = self._last_tokens(chunk, stop, totals)
            weights = [math.exp(each - totals[stop]) for each in choices.values()]
            ((stop, number),) = random.choices(list(choices), weights)
            ids.append(number)
        return ids[::-1]
