"""`dhbpe train`."""

import sys
from argparse import Namespace
from pathlib import Path

from ..util.wording import warn_of_no_effect
from . import dry_run
from .bans import ban_files, bans_of
from .folders import rescuing
from .inputs import Inputs
from .outputs import check_folder, check_not_read
from .reading import check_not_empty

_SAME_NAMES = (
    "method overshoot ratio protect_spaces refine phrase_share ties add_bos_token add_eos_token "
    "memory_budget require digits"
)


def run(args: Namespace) -> None:
    if args.private and not args.push_to_hub:
        warn_of_no_effect("--private", "nothing is pushed without --push-to-hub NAME")
    replaced = check_folder(Path(args.output), args.overwrite) if args.output else []
    inputs = Inputs(args, [args.output, args.checkpoint, *ban_files(args)])
    check_not_read(replaced, [*inputs.names, *ban_files(args)])
    if args.dry_run:
        return dry_run.show(inputs)
    from ..hf import hub  # late, so that a dry run need not wait for these
    from ..hf.trainer import DHBPETrainer

    output, settings = Path(args.output), inputs.settings
    trainer = DHBPETrainer(
        args.vocab_size,
        special_tokens={"extra_special_tokens": settings.special_tokens, **(settings.roles or {})},
        chunking=settings.chunking,
        normalize=settings.normalize,
        ban=bans_of(args),
        progress=not args.quiet,
        **{name: getattr(args, name) for name in _SAME_NAMES.split()},
    )
    counts = inputs.counts()
    inputs.request.warn_of_idle_options()
    check_not_empty(counts.totals, output / "tokenizer.json")
    with rescuing(counts, args.output, bool(inputs.sources)):
        tokenizer = trainer.train(counts)
        files = tokenizer.save_pretrained(output)
    if args.quiet:
        for note in (tokenizer.training or {})["notes"]:
            print(note, file=sys.stderr)
    if args.push_to_hub:
        hub.upload(hub.Push(args.push_to_hub, private=args.private or None), output, files)
    if not args.quiet:
        print(
            f"Saved in {output}" + f" and pushed to {args.push_to_hub}" * bool(args.push_to_hub),
            file=sys.stderr,
        )
