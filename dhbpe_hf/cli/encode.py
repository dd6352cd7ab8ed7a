"""`dhbpe encode`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..chunking import CHUNKINGS
from ..corpus.corpus import Batch, Corpus, Reading, batched
from ..hf.backed import engine_of
from ..hf.tokenizer import DHBPETokenizer
from ..util.progress import progress_bar
from . import id_files
from .folders import check_output, load_tokenizer
from .inputs import corpus_of


def _pieces(
    tokenizer: DHBPETokenizer, corpus: Corpus, eos: bool, shown: bool
) -> Iterator[id_files.Piece]:
    # A token that takes the spaces beside it counts as holding them, so no cut comes between.
    added = tokenizer.added_tokens_decoder.values()
    uncut = [token.content + " \n" * (token.lstrip or token.rstrip) for token in added]
    compiled = engine_of(tokenizer).compiled()
    chunkings = [compiled.splitting.chunking] if compiled else CHUNKINGS
    reading = Reading(uncut, corpus.max_bytes, chunkings)
    batches = reading.all_batches(corpus)
    # A long document comes in pieces, which only our own stages are sure to encode alike.
    frame = compiled and not compiled.splitting.prefix_space and compiled.frame
    before, after = (list(frame.before), list(frame.after)) if frame else ([], [])
    last_id = (after if frame else tokenizer.encode("a"))[-1:]
    if eos and last_id != [tokenizer.eos_token_id]:
        after.append(tokenizer.eos_token_id)
    begun = False
    with progress_bar("Encoding", shown, unit="B") as bar:
        for texts, unfinished in batches if frame else _whole_documents(batches):
            ids, offsets = tokenizer.encode_flat(texts, add_special_tokens=not frame)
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
    if skipped := reading.totals.skipped:
        print(f"Skipped {skipped:,} bad records.", file=sys.stderr)


def _whole_documents(batches: Iterator[Batch]) -> Iterator[Batch]:
    pieces: list[str] = []
    for batch in batches:
        if not (pieces or batch.unfinished):
            yield batch
            continue
        pieces += batch.texts.to_pylist()
        if not batch.unfinished:
            yield from batched(iter(["".join(pieces)]))
            pieces = []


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

    pieces = _pieces(tokenizer, corpus, args.eos, bool(output) and not args.quiet)
    if not output:
        id_files.write_json(pieces, sys.stdout.buffer)
    else:
        count = id_files.save(pieces, output, dtype)
        if not args.quiet:
            print(
                f"Saved {count:,} ids in {output}" + f" as {dtype}" * (output.suffix == ".bin"),
                file=sys.stderr,
            )
