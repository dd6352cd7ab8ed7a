"""`dhbpe decode`."""

import json
import sys
from argparse import Namespace

from ..encoding.errors import check_ids
from . import id_files
from .coders import load_coder


def run(args: Namespace) -> None:
    coder = load_coder(args.tokenizer)
    for name in args.inputs or ["-"]:
        for place, ids in id_files.read(name):
            try:
                check_ids(ids, coder.size)  # `decode` would skip those above the vocabulary
                text = coder.decode(ids, args.skip_special_tokens)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
            output = json.dumps({"text": text}, ensure_ascii=False) + "\n" if args.jsonl else text
            sys.stdout.buffer.write(output.encode())
            if id_files.is_typed(name):
                sys.stdout.buffer.flush()
