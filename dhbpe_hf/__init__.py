"""DH-BPE tokenizers for Hugging Face. The names in `__all__`, and `dhbpe_hf.spark`, are public."""

import importlib.util
from typing import TYPE_CHECKING, Any

# Python started in a clone finds the sources there before any installed package.
if importlib.util.find_spec("._core", __name__) is None:
    raise ImportError(
        f"{__path__[0]} has no C extension for this Python. If it is in a clone, run "
        "`pip install -e .` there, or install the package and start Python in another folder."
    )

from . import older_formats
from .chunking import split_chunks
from .hf import registration
from .util import machine
from .util.machine import set_threads

if TYPE_CHECKING:
    from .corpus.files import read_corpus
    from .counts.chunk_counts import ChunkCounts
    from .encoding.encoder import Encoder
    from .hf.pre_tokenizer import DHBPEPreTokenizer
    from .hf.tokenizer import DHBPETokenizer
    from .hf.trainer import DHBPETrainer
    from .reports.comparing import compare
    from .reports.comparison import Comparison

__version__ = "0.1.0"
__all__ = [
    "ChunkCounts",
    "Comparison",
    "DHBPEPreTokenizer",
    "DHBPETokenizer",
    "DHBPETrainer",
    "Encoder",
    "compare",
    "read_corpus",
    "set_threads",
    "split_chunks",
]

# Imported on first use, since `transformers` takes seconds to load.
_HOMES = {
    "ChunkCounts": "counts.chunk_counts",
    "Comparison": "reports.comparison",
    "DHBPEPreTokenizer": "hf.pre_tokenizer",
    "DHBPETokenizer": "hf.tokenizer",
    "DHBPETrainer": "hf.trainer",
    "Encoder": "encoding.encoder",
    "compare": "reports.comparing",
    "read_corpus": "corpus.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


machine.select_simd()
older_formats.forward_moved_modules()
registration.register()
