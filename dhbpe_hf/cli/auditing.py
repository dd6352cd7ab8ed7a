"""`dhbpe inspect --audit`."""

import json
import sys
from argparse import Namespace

from ..hf.tokenizer import DHBPETokenizer
from ..reports.audit import Audit, Cost
from ..reports.inspecting import tokens_of
from ..reports.token_use import TokenUse
from ..training.user_rules import required_by
from ..util.atomic import new_file
from ..util.wording import counted
from .coders import coder_of
from .outputs import check_file
from .reading import check_not_empty, open_corpus


def run(args: Namespace, tokenizer: DHBPETokenizer) -> None:
    replaced, tokens = check_file(args.output, args.overwrite), tokens_of(tokenizer)
    corpora = {path: open_corpus(args, [path], None, replaced) for path in args.audit}
    if args.dataset:
        corpora[args.dataset] = open_corpus(args, [], args.dataset)
    if not corpora:
        raise ValueError("--audit needs text. Name files, - for standard input, or --dataset NAME.")
    coder, use, costs = coder_of(tokenizer), TokenUse(tokens), []
    for name, corpus in corpora.items():
        reading, count = coder.reading(), 0
        reading.progress = None if args.quiet else "Auditing"
        for texts, unfinished in reading.all_batches(corpus):
            with reading.naming_the_file():
                ids, offsets = coder.encode_flat(texts)
            use.add(ids, offsets, unfinished)
            count += len(ids)
        corpus.options.log.report(not args.quiet)
        check_not_empty(reading.totals)
        for line in reading.totals.omissions():
            print(line, file=sys.stderr)
        costs.append(Cost(name, reading.totals.documents, reading.totals.bytes, count))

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
