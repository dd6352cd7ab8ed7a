"""`dhbpe export`."""

import importlib.util
import sys
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path

from ..hf import hub
from ..util.wording import warn_of_no_effect
from .folders import load_tokenizer, tokenizer_folder
from .outputs import check_file, check_folder, check_not_read


def run(args: Namespace) -> None:
    if not args.output and not args.push_to_hub:
        raise ValueError("Say where to export to: -o OUT, or --push-to-hub NAME.")
    options = {name: getattr(args, name) for name in hub.FLAGS if getattr(args, name)}
    for name in () if args.push_to_hub else options:
        warn_of_no_effect(hub.FLAGS[name], "nothing is pushed without --push-to-hub NAME")
    if args.output and args.output.lower().endswith(".gguf") and not Path(args.output).is_dir():
        _to_gguf(args)
        if not args.push_to_hub:
            return
        warnings.warn("The push leaves the GGUF file out. For it, use `hf upload`.", stacklevel=1)
        args.output, args.overwrite = None, False
    elif args.converter or args.outtype:
        raise ValueError("--converter and --outtype are for -o FILE.gguf.")
    if args.file and (args.output or args.compat):
        raise ValueError("--file pushes files as they are. Leave it out, or -o and --compat.")
    if args.output:
        replaced = check_folder(Path(args.output), args.overwrite)
        check_not_read(replaced, [Path(tokenizer_folder(args.tokenizer), "tokenizer.json")])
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


def _to_gguf(args: Namespace) -> None:
    if args.compat and not args.push_to_hub:
        warn_of_no_effect("--compat", "a GGUF file has one form")
    if not importlib.util.find_spec("gguf"):
        raise ValueError("This needs the package gguf: pip install 'dhbpe-hf[gguf]'")
    from ..export import gguf_file

    check_file(output := Path(args.output), args.overwrite)
    tokenizer = load_tokenizer(args.tokenizer)
    if args.outtype and not args.converter:
        warn_of_no_effect("--outtype", "it is for --converter")
    if not args.converter and Path(tokenizer.name_or_path, "config.json").is_file():
        warnings.warn("The model is left out. For it, pass --converter llama.cpp/", stacklevel=1)
    converter = Path(args.converter) if args.converter else None
    print(
        f"Saved {output}. {gguf_file.export(tokenizer, output, converter, args.outtype)}",
        file=sys.stderr,
    )
