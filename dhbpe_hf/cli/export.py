"""`dhbpe export`."""

import importlib.util
import warnings
from argparse import Namespace
from pathlib import Path

from ..export.javascript import make_compat
from ..hf import hub
from ..saved.folder import save
from ..util.messages import say
from .folders import load_tokenizer, tokenizer_folder
from .outputs import check_file, check_folder, check_not_read


def run(args: Namespace) -> None:
    if not args.output and not args.push_to_hub:
        raise ValueError("Say where to export to: -o OUT, or --push-to-hub NAME.")
    if args.output and args.output.suffix.lower() == ".gguf" and not args.output.is_dir():
        _to_gguf(args)
        if not args.push_to_hub:
            return
        say("The push has the tokenizer. For the GGUF file, use `hf upload`.")
        args.output = None
    elif args.converter or args.outtype:
        raise ValueError("--converter and --outtype are for -o FILE.gguf.")
    options = {key: getattr(args, key) or None for key in hub.OPTIONS}
    push = hub.Push(args.push_to_hub, options)
    folder = Path(tokenizer_folder(args.tokenizer))
    if args.file:
        if args.output or args.compat:
            raise ValueError("--file pushes files as they are. Leave it out, or -o and --compat.")
        return push.upload(folder, [str(folder / name) for name in args.file])
    check_not_read(check_folder(args.output, args.overwrite), [folder / "tokenizer.json"])

    from ..hf.tokenizer import write_checked  # late, so that a retry need not wait for it

    def write(empty: Path) -> None:
        write_checked(load_tokenizer(args.tokenizer), empty)
        if args.compat:
            make_compat(empty)

    if not args.output:
        return push.save_and_upload(lambda target: save(target, write))
    files = save(args.output, write)
    if args.push_to_hub:
        push.upload(args.output, files)


def _to_gguf(args: Namespace) -> None:
    if not importlib.util.find_spec("gguf"):
        raise ValueError("This needs the package gguf: pip install 'dhbpe-hf[gguf]'")
    from ..export import gguf_file

    check_file(args.output, args.overwrite)
    tokenizer = load_tokenizer(args.tokenizer)
    if not args.converter and Path(tokenizer.name_or_path, "config.json").is_file():
        warnings.warn("The model is left out. For it, pass --converter llama.cpp/", stacklevel=1)
    note = gguf_file.export(tokenizer, args.output, args.converter, args.outtype)
    say(f"Saved {args.output}. {note}")
