"""`dhbpe train`."""

import io
import os
import re
from argparse import Namespace

from ..corpus.streams import encoding_of, wrap_read_errors
from ..util.messages import say
from .inputs import Inputs
from .outputs import check_folder, check_not_read, save_counts_on_error

# The flags that go to the trainer under their own names.
_SAME_NAMES = (
    "vocab_size method overshoot ratio refine phrase_share ties add_bos_token "
    "add_eos_token memory_budget require digits chat reserved"
)


def run(args: Namespace) -> None:
    args.ban_file = [*args.ban_file, *filter(os.path.isfile, args.ban)]
    replaced = check_folder(args.output, args.overwrite)
    check_not_read(replaced, args.ban_file)
    inputs = Inputs(args, replaced)
    if args.dry_run:
        return inputs.preview()
    from ..hf import hub  # late, so that a dry run need not wait for these
    from ..hf.trainer import DHBPETrainer, recipe_of

    settings = inputs.settings
    roles = dict(settings.roles or {})
    if args.chat and not any(token.startswith("eos_token=") for token in args.special_token):
        roles.pop("eos_token", None)  # it had that role only by default or by its name
    trainer = DHBPETrainer(
        special_tokens={"extra_special_tokens": settings.special_tokens, **roles},
        chunking=settings.chunking,
        normalize=settings.normalize,
        protect_spaces=not args.no_protect_spaces,
        ban=_bans(args),
        progress=not args.quiet,
        **{name: getattr(args, name) for name in _SAME_NAMES.split()},
    )
    inputs.settings = recipe_of(trainer).counting  # with the tokens of --chat and --reserved
    languages, influences = inputs.languages()
    counts = trainer.balance(languages, weights=influences) if args.balance else languages[""]
    del languages
    with save_counts_on_error(counts if args.inputs != list(inputs.counted) else None, args.output):
        tokenizer = trainer.train(counts)
        files = tokenizer.save_pretrained(args.output)
    if args.push_to_hub:
        hub.Push(args.push_to_hub, {"private": args.private or None}).upload(args.output, files)
    if args.quiet:  # the summary is not shown, but its notes must be
        say(*(tokenizer.training or {})["notes"])
    else:
        say(f"Saved in {args.output}")


def _bans(args: Namespace) -> list[str]:
    bans = [ban for ban in args.ban if ban not in args.ban_file]
    for ban in bans:
        if re.fullmatch(r"[\w./-]+\w\.(txt|lst|list|ban)", ban):
            raise FileNotFoundError(f"--ban {ban}: no such file. In a pattern, write a dot as \\.")
    for name in args.ban_file:
        with wrap_read_errors(name), open(name, "rb") as file:
            lines = io.TextIOWrapper(file, encoding_of(file, None)).read().split("\n")
        # Blank lines are no bans, nor are those with only a comment.
        own = [line for line in lines if not re.fullmatch(r"\s*(\(\?#[^)]*\)\s*)?", line)]
        bans += own
        if not args.quiet or name in args.ban:
            say(f"Bans from the file {name}: {len(own):,}")
    return bans
