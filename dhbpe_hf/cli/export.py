"""`dhbpe export`."""

from argparse import Namespace
from pathlib import Path

from ..util.atomic import new_files
from .folders import check_output, load_tokenizer


def run(args: Namespace) -> None:
    if not args.output and (args.compat or not args.push_to_hub):
        raise ValueError(
            "Say where to export to: -o OUT, which --compat needs, or --push-to-hub NAME."
        )
    if args.output:
        check_output(args, Path(args.output, "tokenizer.json"))
    tokenizer, options = load_tokenizer(args.tokenizer), {"private": args.private or None}
    if not args.output:
        tokenizer.push_to_hub(args.push_to_hub, **options)
        return
    from ..hf.folder import make_compat, remove_leftovers

    output = Path(args.output)
    with new_files(output) as staging:
        names = [Path(file).relative_to(staging) for file in tokenizer.save_pretrained(staging)]
        if args.compat:
            make_compat(staging)
    remove_leftovers(output, set(map(str, names)))
    if args.push_to_hub:
        tokenizer._push(output, [str(output / name) for name in names], args.push_to_hub, options)
