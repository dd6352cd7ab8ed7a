"""`dhbpe inspect`."""

from argparse import Namespace

from ..reports.inspecting import Inspector
from .folders import load_tokenizer


def run(args: Namespace) -> None:
    tokenizer = load_tokenizer(args.tokenizer)
    if args.audit is not None:
        from . import auditing

        return auditing.run(args, tokenizer)
    if args.json or args.output:
        raise ValueError("--json and -o are for --audit FILE.")
    inspector = Inspector(tokenizer)
    parts = []
    if args.text is not None:
        parts.append(inspector.text(args.text))
    if args.token is not None:
        parts.append(inspector.named_token(args.token))
    if args.id is not None:
        parts.append(inspector.token(tokenizer.token_bytes(args.id)))
    print("\n\n".join(parts) or inspector.summary())
