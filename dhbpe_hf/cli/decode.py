"""`dhbpe decode`."""

import json
import sys
from argparse import Namespace

from ..corpus.corpus import Reading
from ..corpus.files import read_corpus
from ..hf.decoding import check_ids
from .folders import load_tokenizer


def run(args: Namespace) -> None:
    tokenizer = load_tokenizer(args.tokenizer)
    size = len(tokenizer)
    for name in args.inputs or ["-"]:
        batches = Reading().all_batches(read_corpus(name, format="lines"))
        lines = (line for batch in batches for line in batch.texts.to_pylist())
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            try:
                ids = _ids(line)
                check_ids(ids, size)  # `decode` would skip those above the vocabulary
                text = tokenizer.decode(
                    ids, args.skip_special_tokens, clean_up_tokenization_spaces=False
                )
            except ValueError as error:
                raise ValueError(
                    f"{'standard input' if name == '-' else name}, line {number}: {error}"
                ) from None
            output = json.dumps({"text": text}, ensure_ascii=False) + "\n" if args.jsonl else text
            sys.stdout.buffer.write(output.encode())


def _ids(line: str) -> list[int]:
    try:
        ids = json.loads(line)
    except (ValueError, RecursionError):
        ids = None
    if not isinstance(ids, list) or not set(map(type, ids)) <= {int}:
        raise ValueError("each line must be a JSON array of ids, such as [72, 105].")
    return ids
