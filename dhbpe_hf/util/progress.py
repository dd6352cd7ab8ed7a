"""Progress bars on a terminal or in a notebook, and plain lines in a log."""

import io
import sys
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

from .messages import say


class _Log(io.TextIOBase):
    """Turns each redraw of a bar into a line."""

    def write(self, text: str) -> int:
        if text.strip():
            say(text.strip())
        return len(text)


def progress_bar(label: str, shown: bool, total: int | None = None, unit: str = "") -> Any:
    if not shown:  # importing tqdm would take a short command longer than its work
        return nullcontext(SimpleNamespace(update=lambda steps=1: None))
    from tqdm.auto import tqdm

    options: dict[str, Any] = {}
    if not sys.stderr.isatty() and "ipykernel" not in sys.modules:
        layout = "{desc}: {n_fmt}B [{elapsed}]" if unit == "B" else "{desc} [{elapsed}] {unit} {n}"
        options = {"file": _Log(), "bar_format": layout, "mininterval": 10, "position": 0}
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=unit == "B",
        leave=False,
        **options,
    )
