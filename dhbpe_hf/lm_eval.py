"""The model `dhbpe` for lm-evaluation-harness. `python -m dhbpe_hf.lm_eval` is its command."""

from typing import Any

from lm_eval.api.registry import register_model
from lm_eval.models.huggingface import HFLM

from .hf.tokenizer import DHBPETokenizer

__all__ = ["DHBPEModel"]


@register_model("dhbpe")
class DHBPEModel(HFLM):
    """As `hf`, but each choice of a question is scored from the stable prefix of its context.

    `hf` cuts the ids at the context's own length, though a token may span context and choice.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.tokenizer, DHBPETokenizer) or self.backend != "causal":
            raise ValueError(
                "The model `dhbpe` is for causal models with a tokenizer of dhbpe-hf, and this one "
                f"has a {type(self.tokenizer).__name__}. Use --model hf."
            )

    def _encode_pair(self, context: str, continuation: str) -> tuple[list[int], list[int]]:
        ids = self.tokenizer.encode(context + continuation, add_special_tokens=False)
        stable = min(
            len(self.tokenizer.stable_prefix(context, add_special_tokens=False)[0]), len(ids) - 1
        )
        # The harness decides whether a text gets BOS. An EOS after it is no part of a choice.
        has_edges = len(self.tok_encode(context + continuation)) > len(ids)
        start = self.tokenizer.stable_prefix("", add_special_tokens=has_edges)[0]
        return start + ids[:stable] or [self.prefix_token_id], ids[stable:]

    def _loglikelihood_tokens(self, requests: list[Any], *args: Any, **kwargs: Any) -> list[Any]:
        """Whether a choice is the greedy one must not depend on the context that was held back.
        So that is asked again from the choice's first token, which reuses the same logits."""
        own = {
            n: later for n, each in enumerate(requests) if (later := self._from_the_choice(*each))
        }
        results = super()._loglikelihood_tokens([*requests, *own.values()], *args, **kwargs)
        for number, (_, is_greedy) in zip(own, results[len(requests) :]):
            results[number] = results[number][0], is_greedy
        return results[: len(requests)]

    def _from_the_choice(self, texts: Any, before: list[int], scored: list[int]) -> Any:
        if not texts or not texts[0]:  # a window of a long text, or a choice without context
            return None
        start, left = len(scored), len(texts[1].encode())
        while start and (left > 0 or start == len(scored)):
            start -= 1
            left -= len(self.tokenizer.token_bytes(scored[start]))
        return (None, before + scored[:start], scored[start:]) if start else None


if __name__ == "__main__":
    from lm_eval.__main__ import cli_evaluate

    cli_evaluate()
