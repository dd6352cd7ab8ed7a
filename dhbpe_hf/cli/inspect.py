"""`dhbpe inspect`."""

from argparse import Namespace

from ..reports.inspecting import Inspector
from .folders import load_tokenizer


def run(args: Namespace) -> None:
    tokenizer = load_tokenizer(args.tokenizer)
    inspector, parts = Inspector(tokenizer), []
    if args.text is not None:
        parts.append(inspector.text(args.text))
    if args.token is not None:
        parts.append(inspector.named_token(args.token))
    if args.id is not None:
        parts.append(inspector.token(tokenizer.token_bytes(args.id)))
    print("\n\n".join(parts) or inspector.summary())
