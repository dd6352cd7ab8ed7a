"""The `dhbpe` command. Each subcommand imports what it needs only when it runs."""

import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress

from ..util.atomic import explain_full_disk
from ..util.machine import threads
from ..util.messages import printable, say
from .arguments import parse


@contextmanager
def _checked_output() -> Iterator[None]:
    """Python's own standard output may lose a failed write: it is flushed only at exit, and with
    PYTHONUNBUFFERED it writes as much as fits. A buffered file that is closed here does neither."""
    if sys.stdout is not sys.__stdout__:  # the caller collects it
        yield
        return
    encoding = getattr(sys.stdout, "encoding", None)
    target = sys.stdout.fileno() if sys.stdout else os.open(os.devnull, os.O_RDONLY)  # it is closed
    with suppress(OSError, AttributeError):  # a full pipe is then awaited
        os.set_blocking(target, True)
    with (
        explain_full_disk("standard output"),
        open(target, "w", encoding=encoding, errors="backslashreplace", closefd=False) as output,
        redirect_stdout(output),
    ):
        yield


def _report(kind: str, message: object) -> None:
    say(*map(printable, f"dhbpe: {kind}: {message}".split("\n")))


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("TRANSFORMERS_NO_ADVISORY_WARNINGS", "1")  # such as that torch is missing
    try:
        with _checked_output(), warnings.catch_warnings():
            args = parse(sys.argv[1:] if argv is None else argv)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            with threads(args.threads):
                importlib.import_module(f".{args.command}", __name__).run(args)
    except KeyboardInterrupt:
        _report("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 141
    except (OSError, ValueError, TypeError, MemoryError) as error:
        _report("error", str(error) or "Out of memory. Try a smaller --memory-budget.")
        return 1
    return 0
