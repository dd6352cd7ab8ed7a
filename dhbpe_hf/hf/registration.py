"""Patches `AutoTokenizer` and `generate` to know our tokenizer, without importing them early."""

import functools
import importlib.util
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register() -> None:
    for name in _PATCHES.keys() & sys.modules.keys():
        _PATCHES[name](sys.modules[name])
    sys.meta_path.insert(0, _ImportHook())


class _ImportHook:
    """A finder that lets the usual import of a module run, and patches the module afterwards."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _PATCHES or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec:
            execute = spec.loader.exec_module

            def execute_and_patch(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:  # a loader may serve many modules
                    _PATCHES[name](module)

            spec.loader.exec_module = execute_and_patch
        return spec


def _patch_auto_tokenizer(auto: Any) -> None:
    stock = auto.AutoTokenizer.from_pretrained.__func__

    @functools.wraps(stock)
    def from_pretrained(
        cls: type, pretrained_model_name_or_path: Any, *args: Any, **kwargs: Any
    ) -> Any:
        name = pretrained_model_name_or_path
        config = {}
        with suppress(Exception):  # the stock method then meets the error, and explains it
            config = {**auto.get_tokenizer_config(name, **kwargs)}
        if "dhbpe_format" in config and "auto_map" not in config:
            from .tokenizer import DHBPETokenizer

            # It may name a user's subclass. Another program may have saved it as a model's class.
            named = auto.tokenizer_class_from_name(str(config.get("tokenizer_class")))
            ours = named if named and issubclass(named, DHBPETokenizer) else DHBPETokenizer
            return ours.from_pretrained(name, *args, **kwargs)
        return stock(cls, name, *args, **kwargs)

    auto.AutoTokenizer.from_pretrained = classmethod(from_pretrained)


def _patch_generate(generation: Any) -> None:
    if not hasattr(generation, "GenerationMixin"):  # its import has only begun
        return
    stock = generation.GenerationMixin.generate

    @functools.wraps(stock)
    def generate(model: Any, *args: Any, **kwargs: Any) -> Any:
        ours = sys.modules.get(f"{__package__}.tokenizer")
        if not (ours and isinstance(kwargs.get("tokenizer"), ours.DHBPETokenizer)):
            return stock(model, *args, **kwargs)
        from . import healing

        return healing.generate(stock, model, *args, **kwargs)

    generation.GenerationMixin.generate = generate


_PATCHES: dict[str, Callable[[Any], None]] = {
    "transformers.models.auto.tokenization_auto": _patch_auto_tokenizer,
    "transformers.generation.utils": _patch_generate,
}
