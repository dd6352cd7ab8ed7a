"""Runs llama.cpp's convert_hf_to_gguf.py, the first argument, without its step for the tokenizer.

The converter refuses a tokenizer that it does not know. Each of its architectures has a `set_vocab`
of its own, and all are written by one `write`, so those two names are all that this relies on. It
runs in a process of its own, because the converter brings its own version of `gguf`.
"""

import os
import runpy
import sys
from typing import Any

if __name__ == "__main__":
    del sys.argv[0]
    sys.path[0] = os.path.dirname(os.path.abspath(sys.argv[0]))
    converter = runpy.run_path(sys.argv[0], run_name="convert_hf_to_gguf")
    base = converter.get("ModelBase") or converter["Model"]  # its name before April 2025
    stock = base.write

    def write(model: Any) -> None:
        model.set_vocab = lambda: None
        stock(model)

    base.write = write
    converter["main"]()
