"""Teaches `AutoTokenizer` and `generate` about our tokenizer, without importing them early."""

import contextvars
import functools
import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_AUTO = "transformers.models.auto.tokenization_auto"
_GENERATION = "transformers.generation.utils"
_OUR_CLASS_NAMES = ("DHBPETokenizer", "PreTrainedTokenizerFast", "TokenizersBackend")
_in_auto_load = contextvars.ContextVar("in_auto_load", default=False)


class _OurFolder(Exception):
    """Stops `AutoTokenizer` once it has read the config, before it builds the wrong class."""


def register() -> None:
    for name in _LESSONS.keys() & sys.modules.keys():
        _LESSONS[name](sys.modules[name])
    if _LESSONS.keys() - sys.modules.keys():
        sys.meta_path.insert(0, _Watcher())


@contextmanager
def _harmless() -> Iterator[None]:
    """Whatever goes wrong with this package, other tokenizers must go on loading."""
    try:
        yield
    except Exception as error:
        import logging  # here, to keep `import dhbpe_hf` quick

        logging.getLogger(__package__).warning(
            "dhbpe_hf could not register with AutoTokenizer (%r), which will give the stock class "
            "for its folders. Use DHBPETokenizer.from_pretrained, or upgrade dhbpe-hf.",
            error,
        )


class _Watcher:
    """A finder that lets the usual import of a module run, and teaches it afterwards."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _LESSONS or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.loader:
            with _harmless():
                execute = spec.loader.exec_module

                def execute_and_teach(module: ModuleType) -> None:
                    execute(module)
                    if module.__name__ == name:  # a loader may serve many modules
                        _LESSONS[name](module)

                spec.loader.exec_module = execute_and_teach  # type: ignore[method-assign]
        return spec


@_harmless()
def _teach(auto: Any) -> None:
    from transformers import PretrainedConfig

    from .backend import refuses_the_tie_rule
    from .tokenizer import DHBPETokenizer

    class DHBPEConfig(PretrainedConfig):
        """`register` files a tokenizer class under a model's configuration class."""

    auto.AutoTokenizer.register(DHBPEConfig, fast_tokenizer_class=DHBPETokenizer, exist_ok=True)
    stock_load, stock_config = (
        auto.AutoTokenizer.from_pretrained.__func__,
        auto.get_tokenizer_config,
    )

    @functools.wraps(stock_config)
    def get_tokenizer_config(*args: Any, **kwargs: Any) -> Any:
        config = stock_config(*args, **kwargs)
        if _in_auto_load.get() and _asks_for_our_class(config):
            raise _OurFolder
        return config

    @functools.wraps(stock_load)
    def from_pretrained(cls: type, *args: Any, **kwargs: Any) -> Any:
        outer = _in_auto_load.set(True)
        try:
            tokenizer = stock_load(cls, *args, **kwargs)
        except Exception as error:
            if not isinstance(error, _OurFolder) and not refuses_the_tie_rule(error):
                raise
        else:
            # Another program may have saved our tokenizer under a model's class name.
            ours = "dhbpe_format" in (getattr(tokenizer, "init_kwargs", None) or ())
            if not ours or isinstance(tokenizer, DHBPETokenizer):
                return tokenizer
        finally:
            _in_auto_load.reset(outer)
        return DHBPETokenizer.from_pretrained(*args, **kwargs)

    auto.get_tokenizer_config = get_tokenizer_config
    auto.AutoTokenizer.from_pretrained = classmethod(from_pretrained)


def _asks_for_our_class(config: Any) -> bool:
    """A folder that names a user's subclass is left to `AutoTokenizer`."""
    return (
        isinstance(config, dict)
        and "dhbpe_format" in config
        and config.get("tokenizer_class") in _OUR_CLASS_NAMES
    )


def _teach_healing(generation: Any) -> None:
    mixin = getattr(generation, "GenerationMixin", None)
    if not mixin or not (stock := vars(mixin).get("generate")):
        return

    @functools.wraps(stock)
    def generate(model: Any, *args: Any, **kwargs: Any) -> Any:
        ours = sys.modules.get(f"{__package__}.tokenizer")
        if not (ours and isinstance(kwargs.get("tokenizer"), ours.DHBPETokenizer)):
            return stock(model, *args, **kwargs)
        from . import healing

        return healing.generate(stock, model, *args, **kwargs)

    mixin.generate = generate


_LESSONS: dict[str, Callable[[Any], None]] = {_AUTO: _teach, _GENERATION: _teach_healing}
