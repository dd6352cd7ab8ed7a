"""`dhbpe train`."""

import itertools
import sys
from argparse import Namespace
from pathlib import Path

from ..counts.chunk_counts import ChunkCounts
from . import dry_run
from .folders import check_output_folder
from .inputs import Inputs

_SAME_NAMES = (
    "method overshoot ratio protect_spaces refine phrase_share ties add_bos_token add_eos_token "
    "memory_budget"
)


def run(args: Namespace) -> None:
    if args.private and not args.push_to_hub:
        raise ValueError("--private needs --push-to-hub NAME.")
    if args.output:
        check_output_folder(args)
    inputs = Inputs(args, [args.output, args.checkpoint])
    inputs.request.check_expected()
    if args.dry_run:
        return dry_run.show(inputs)
    from ..hf.trainer import DHBPETrainer  # late, so that a dry run need not wait for it

    output = Path(args.output)
    trainer = DHBPETrainer(
        args.vocab_size,
        special_tokens={"extra_special_tokens": inputs.special_tokens, **inputs.roles},
        chunking=inputs.chunking,
        progress=not args.quiet,
        **{name: getattr(args, name) for name in _SAME_NAMES.split()},
    )
    counts = inputs.counts()
    try:
        tokenizer = trainer.train(counts)
    except (ValueError, MemoryError) as error:
        if not inputs.sources or not counts.bytes:
            raise
        cause = str(error) or "Out of memory. Try a smaller --memory-budget."
        raise ValueError(
            f"{cause}\nThe counts are saved: train from {_rescue(counts, output)}"
        ) from None
    if args.quiet:
        for note in (tokenizer.training or {})["notes"]:
            print(note, file=sys.stderr)
    pushing = {"repo_id": args.push_to_hub, "private": args.private or None}
    tokenizer.save_pretrained(output, push_to_hub=bool(args.push_to_hub), **pushing)
    if not args.quiet:
        print(
            f"Saved in {output}" + f" and pushed to {args.push_to_hub}" * bool(args.push_to_hub),
            file=sys.stderr,
        )


def _rescue(counts: ChunkCounts, output: Path) -> Path:
    output = output.resolve()
    names = (
        output.with_name(f"{output.name}.counts{number or ''}.parquet")
        for number in itertools.count()
    )
    path = next(name for name in names if not name.exists())
    counts.save(path)
    return path
