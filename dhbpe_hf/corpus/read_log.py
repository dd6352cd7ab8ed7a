"""What a corpus turned out to hold, for the lines that each run prints."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..util.wording import counted

BOOKKEEPING = "bookkeeping"
BINARY = "binary"
_EXAMPLES = 3


@dataclass(eq=False)
class ReadLog:
    """All is kept by name, so that reading a corpus twice changes nothing."""

    files: dict[str, str] = field(default_factory=dict)  # the format of each
    datasets: set[str] = field(default_factory=set)
    splits: set[str] = field(default_factory=set)
    fields: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, dict[str, None]] = field(default_factory=dict)  # names, by reason
    capped: bool = False

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.setdefault(reason, {})[name] = None

    def lines(self, verb: str = "Read") -> list[str]:
        inputs = [f"the dataset {name}" for name in sorted(self.datasets)]
        if self.files:
            formats = Counter(self.files.values()).most_common()
            kinds = formats[0][0] if len(formats) == 1 else _list(f"{n:,} {f}" for f, n in formats)
            inputs.insert(0, f"{counted(len(self.files), 'file')} as {kinds} ({_some(self.files)})")
        parts = [" and ".join(inputs)] * bool(inputs)
        for word, names in ("split", sorted(self.splits)), ("field", list(self.fields)):
            parts += [f"the {word}{'s' * (len(names) > 1)} {_list(names)}"] * bool(names)
        parts += ["up to --max-bytes"] * self.capped
        return [f"{verb} {'; '.join(parts)}."] * bool(parts) + self._omissions()

    def _omissions(self) -> list[str]:
        parts = [f"{len(names):,} {why} ({_some(names)})" for why, names in self.left_out.items()]
        return [f"Left out: {'; '.join(parts)}."] * bool(parts)

    def tell(self, shown: bool) -> None:
        """A quiet run still warns of files that the user may have meant to be read."""
        if shown:
            for line in self.lines():
                print(line, file=sys.stderr)
        elif self.left_out.keys() - {BOOKKEEPING}:
            warnings.warn(self._omissions()[0], stacklevel=4)


def _list(items: Iterable[str]) -> str:
    return ", ".join(item if item.isprintable() else ascii(item) for item in items)


def _some(paths: Iterable[str]) -> str:
    names = [os.path.basename(path) for path, _ in zip(paths, range(_EXAMPLES + 1))]
    return _list(names[:_EXAMPLES]) + ", ..." * (len(names) > _EXAMPLES)
