"""`dhbpe inspect --audit`."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..corpus.corpus import Corpus, Source
from ..corpus.listing import list_files
from ..corpus.request import Request
from ..hf.tokenizer import DHBPETokenizer
from ..reports.audit import Audit, Cost
from ..reports.inspecting import tokens_of
from ..reports.token_use import TokenUse
from ..training.user_rules import required_by
from ..util.atomic import new_file
from ..util.progress import progress_bar
from ..util.wording import counted
from .coders import coder_of
from .outputs import check_file, check_not_read
from .reading import max_bytes, request_of, sources_of

_MOST_FILES = 50  # of an input, that each get a row


def _inputs(args: Namespace, request: Request) -> dict[str, list[tuple[str, Source]]]:
    """The files of each, with their names."""
    if not args.audit and not args.dataset:
        raise ValueError("--audit needs text. Name files, - for standard input, or --dataset NAME.")
    inputs = {}
    for path in args.audit:
        entries = list_files([path], request)
        check_not_read(map(Path, filter(None, [args.output])), [each.name for each in entries])
        sources = sources_of(args, entries, request, None)
        inputs[path] = [(entry.name, source) for entry, source in zip(entries, sources)]
    for source in sources_of(args, [], request, args.dataset):
        inputs[args.dataset] = [(args.dataset, source)]
    return inputs


def run(args: Namespace, tokenizer: DHBPETokenizer) -> None:
    if args.output:
        check_file(Path(args.output), args.overwrite)
    request, tokens = request_of(args, [args.output, args.tokenizer]), tokens_of(tokenizer)
    coder, use, costs = coder_of(tokenizer), TokenUse(tokens), []
    with progress_bar("Auditing", not args.quiet, unit="B") as bar:
        for name, files in _inputs(args, request).items():
            # Each input has --max-bytes to itself, so that the last one is not left out.
            reading = coder.reading(max_bytes(args))
            costs.append(cost := Cost(name))
            for file, source in files:
                before = replace(cost)
                for texts, unfinished in reading.all_batches(Corpus([source], None, request)):
                    with reading.naming_the_file():
                        ids, offsets = coder.encode_flat(texts)
                        use.add(ids, offsets, unfinished)
                    bar.update(reading.totals.bytes - cost.bytes)
                    cost.documents, cost.bytes = reading.totals.documents, reading.totals.bytes
                    cost.tokens += len(ids)
                if 1 < len(files) <= _MOST_FILES and cost.tokens > before.tokens:
                    own = cost.documents - before.documents, cost.bytes - before.bytes
                    cost.files.append(Cost(file, *own, cost.tokens - before.tokens))
            for line in reading.totals.omissions():
                print(line, file=sys.stderr)
    request.log.tell(not args.quiet)
    request.warn_of_idle_options()
    if not any(cost.tokens for cost in costs):
        raise ValueError("The input has no text. Check the files, --format and --column.")

    required = required_by(tokenizer.training) if tokenizer.training else ()
    own_ids = set(range(tokenizer.vocab_size)) - tokenizer.added_tokens_decoder.keys()
    learned = {number: tokens[number] for number in sorted(own_ids) if len(tokens[number]) > 1}
    audit = Audit(learned, set(required), use, costs)
    if args.output:
        bans = audit.bans()
        with new_file(args.output) as path:
            path.write_bytes("".join(f"{ban}\n" for ban in bans).encode())
        if not args.quiet:
            print(f"Saved {counted(len(bans), 'ban')} in {args.output}", file=sys.stderr)
    print(json.dumps(audit.to_dict(), indent=2) if args.json else audit)
