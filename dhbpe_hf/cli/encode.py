"""`dhbpe encode`."""

import io
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from ..corpus.corpus import Batch, Corpus, Reading, Source
from ..corpus.entries import Entry
from ..corpus.files import read_file
from ..corpus.listing import list_files
from ..corpus.request import Request
from ..util.progress import progress_bar
from ..util.sizes import parse_size
from ..util.wording import counted, warn_of_no_effect
from . import id_files
from .coders import Coder, load_coder
from .documents import DocumentEncoder
from .outputs import check_file, check_not_read
from .reading import check_not_empty, corpus_of, max_bytes, request_of
from .shards import Shards, earlier_files, patterns_of


def _batches(corpus: Corpus, reading: Reading, output: Path | None, quiet: bool) -> Iterator[Batch]:
    with progress_bar("Encoding", bool(output) and not quiet, unit="B") as bar:
        for batch in reading.all_batches(corpus):
            yield batch
            bar.update(reading.totals.bytes - bar.n)
    corpus.read_log.check_fields()  # here, before the output takes the place of an earlier one
    if output or reading.totals.skipped:
        check_not_empty(reading.totals, output, wants_rows=not (output and output.exists()))
    if skipped := reading.totals.skipped:
        print(f"Skipped {counted(skipped, 'bad record')}.", file=sys.stderr)


def _typed_lines(request: Request, reading: Reading) -> Iterator[Batch]:
    """At a terminal each line is a file of its own, so that it is answered at once."""
    format = request.format or ("jsonl" if request.column else "text")
    for line in iter(sys.stdin.buffer.readline, b""):
        entry = Entry("standard input", None, partial(io.BytesIO, line), named=True)
        yield from read_file(entry, replace(request, format=format), reading)


def _output(args: Namespace) -> Path | None:
    output = Path(args.output) if args.output else None
    if args.dtype and not (output and output.suffix in id_files.FLAT):
        warn_of_no_effect("--dtype", "only -o FILE.bin and -o FILE.idx have one")
        args.dtype = None
    if not output:
        if args.shard_size:
            raise ValueError("--shard-size needs -o FILE, after which the shards are named.")
        if args.overwrite:
            warn_of_no_effect("--overwrite", "it is for -o FILE")
        return None
    if output.suffix not in (".parquet", ".jsonl", *id_files.FLAT):
        raise ValueError(
            f"Cannot tell the format of {output}. End its name in .parquet, .bin, .idx or .jsonl."
        )
    if not args.shard_size:
        for path in id_files.paths_of(output):
            check_file(path, args.overwrite, named=path == output)
    return output


def _shards(args: Namespace, output: Path, coder: Coder, dtype: str) -> Shards:
    if match := re.fullmatch(r"(\d+(?:\.\d+)?)([kKmMB]?)", args.shard_size):
        size = int(Fraction(match[1]) * 1000 ** " KMB".index(match[2].upper() or " "))
    else:
        size = parse_size(args.shard_size) // np.dtype(dtype).itemsize
    if size < 1:
        raise ValueError("--shard-size must be 1 id or more, such as 100M, or a size such as 2GB.")
    names = "bos", "eos", "split_special_tokens", "max_bytes"
    settings = {name: getattr(args, name) for name in names}
    settings |= {"dtype": dtype, "tokenizer": coder.checksum()}
    return Shards(output, size, settings, args.overwrite)


def run(args: Namespace) -> None:
    output, paths = _output(args), args.inputs or ([] if args.dataset else ["-"])
    request = request_of(args, [str(path) for path in id_files.paths_of(output)] if output else [])
    replaced = id_files.paths_of(output) if output else []
    if output and args.shard_size:
        replaced = earlier_files(output)
        request = replace(request, outputs=patterns_of(output))
    check_not_read(replaced, [each.name for each in list_files(paths, request.anew())])
    if paths == ["-"] and not args.dataset and id_files.is_typed("-"):
        corpus = Corpus([Source(partial(_typed_lines, request))], max_bytes(args), request)
    else:
        corpus = corpus_of(args, paths, request, args.dataset)
    coder = load_coder(args.tokenizer)
    dtype = args.dtype or ("uint16" if coder.size <= 1 << 16 else "uint32")
    if coder.size - 1 > np.iinfo(dtype).max:
        raise ValueError(f"{coder.size:,} ids do not fit {dtype}. Use --dtype uint32.")

    encoder, reading = DocumentEncoder(coder, args), coder.reading(corpus.max_bytes)
    shards = _shards(args, output, coder, dtype) if output and args.shard_size else None
    batches = encoder.batches(
        _batches(corpus, reading, shards.list if shards else output, args.quiet)
    )
    place = str(output)
    if shards:
        count = shards.write(encoder.overlapped(shards.to_do(batches), reading), dtype)
        earlier = f", {shards.resumed:,} of them from an earlier run" * bool(shards.resumed)
        place = f"{counted(len(shards.done), 'shard')}{earlier}, which {shards.list} lists,"
    elif output:
        pieces = (piece for _, piece in encoder.overlapped(batches, reading))
        count = id_files.save(pieces, output, dtype)
    else:
        pieces = (encoder.encode(batch, reading) for batch in batches)
        count = id_files.write_json(pieces, sys.stdout.buffer)
    is_piped_text = corpus.read_log.files == {"standard input": "text"}  # which needs no telling
    if not is_piped_text:
        corpus.read_log.tell(not args.quiet)
    request.warn_of_idle_options()
    if output and not args.quiet:
        kind = f" as {dtype}" * (output.suffix in id_files.FLAT)
        print(f"Saved {counted(count, 'id')} in {place}{kind}".rstrip(","), file=sys.stderr)
    if encoder.special_ids and (output or not is_piped_text):
        print(
            f"The text of a special token became its id {counted(encoder.special_ids, 'time')}. To "
            "keep such text as text, pass --split-special-tokens.",
            file=sys.stderr,
        )
