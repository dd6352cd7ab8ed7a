"""What was read and what was left out, for the lines that each run prints."""

import os
import warnings
from collections.abc import Iterator

from ..util.messages import counted, printable, say

METADATA = "metadata"
BINARY = "binary"


class ReadLog:
    """Entries are kept by name, so reading a corpus twice lists nothing twice."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}  # the format of each
        self.left_out: dict[str, str] = {}  # the reason for each
        self.choices: dict[str, None] = {}

    def choose(self, kind: str, name: str) -> None:
        self.choices[f"the {kind} {name}"] = None

    def lines(self, verb: str = "Read") -> list[str]:
        read = "; ".join([*_groups(self.files), *self.choices])
        left_out = "; ".join(_groups(self.left_out))
        parts = {verb: read, "Left out": left_out}
        return [printable(f"{start} {text}.") for start, text in parts.items() if text]

    def report(self, shown: bool) -> None:
        """Print the lines. A quiet run still warns of binaries, which may have been wanted."""
        if shown:
            say(*self.lines())
        elif BINARY in self.left_out.values():
            warnings.warn(self.lines()[-1], stacklevel=4)


def _groups(labels: dict[str, str]) -> Iterator[str]:
    for label in dict.fromkeys(labels.values()):
        names = [os.path.basename(path) for path in labels if labels[path] == label]
        examples = ", ".join(names[:3]) + (", ..." if names[3:] else "")
        yield f"{counted(len(names), 'file')} as {label} ({examples})"
