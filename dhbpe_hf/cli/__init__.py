"""The `dhbpe` command. Each subcommand imports what it needs only when it runs."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from ..reports.display import printable
from ..util.machine import threads
from .arguments import build_parser


def _say(kind: str, message: object) -> None:
    print(f"dhbpe: {kind}: " + "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    os.environ.setdefault("TRANSFORMERS_NO_ADVISORY_WARNINGS", "1")  # such as that torch is missing
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), threads(getattr(args, "threads", None)):
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            importlib.import_module(f".{args.command}", __name__).run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        _say("error", "Out of memory. Try a smaller --memory-budget or fewer --threads.")
        return 1
    except (OSError, ValueError, TypeError) as error:
        _say("error", error)
        return 1
    return 0
