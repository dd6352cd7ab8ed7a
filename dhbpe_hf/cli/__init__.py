"""The `dhbpe` command. Each subcommand imports what it needs only when it runs."""

import errno
import importlib
import io
import os
import select
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from ..reports.display import printable
from ..util.atomic import naming
from ..util.machine import threads
from .arguments import build_parser


class _WholeWrites(io.RawIOBase):
    """Writes all that it is given, or fails. Python's own unbuffered output may write a part, and
    says so only in a count that `print` ignores."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.error: BaseException | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno() if self._raw else super().fileno()

    def isatty(self) -> bool:
        return bool(self._raw and self._raw.isatty())

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            with naming("standard output"):
                while rest and not self.error:  # one error is enough, and nothing may follow a gap
                    if self._raw is None:
                        raise OSError(errno.EBADF, "The command was started with it closed")
                    if (written := self._raw.write(rest)) is None:  # a full, non-blocking pipe
                        select.select([], [self._raw], [])
                    rest = rest[written:]
        except BaseException as error:  # after Ctrl-C too, or the buffer would send a part twice
            self.error = error
            raise
        return len(whole)


@contextmanager
def _checked_output() -> Iterator[None]:
    """Ends in an error unless all that was written to `sys.stdout` has arrived."""
    stock: Any = sys.stdout
    buffer = getattr(stock, "buffer", None)
    if stock is not None:
        stock.flush()
        if buffer is None:  # text that a caller collects, as in a notebook
            yield
            return
    raw = _WholeWrites(getattr(buffer, "raw", buffer))
    buffered = hasattr(buffer, "raw")
    binary: Any = io.BufferedWriter(raw) if buffered else raw
    output = io.TextIOWrapper(
        binary,
        getattr(stock, "encoding", None),
        "backslashreplace",
        line_buffering=raw.isatty(),
        write_through=not buffered,
    )
    try:
        with redirect_stdout(output):
            yield
    except SystemExit:  # after --help, whose failed write argparse keeps to itself
        output.flush()
        if not raw.error:
            raise
    finally:
        with suppress(OSError):  # an earlier error matters more
            output.flush()
    if raw.error:
        raise raw.error


def _say(kind: str, message: object) -> None:
    print(f"dhbpe: {kind}: " + "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("TRANSFORMERS_NO_ADVISORY_WARNINGS", "1")  # such as that torch is missing
    try:
        with _checked_output(), warnings.catch_warnings():
            args = build_parser().parse_args(argv)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            with threads(getattr(args, "threads", None)):
                importlib.import_module(f".{args.command}", __name__).run(args)
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 141
    except MemoryError:
        _say("error", "Out of memory. Try a smaller --memory-budget or fewer --threads.")
        return 1
    except (OSError, ValueError, TypeError) as error:
        _say("error", error)
        return 1
    return 0
