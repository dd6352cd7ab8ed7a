"""`dhbpe encode`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..corpus.corpus import Corpus, Reading
from ..util.progress import progress_bar
from . import id_files
from .folders import check_output, load_tokenizer
from .inputs import corpus_of


def _pieces(
    tokenizer: Any, corpus: Corpus, reading: Reading, eos: bool, shown: bool
) -> Iterator[id_files.Piece]:
    before, after = _edges(tokenizer)
    if eos and after[-1:] != [tokenizer.eos_token_id]:
        after.append(tokenizer.eos_token_id)
    begun = False
    with progress_bar("Encoding", shown, unit="B") as bar:
        for texts, unfinished in (
            batch for source in corpus.sources for batch in reading.batches(source)
        ):
            ids, offsets = tokenizer.encode_flat(texts)
            head, tail = [] if begun else before, [] if unfinished else after
            if head or tail:
                places = np.repeat(
                    np.stack([offsets[:-1], offsets[1:]], 1), [len(head), len(tail)], 1
                )
                ids = np.insert(ids, places.ravel(), np.tile(head + tail, len(texts)))
                offsets = offsets + np.arange(len(offsets)) * len(head + tail)
            yield id_files.Piece(ids, offsets[:0] if unfinished else offsets[1:])
            begun = unfinished
            bar.update(reading.totals.bytes - bar.n)


def _edges(tokenizer: Any) -> tuple[list[int], list[int]]:
    """What the tokenizer puts around a text. A long document comes in pieces, and gets it once."""
    probe = tokenizer("a", return_special_tokens_mask=True)
    ids, mask = probe["input_ids"], probe["special_tokens_mask"]
    return ids[: mask.index(0)], ids[len(ids) - mask[::-1].index(0) :]


def run(args: Namespace) -> None:
    output = args.output and Path(args.output)
    if output and output.suffix not in (".parquet", ".bin", ".jsonl"):
        raise ValueError(
            f"Cannot tell the format of {output}. End its name in .parquet, .bin or .jsonl."
        )
    if output:
        check_output(args, output)
    corpus = corpus_of(args, args.inputs or ([] if args.dataset else ["-"]), args.dataset)
    tokenizer = load_tokenizer(args.tokenizer)
    if args.eos and tokenizer.eos_token is None:
        raise ValueError("This tokenizer has no eos token. Leave out --eos.")
    dtype = args.dtype or ("uint16" if len(tokenizer) <= 1 << 16 else "uint32")
    if len(tokenizer) - 1 > np.iinfo(dtype).max:
        raise ValueError(f"{len(tokenizer):,} ids do not fit {dtype}. Use --dtype uint32.")

    # A token that takes the spaces beside it counts as holding them, so no cut comes between.
    added = tokenizer.added_tokens_decoder.values()
    reading = Reading([t.content + " \n" * (t.lstrip or t.rstrip) for t in added], corpus.max_bytes)
    pieces = _pieces(tokenizer, corpus, reading, args.eos, bool(output) and not args.quiet)
    if not output:
        id_files.write_json(pieces, sys.stdout.buffer)
    else:
        count = id_files.save(pieces, output, dtype)
        if not args.quiet:
            print(
                f"Saved {count:,} ids in {output}" + f" as {dtype}" * (output.suffix == ".bin"),
                file=sys.stderr,
            )
    if skipped := reading.totals.skipped:
        print(f"Skipped {skipped:,} bad records.", file=sys.stderr)
