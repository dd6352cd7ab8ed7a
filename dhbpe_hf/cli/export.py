"""`dhbpe export`."""

from argparse import Namespace
from pathlib import Path

from ..hf import saving
from ..hf.hub import Push
from .folders import check_output_folder, load_tokenizer

_PUSH_OPTIONS = ("private", "revision", "create_pr", "commit_message")


def run(args: Namespace) -> None:
    if not args.output and not args.push_to_hub:
        raise ValueError("Say where to export to: -o OUT, or --push-to-hub NAME.")
    options = {name: getattr(args, name) for name in _PUSH_OPTIONS if getattr(args, name)}
    if not args.push_to_hub and options:
        raise ValueError(f"--{min(options).replace('_', '-')} needs --push-to-hub NAME.")
    if args.output:
        check_output_folder(args)
    elif args.overwrite:
        raise ValueError("--overwrite needs -o OUT.")
    tokenizer, push = load_tokenizer(args.tokenizer), Push(args.push_to_hub, **options)
    if not args.output:
        saving.save_and_upload(tokenizer, push, args.compat)
        return
    files = saving.save(tokenizer, Path(args.output), compat=args.compat)
    if args.push_to_hub:
        saving.upload(tokenizer, push, Path(args.output), files)
