"""`dhbpe encode`."""

import io
import sys
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..corpus.corpus import Batch, Corpus, Reading, Totals
from ..corpus.entry import Entry
from ..corpus.files import file_source
from ..corpus.listing import STANDARD_INPUT
from ..util.atomic import new_files
from ..util.messages import counted, say
from . import id_files
from .chats import ChatEncoder
from .coders import Coder, load_coder
from .documents import DocumentEncoder
from .reading import check_not_empty, open_corpus
from .shards import Shards, locked


def run(args: Namespace) -> None:
    output = args.output
    if output and output.suffix not in id_files.SUFFIXES:
        raise ValueError(
            f"Cannot tell the format of {output}. End its name in .parquet, .bin, .idx or .jsonl."
        )
    if args.shard_size and not output:
        raise ValueError("--shard-size needs -o FILE, after which the shards are named.")
    coder = load_coder(args.tokenizer)
    args.dtype = args.dtype or ("uint16" if coder.size <= 1 << 16 else "uint32")
    if coder.size - 1 > np.iinfo(args.dtype).max:
        raise ValueError(f"{coder.size:,} ids do not fit {args.dtype}. Use --dtype uint32.")
    if args.shard_size:
        with locked(output):
            return _encode(args, coder, Shards(args, coder.checksum()))
    args.split_special_tokens = args.split_special_tokens is not False
    _encode(args, coder, None)


def _encode(args: Namespace, coder: Coder, shards: Shards | None) -> None:
    replaced = (
        [shards.list, *shards.files] if shards else id_files.check(args.output, args.overwrite)
    )
    # A run of format 1 wrote a row for each turn, and must resume in that way.
    by_turn = shards and shards.version == 1
    on_chat = None if by_turn else ChatEncoder(args.tokenizer, args.split_special_tokens)
    corpus = open_corpus(args, args.inputs, args.dataset, replaced, on_chat=on_chat)
    encoder = DocumentEncoder(coder, args)
    reading = coder.reading()
    batches = _batches(args, corpus, reading)
    place = args.output
    if shards:
        reading.shares = shards.version > 1
        count = shards.write(encoder.overlapped(shards.to_do(batches), reading))
        earlier = f"{shards.resumed:,} of them from an earlier run"
        place = f"{counted(len(shards.done), 'shard')}, {earlier}, which {shards.list} lists"
    elif args.output:
        with new_files(*replaced) as new:
            pieces = (piece for _, piece in encoder.overlapped(batches, reading))
            count = id_files.write(pieces, new, args.dtype)
    else:
        id_files.write_json((encoder.encode(each, reading) for each in batches), sys.stdout.buffer)

    log = corpus.options.log
    log.report(not args.quiet and log.files != {STANDARD_INPUT: "text"})
    say(*Totals(skipped=reading.totals.skipped).omissions())
    if args.output and not args.quiet:
        kind = f"{args.dtype} id" if args.output.suffix in id_files.FLAT else "id"
        say(f"Saved {counted(count, kind)} in {place}")
    if encoder.special_texts and not args.quiet:
        fate = "stayed text" if args.split_special_tokens else "became its id"
        say(
            f"The text of a special token {fate} {counted(encoder.special_texts, 'time')}. "
            "--split-special-tokens and --no-split-special-tokens decide that."
        )


def _batches(args: Namespace, corpus: Corpus, reading: Reading) -> Iterator[Batch]:
    if args.inputs in ([], ["-"]) and not args.dataset and sys.stdin.isatty():
        # Each typed line is a file of its own, so that it is answered at once.
        for line in sys.stdin.buffer:
            entry = Entry(STANDARD_INPUT, None, partial(io.BytesIO, line), named=True)
            yield from reading.all_batches(Corpus([file_source(entry, corpus.options)]))
        return
    reading.progress = "Encoding" if args.output and not args.quiet else None
    yield from reading.all_batches(corpus)
    if args.output or reading.totals.skipped:  # here, before an earlier result is replaced
        check_not_empty(reading.totals)
