"""Progress bars on a terminal or in a notebook, and plain lines in a log."""

import sys
from typing import Any


class _Log:
    """Turns each redraw of a bar into a line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


def progress_bar(label: str, shown: bool, total: int | None = None, unit: str = "") -> Any:
    from tqdm.auto import tqdm

    options: dict[str, Any] = {"leave": False}
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        amount = "{n_fmt}{unit}" if total is None else "{n_fmt} of {total_fmt}{unit}"
        layout = "{desc}: " + amount + " [{elapsed}]"
        options = {"file": _Log(), "bar_format": layout, "mininterval": 10, "miniters": 1}
    return tqdm(
        desc=label, total=total, unit=unit, unit_scale=unit == "B", disable=not shown, **options
    )
