"""`dhbpe encode`."""

import io
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..corpus.corpus import Batch, Corpus, Reading, Source, batched
from ..corpus.entries import Entry
from ..corpus.files import read_file
from ..corpus.request import Request
from ..util.progress import progress_bar
from ..util.wording import counted, warn_of_no_effect
from . import id_files
from .coders import Coder, load_coder
from .folders import check_output
from .reading import check_not_empty, corpus_of, max_bytes, request_of


def _pieces(
    coder: Coder, corpus: Corpus, eos: bool, output: Path | None, quiet: bool
) -> Iterator[id_files.Piece]:
    encoder, reading = coder.encoder, coder.reading(corpus.max_bytes)
    batches = reading.all_batches(corpus)
    # A long document comes in pieces, which only our own stages are sure to encode alike.
    template = encoder and not encoder._splitting.prefix_space and encoder._templates[0]
    before, after = (list(template.before), list(template.after)) if template else ([], [])
    usual = after if template else coder.encode_flat(["a"], add_special_tokens=True)[0].tolist()
    if eos and coder.eos_token_id is not None and usual[-1:] != [coder.eos_token_id]:
        after.append(coder.eos_token_id)
    begun = False
    with progress_bar("Encoding", bool(output) and not quiet, unit="B") as bar:
        for texts, unfinished in batches if template else _whole_documents(batches):
            with reading.naming_the_file():
                ids, offsets = coder.encode_flat(texts, add_special_tokens=not template)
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
    corpus.read_log.check_fields()  # here, before the output takes the place of an earlier one
    if output or reading.totals.skipped:
        check_not_empty(reading.totals, output, wants_rows=not (output and output.exists()))
    if skipped := reading.totals.skipped:
        print(f"Skipped {counted(skipped, 'bad record')}.", file=sys.stderr)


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


def _typed_lines(request: Request, reading: Reading) -> Iterator[Batch]:
    """At a terminal each line is a file of its own, so that it is answered at once."""
    format = request.format or ("jsonl" if request.column else "text")
    for line in iter(sys.stdin.buffer.readline, b""):
        entry = Entry("standard input", None, partial(io.BytesIO, line), named=True)
        yield from read_file(entry, replace(request, format=format), reading)


def _output(args: Namespace) -> Path | None:
    output = Path(args.output) if args.output else None
    if args.dtype and not (output and output.suffix == ".bin"):
        warn_of_no_effect("--dtype", "only -o FILE.bin has one")
        args.dtype = None
    if not output:
        if args.overwrite:
            warn_of_no_effect("--overwrite", "it is for -o FILE")
        return None
    if output.suffix not in (".parquet", ".bin", ".jsonl"):
        raise ValueError(
            f"Cannot tell the format of {output}. End its name in .parquet, .bin or .jsonl."
        )
    check_output(args, output)
    return output


def run(args: Namespace) -> None:
    output, paths = _output(args), args.inputs or ([] if args.dataset else ["-"])
    request = request_of(args, [str(path) for path in id_files.paths_of(output)] if output else [])
    if paths == ["-"] and not args.dataset and id_files.is_typed("-"):
        corpus = Corpus([Source(partial(_typed_lines, request))], max_bytes(args), request)
    else:
        corpus = corpus_of(args, paths, request, args.dataset)
    coder = load_coder(args.tokenizer)
    if args.eos and coder.eos_token_id is None:
        raise ValueError("This tokenizer has no eos token. Leave out --eos.")
    dtype = args.dtype or ("uint16" if coder.size <= 1 << 16 else "uint32")
    if coder.size - 1 > np.iinfo(dtype).max:
        raise ValueError(f"{coder.size:,} ids do not fit {dtype}. Use --dtype uint32.")

    pieces = _pieces(coder, corpus, args.eos, output, args.quiet)
    count = (
        id_files.save(pieces, output, dtype)
        if output
        else id_files.write_json(pieces, sys.stdout.buffer)
    )
    if corpus.read_log.files != {"standard input": "text"}:  # which needs no telling
        corpus.read_log.tell(not args.quiet)
    request.warn_of_idle_options()
    if output and not args.quiet:
        kind = f" as {dtype}" * (output.suffix == ".bin")
        print(f"Saved {counted(count, 'id')} in {output}{kind}", file=sys.stderr)
