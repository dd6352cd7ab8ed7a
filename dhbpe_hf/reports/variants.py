"""Methods with settings, as `compare` takes them: "dh-bpe:overshoot=1.07,1.1:ratio=0.75"."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..chunking import default_chunking, learned_from
from ..training.methods import METHODS, resolve_settings
from ..training.methods.selection import Settings

_SWITCHES = ("protect_spaces", "refine")
_KEYS = ("overshoot", "ratio", *_SWITCHES, "chunking", "phrase_share")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Extra(str):
    """A specification that the user did not ask for, and that the data need not allow."""


DEFAULT_METHODS = (*METHODS, Extra("dh-bpe:chunking=paper"), Extra("dh-bpe:chunking=phrases"))


@dataclass(frozen=True)
class Variant:
    settings: Settings
    chunking: str

    def options(self) -> dict[str, Any]:
        return self.settings.options() | {"chunking": self.chunking}

    def label(self, usual_chunking: str) -> str:
        """Its own specification, with only what differs from the defaults."""
        method = self.settings.method
        defaults = resolve_settings(method, chunking=self.chunking)
        usual = Variant(defaults, usual_chunking).options()
        changed = {key: value for key, value in self.options().items() if value != usual[key]}
        return ":".join([method, *(_spelled(key, value) for key, value in changed.items())])


def _spelled(key: str, value: Any) -> str:
    return (
        key
        if value is True
        else f"{key}={value:g}"
        if type(value) is float
        else f"{key}={value}".lower()
    )


def parse(specifications: Iterable[str], chunking: str | None) -> list[Variant]:
    """Every combination of each specification's values, without repeats.

    Under "words" or "phrases", the other methods are yardsticks and get o200k's chunks, unless they
    name the chunking themselves.
    """
    variants = []
    for specification in specifications:
        method, *parts = specification.split(":")
        choices = dict(map(_choice, parts))
        for values in itertools.product(*choices.values()):
            options = dict(zip(choices, values))
            is_default = method == "dh-bpe" and options.keys() <= {"refine", "phrase_share"}
            usual = chunking and (chunking if is_default else learned_from(chunking))
            own = options.pop("chunking", usual or default_chunking(method))
            variants.append(Variant(resolve_settings(method, **options, chunking=own), own))
    return list(dict.fromkeys(variants))


def _choice(part: str) -> tuple[str, list[Any]]:
    key, _, text = part.partition("=")
    if (key := key.replace("-", "_")) not in _KEYS:
        raise ValueError(
            f"There is no setting {key!r}. Choose from: {', '.join(_KEYS)}. For example: "
            f"{next(iter(METHODS))}:overshoot=1.07,1.1:refine"
        )
    if key not in _SWITCHES:
        return key, list(text.split(","))
    words = (text or "true").lower().split(",")
    if not set(words) <= _TRUTH.keys():
        raise ValueError(f"{key} must be true or false, not {text!r}.")
    return key, [_TRUTH[word] for word in words]
