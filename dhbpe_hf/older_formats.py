"""Opening what earlier releases stored."""

import importlib
import sys
from types import ModuleType
from typing import Any

_MOVED = {
    "hf.engine": "hf.backend",
    "training.vocabulary": "vocabulary",
}
_RENAMED = {"Engine": "Backend"}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not name[0].isupper():  # pickles name classes; other look-ups must not import anything
            raise AttributeError(name)
        home = importlib.import_module(f".{_MOVED[self.__name__.partition('.')[2]]}", __package__)
        return getattr(home, _RENAMED.get(name, name))


def forward_moved_modules() -> None:
    for path in _MOVED:
        sys.modules[f"{__package__}.{path}"] = _Forwarder(f"{__package__}.{path}")


def adapt_to_shard_list_1(args: Any) -> None:
    """Give the flags of `dhbpe encode` the meaning that they had for the finished shards."""
    args.split_special_tokens = args.split_special_tokens or None  # the tokenizer's own setting
    if args.shard_size.upper().endswith(("G", "T")):
        args.shard_size += "B"
