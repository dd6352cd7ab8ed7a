"""`dhbpe export`."""

import importlib.util
import sys
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path

from ..hf import hub
from .folders import load_tokenizer, tokenizer_folder
from .outputs import check_file, check_folder, check_not_read


def run(args: Namespace) -> None:
    if not args.output and not args.push_to_hub:
        raise ValueError("Say where to export to: -o OUT, or --push-to-hub NAME.")
    if args.output and args.output.suffix.lower() == ".gguf" and not args.output.is_dir():
        _to_gguf(args)
        if not args.push_to_hub:
            return
        print("The push has the tokenizer. For the GGUF file, use `hf upload`.", file=sys.stderr)
        args.output = None
    elif args.converter or args.outtype:
        raise ValueError("--converter and --outtype are for -o FILE.gguf.")
    push = hub.Push(args.push_to_hub, **{k: v for k in hub.FLAGS if (v := getattr(args, k))})
    folder = Path(tokenizer_folder(args.tokenizer))
    if args.file:
        if args.output or args.compat:
            raise ValueError("--file pushes files as they are. Leave it out, or -o and --compat.")
        return hub.upload(push, folder, [str(folder / name) for name in args.file])
    check_not_read(check_folder(args.output, args.overwrite), [folder / "tokenizer.json"])
    from ..hf import saving  # late, so that a retry need not wait for `transformers`

    save = partial(saving.save, load_tokenizer(args.tokenizer), compat=args.compat)
    if not args.output:
        return hub.save_and_upload(push, save)
    files = save(args.output)
    if args.push_to_hub:
        hub.upload(push, args.output, files)


def _to_gguf(args: Namespace) -> None:
    if not importlib.util.find_spec("gguf"):
        raise ValueError("This needs the package gguf: pip install 'dhbpe-hf[gguf]'")
    from ..export import gguf_file

    check_file(args.output, args.overwrite)
    tokenizer = load_tokenizer(args.tokenizer)
    if not args.converter and Path(tokenizer.name_or_path, "config.json").is_file():
        warnings.warn("The model is left out. For it, pass --converter llama.cpp/", stacklevel=1)
    note = gguf_file.export(tokenizer, args.output, args.converter, args.outtype)
    print(f"Saved {args.output}. {note}", file=sys.stderr)
