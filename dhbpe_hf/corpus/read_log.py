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
    chosen: dict[str, dict[str, None]] = field(default_factory=dict)  # names of splits, fields...
    left_out: dict[str, dict[str, None]] = field(default_factory=dict)  # names, by reason
    applied: set[str] = field(default_factory=set)  # the options that had an effect
    lacking: dict[str, str | None] = field(default_factory=dict)  # a field's error, until it is met
    capped: bool = False
    partial: bool = False  # some inputs were passed over, so what they hold is unknown

    def choose(self, kind: str, name: str) -> None:
        self.chosen.setdefault(kind, {})[name] = None
        self.applied.add(kind)

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.setdefault(reason, {})[name] = None

    def lines(self, verb: str = "Read") -> list[str]:
        parts = []
        if self.files:
            formats = Counter(self.files.values()).most_common()
            kinds = formats[0][0] if len(formats) == 1 else _list(f"{n:,} {f}" for f, n in formats)
            parts.append(f"{counted(len(self.files), 'file')} as {kinds} ({_some(self.files)})")
        parts += [f"the {kind}{'s' * (len(n) > 1)} {_list(n)}" for kind, n in self.chosen.items()]
        parts += ["up to --max-bytes"] * self.capped
        return [f"{verb} {'; '.join(parts)}."] * bool(parts) + self._omissions()

    def _omissions(self) -> list[str]:
        parts = [f"{len(names):,} {why} ({_some(names)})" for why, names in self.left_out.items()]
        return [f"Left out: {'; '.join(parts)}."] * bool(parts)

    def check_fields(self) -> None:
        """Once reading has ended: refuse a field that no record had."""
        for error in () if self.partial else filter(None, self.lacking.values()):
            raise ValueError(error)

    def tell(self, shown: bool) -> None:
        """A quiet run still warns of files that the user may have meant to be read."""
        self.check_fields()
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
