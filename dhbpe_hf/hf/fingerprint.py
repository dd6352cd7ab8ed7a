"""All that can change in a backend and matters to the core, in a form that is cheap to compare."""

import itertools
from typing import Any, NamedTuple

from tokenizers import AddedToken, Tokenizer, models

from ..saved.text_stages import Stages
from .stages import State, parse, state_of

# `tokenizers` wraps a model anew at each access, and serialising one takes milliseconds. So a model
# is known by a serial number in its `nbest_size`, which only the stock sampler reads, which is
# not saved, and which training resets. Before 0.23 there is no such field.
CAN_MARK = hasattr(models.Unigram, "nbest_size")
_FIRST_MARK = 2**40
_marks = itertools.count(_FIRST_MARK)


def mark(model: Any) -> None:
    if not CAN_MARK:
        return
    if model.nbest_size is None:
        model.nbest_size = next(_marks)
    elif model.nbest_size < _FIRST_MARK:
        raise ValueError(
            "This tokenizer samples from all segmentations, so it has no use for the model's "
            "nbest_size. Set it to None, and set alpha alone."
        )


def identity_of(model: Any) -> object:
    if not isinstance(model, models.Unigram):
        return type(model)
    return model.nbest_size if CAN_MARK else model.__getstate__()


class Fingerprint(NamedTuple):
    normalizer: State
    pre_tokenizer: State
    post_processor: State
    decoder: State
    added_tokens: dict[int, AddedToken]
    alpha: float | None
    model: object

    @classmethod
    def of(cls, backend: Tokenizer, model_identity: object) -> "Fingerprint":
        return cls(
            state_of(backend.normalizer),
            state_of(backend.pre_tokenizer),
            state_of(backend.post_processor),
            state_of(backend.decoder),
            backend.get_added_tokens_decoder(),
            getattr(backend.model, "alpha", None),
            model_identity,
        )

    def text_stages(self) -> tuple[Stages, Stages]:
        return parse(self.normalizer), parse(self.pre_tokenizer)

    def holds_for_decoding(self, backend: Tokenizer) -> bool:
        return (
            self.decoder == state_of(backend.decoder)
            and self.normalizer == state_of(backend.normalizer)  # it respells added tokens
            and self.added_tokens == backend.get_added_tokens_decoder()
        )

    def holds_for_stages(self, backend: Tokenizer) -> bool:
        """For the parts that the engine may have to mend."""
        return (
            self.normalizer == state_of(backend.normalizer)
            and self.pre_tokenizer == state_of(backend.pre_tokenizer)
            and self.alpha == getattr(backend.model, "alpha", None)
        )

    def holds(self, backend: Tokenizer) -> bool:
        """For all but the model's identity."""
        return self == Fingerprint.of(backend, self.model)
