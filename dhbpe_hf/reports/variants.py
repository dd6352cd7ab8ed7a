"""Methods with settings, as `compare` takes them: "dh-bpe:overshoot=1.07,1.1:ratio=0.75"."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeAlias

from ..chunking import default_chunking, learned_from
from ..training.methods import METHODS, resolve_settings
from ..util.messages import check_choice

Variant: TypeAlias = dict[str, Any]  # the method, its settings and the chunking, for `DHBPETrainer`
DEFAULT_METHODS = (*METHODS, "dh-bpe:chunking=paper", "dh-bpe:chunking=phrases")

_SWITCHES = ("protect_spaces", "refine")
_KEYS = ("overshoot", "ratio", *_SWITCHES, "chunking", "phrase_share")


def changes(variant: Variant, usual_chunking: str) -> dict[str, Any]:
    """The settings of a variant that differ from its method's defaults."""
    defaults = resolve_settings(variant["method"], chunking=variant["chunking"]).options()
    return {key: v for key, v in variant.items() if v != defaults.get(key, usual_chunking)}


def parse(specifications: Iterable[str], chunking: str | None) -> dict[str, Variant]:
    """Plain BPE, then every combination of each specification's values. The key of each is its own
    specification, with only what differs from the defaults.

    Under "words" or "phrases", the other methods are yardsticks and get o200k's chunks, unless they
    name the chunking themselves.
    """
    variants = {}
    for specification in "bpe", *specifications:
        method, *parts = specification.split(":")
        choices = dict(map(_choice, parts))
        for values in itertools.product(*choices.values()):
            options = dict(zip(choices, values))
            is_default = method == "dh-bpe" and options.keys() <= {"refine", "phrase_share"}
            usual = chunking and (chunking if is_default else learned_from(chunking))
            options.setdefault("chunking", usual or default_chunking(method))
            variant = resolve_settings(method, **options).options()
            variant["chunking"] = options["chunking"]
            changed = changes(variant, learned_from(chunking or "paper")).items()
            parts = [key if value is True else f"{key}={value}".lower() for key, value in changed]
            variants[":".join([method, *(part.removesuffix(".0") for part in parts)])] = variant
    return variants


def _choice(part: str) -> tuple[str, list[Any]]:
    key, _, text = part.partition("=")
    key = key.replace("-", "_")
    check_choice("setting", key, _KEYS)
    if key not in _SWITCHES:
        return key, text.split(",")
    words = (text or "true").lower().split(",")
    if set(words) - {"true", "false"}:
        raise ValueError(f"{key} must be true or false, not {text!r}.")
    return key, [word == "true" for word in words]
