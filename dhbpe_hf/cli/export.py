"""`dhbpe export`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from ..hf import hub
from ..util.wording import warn_of_no_effect
from .folders import check_output_folder, load_tokenizer


def run(args: Namespace) -> None:
    if not args.output and not args.push_to_hub:
        raise ValueError("Say where to export to: -o OUT, or --push-to-hub NAME.")
    options = {name: getattr(args, name) for name in hub.FLAGS if getattr(args, name)}
    for name in () if args.push_to_hub else options:
        warn_of_no_effect(hub.FLAGS[name], "nothing is pushed without --push-to-hub NAME")
    if args.file and (args.output or args.compat):
        raise ValueError("--file pushes files as they are. Leave it out, or -o and --compat.")
    if args.output:
        check_output_folder(args)
    elif args.overwrite:
        warn_of_no_effect("--overwrite", "it is for -o OUT")
    push = hub.Push(args.push_to_hub, **options)
    if args.file:
        folder = Path(args.tokenizer)
        hub.upload(push, folder, [str(folder / name) for name in args.file])
        return
    from ..hf import saving  # late, so that a retry need not wait for `transformers`

    save = partial(saving.save, load_tokenizer(args.tokenizer), compat=args.compat)
    if not args.output:
        hub.save_and_upload(push, save)
        return
    files = save(Path(args.output))
    if args.push_to_hub:
        hub.upload(push, Path(args.output), files)
