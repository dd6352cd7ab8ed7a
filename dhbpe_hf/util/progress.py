"""Progress bars on a terminal or in a notebook, and plain lines in a log."""

import sys
from contextlib import AbstractContextManager
from typing import Any


class _Log:
    """Turns each redraw of a bar into a line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


class _NoBar(AbstractContextManager["_NoBar"]):
    """Importing tqdm would take a short command longer than its work."""

    n = 0

    def update(self, steps: int = 1) -> None:
        self.n += steps

    def __exit__(self, *error: object) -> None:
        pass


def progress_bar(label: str, shown: bool, total: int | None = None, unit: str = "") -> Any:
    if not shown:
        return _NoBar()
    from tqdm.auto import tqdm

    # The noun comes first, as in "pass 1", so that it suits any number.
    amount = "{n_fmt}B" if unit == "B" else "{unit} {n_fmt}"
    layout = "{desc}: " + amount + " of {total_fmt}" * (total is not None) + " [{elapsed}]"
    options: dict[str, Any] = {"leave": False}
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        options = {"file": _Log(), "bar_format": layout, "mininterval": 10, "miniters": 1}
    elif total is None and unit != "B":
        options["bar_format"] = layout
    return tqdm(desc=label, total=total, unit=unit, unit_scale=unit == "B", **options)
