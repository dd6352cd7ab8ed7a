"""`dhbpe decode`."""

import json
import sys
from argparse import Namespace

from ..encoding.errors import check_ids
from . import id_files
from .coders import load_coder


def run(args: Namespace) -> None:
    coder = load_coder(args.tokenizer)
    for name in id_files.named(args.inputs or ["-"]):
        number = 1
        try:
            for ids in id_files.read(name):
                if not isinstance(ids, list) or not set(map(type, ids)) <= {int}:
                    raise ValueError("this is no list of ids")
                check_ids(ids, coder.size)  # `decode` would skip those above the vocabulary
                text = coder.decode(ids, args.skip_special_tokens)
                if args.jsonl:
                    text = json.dumps({"text": text}, ensure_ascii=False) + "\n"
                sys.stdout.buffer.write(text.encode())
                sys.stdout.buffer.flush()
                number += 1
        except ValueError as error:
            advice = "\nIn a text file, each line must be a JSON array of ids, such as [72, 105]."
            raise ValueError(f"{name}, line {number}: {error}{advice}") from None
