"""`dhbpe inspect --audit`."""

import json
from argparse import Namespace

from ..hf.tokenizer import DHBPETokenizer
from ..reports.audit import Audit
from ..reports.inspecting import tokens_of
from ..reports.token_use import TokenUse
from ..training.user_rules import required_by
from ..util.atomic import new_file
from ..util.messages import counted, say
from .coders import coder_of
from .outputs import check_file
from .reading import check_not_empty, open_corpus


def run(args: Namespace, tokenizer: DHBPETokenizer) -> None:
    if not args.audit and not args.dataset:
        raise ValueError("--audit needs text. Name files, - for standard input, or --dataset NAME.")
    corpus = open_corpus(args, args.audit, args.dataset, check_file(args.output, args.overwrite))
    coder = coder_of(tokenizer)
    tokens = tokens_of(tokenizer)
    reading = coder.reading()
    use = TokenUse(coder.encode_flat, len(tokens))
    reading.progress = None if args.quiet else "Auditing"
    for batch in reading.all_batches(corpus):
        with reading.errors_with_file_name():
            use.add(*batch)
    corpus.options.log.report(not args.quiet)
    check_not_empty(reading.totals)
    say(*reading.totals.omissions())

    own_ids = set(range(256, tokenizer.vocab_size)) - tokenizer.added_tokens_decoder.keys()
    audit = Audit({n: tokens[n] for n in sorted(own_ids)}, use, reading.totals.documents)
    if args.output:
        bans = audit.bans(set(required_by(tokenizer.training) if tokenizer.training else ()))
        with new_file(args.output) as path:
            path.write_bytes("".join(f"{ban}\n" for ban in bans).encode())
        if not args.quiet:
            say(f"Saved {counted(len(bans), 'ban')} in {args.output}")
    report = {"findings": [each.to_dict() for each in audit.findings], "notes": audit.notes}
    print(json.dumps(report, indent=2) if args.json else audit)
