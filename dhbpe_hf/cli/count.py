"""`dhbpe count`."""

import sys
from argparse import Namespace
from pathlib import Path

from ..counts.chunk_counts import sampling_note
from ..util.wording import counted
from . import dry_run
from .folders import rescuing
from .inputs import Inputs
from .outputs import check_file, check_not_read
from .reading import check_not_empty


def run(args: Namespace) -> None:
    if args.output:
        check_file(Path(args.output), args.overwrite)
    inputs = Inputs(args, [args.output, args.checkpoint])
    if args.dry_run:
        return dry_run.show(inputs)
    check_not_read([Path(args.output)], inputs.names)
    counts = inputs.counts()
    inputs.request.warn_of_idle_options()
    check_not_empty(counts.totals, Path(args.output))
    with rescuing(counts, args.output, bool(inputs.sources)):
        counts.save(args.output)
    lines = counts.totals.omissions() + sampling_note(counts)
    if not args.quiet:
        lines.append(
            f"Saved {counted(len(counts), 'distinct chunk')} of "
            f"{counted(counts.documents, 'document')} ({counted(counts.bytes, 'byte')}) "
            f"in {args.output}"
        )
    for line in lines:
        print(line, file=sys.stderr)
