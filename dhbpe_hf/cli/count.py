"""`dhbpe count`."""

from argparse import Namespace

from ..counts.chunk_counts import sampling_note
from ..util.messages import say
from .inputs import Inputs
from .outputs import check_file, save_counts_on_error


def run(args: Namespace) -> None:
    inputs = Inputs(args, check_file(args.output, args.overwrite))
    if args.dry_run:
        return inputs.preview()
    counts = inputs.counts()
    with save_counts_on_error(counts, args.output):
        counts.save(args.output)
    say(*counts.totals.omissions(), *sampling_note(counts))
    if not args.quiet:
        say(
            f"Saved in {args.output}. Documents: {counts.documents:,}. Bytes: {counts.bytes:,}. "
            f"Distinct chunks: {len(counts):,}."
        )
