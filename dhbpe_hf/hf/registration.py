"""Makes `AutoTokenizer` return `DHBPETokenizer`, without importing `transformers` early."""

import functools
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_AUTO = "transformers.models.auto.tokenization_auto"


def register() -> None:
    if _AUTO in sys.modules:
        _teach(sys.modules[_AUTO])
    else:
        sys.meta_path.insert(0, _Watcher())


class _Watcher(importlib.abc.MetaPathFinder):
    """Lets the usual import of the module run, and teaches it afterwards."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != _AUTO or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_teach(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == _AUTO:  # a loader may serve many modules
                    _teach(module)

            spec.loader.exec_module = execute_and_teach  # type: ignore[method-assign]
        return spec


def _teach(auto: Any) -> None:
    from transformers import PretrainedConfig

    from ..saved.tokenizer_json import LONGEST_VERSION
    from .tokenizer import DHBPETokenizer

    class DHBPEConfig(PretrainedConfig):
        """`register` files a tokenizer class under a model's configuration class."""

    auto.AutoTokenizer.register(DHBPEConfig, fast_tokenizer_class=DHBPETokenizer, exist_ok=True)
    stock = auto.AutoTokenizer.from_pretrained.__func__

    # Beside the config.json of some models, transformers 5 passes over the registered class.
    @functools.wraps(stock)
    def from_pretrained(cls: type, *args: Any, **kwargs: Any) -> Any:
        try:
            tokenizer = stock(cls, *args, **kwargs)
        except Exception as error:
            if LONGEST_VERSION not in str(error):
                raise
        else:
            ours = "dhbpe_format" in getattr(tokenizer, "init_kwargs", ())
            if not ours or isinstance(tokenizer, DHBPETokenizer):
                return tokenizer
        own = {key: kwargs[key] for key in kwargs.keys() - {"config", "use_fast", "tokenizer_type"}}
        return DHBPETokenizer.from_pretrained(*args, **own)

    auto.AutoTokenizer.from_pretrained = classmethod(from_pretrained)
