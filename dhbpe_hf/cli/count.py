"""`dhbpe count`."""

import sys
from argparse import Namespace
from pathlib import Path

from ..counts.chunk_counts import sampling_note, totals_of
from .folders import check_output
from .inputs import Inputs


def run(args: Namespace) -> None:
    check_output(args, Path(args.output))
    counts = Inputs(args).counts()
    counts.save(args.output)
    lines = totals_of(counts).omissions() + sampling_note(counts)
    if not args.quiet:
        lines.append(
            f"Saved {len(counts):,} distinct chunks of {counts.documents:,} documents "
            f"({counts.bytes:,} bytes) in {args.output}"
        )
    for line in lines:
        print(line, file=sys.stderr)
