"""The model `dhbpe` for lm-evaluation-harness. `python -m dhbpe_hf.lm_eval` is its command."""

from typing import Any

import torch
from lm_eval.api.registry import register_model
from lm_eval.models.huggingface import HFLM

from .encoding.prefix import shared_length, stable_length
from .hf.tokenizer import DHBPETokenizer, pipeline_of

__all__ = ["DHBPEModel"]


@register_model("dhbpe")
class DHBPEModel(HFLM):
    """As `hf`, but also right where a token spans the question and the choice.

    There, `hf` scores a part of the choice. This gives the probability of the whole text, divided
    by that of the question, summed over all tokens that can end it.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.tokenizer, DHBPETokenizer) or self.backend != "causal":
            raise ValueError(
                "The model `dhbpe` is for causal models with a tokenizer of dhbpe-hf, and this one "
                f"has a {type(self.tokenizer).__name__}. Use --model hf."
            )
        self._pipeline = pipeline_of(self.tokenizer)

    def loglikelihood(self, requests: list[Any], disable_tqdm: bool = False) -> list[Any]:
        scores = [self._across_the_edge(*request.args) for request in requests]
        others = [request for request, score in zip(requests, scores) if not score]
        stock = iter(super().loglikelihood(others, disable_tqdm))
        return [score or next(stock) for score in scores]

    def _encode_pair(self, context: str, continuation: str) -> tuple[list[int], list[int]]:
        question = self._ids(context.rstrip())
        whole = self._ids(context + continuation)
        return question or [self.prefix_token_id], whole[len(question) :]

    def _ids(self, text: str) -> list[int]:
        """The harness decides whether a text gets BOS. An EOS after it is no part of a choice."""
        ids = self.tok_encode(text)
        after = self._pipeline.template.after
        has_eos = after and ids != self.tok_encode(text, add_special_tokens=False)
        return ids[: -len(after)] if has_eos else ids

    def _across_the_edge(self, context: str, continuation: str) -> tuple[float, bool] | None:
        """The score, and whether the choice is the greedy one. None if no token crosses."""
        question = self._ids(context.rstrip())
        whole = self._ids(context + continuation)
        shared = shared_length(question, whole)
        if shared == len(question):
            return None
        stable = min(shared, stable_length(self._pipeline, question))
        model = self._pipeline.model
        start = whole[:stable]
        held = self._pipeline.bytes_of(question[stable:])
        ways = []
        best = []
        for cut in range(len(held)):
            if lasts := list(model.starting_with(held[cut:])):
                path = model.segmenter.segment(held[:cut])
                table = self._log_probabilities(start, path)
                ways.append(table[range(len(path)), path].sum() + table[-1, lasts])
                best.append((ways[-1].max(), [*path, lasts[ways[-1].argmax()]]))
        own = whole[stable:]
        _, greedy = max(best)
        table = self._log_probabilities(start, own[:-1])
        greedy += table[len(greedy) :].argmax(-1).tolist()
        score = table[range(len(own)), own].sum() - torch.cat(ways).logsumexp(0)
        return min(score.item(), 0.0), greedy == own

    def _log_probabilities(self, start: list[int], ids: list[int]) -> Any:
        """For every token, in the place of each of the `ids` and in the next."""
        inputs = [*(start or [self.prefix_token_id]), *ids][-self.max_length :]
        logits = self._model_call(torch.tensor([inputs], device=self.device))
        return logits[0, -len(ids) - 1 :].float().log_softmax(-1)


if __name__ == "__main__":
    from lm_eval.__main__ import cli_evaluate

    cli_evaluate()
