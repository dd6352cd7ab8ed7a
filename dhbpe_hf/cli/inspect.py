"""`dhbpe inspect`."""

from argparse import Namespace

from ..reports.inspecting import Inspector
from ..util.wording import warn_of_no_effect
from .folders import load_tokenizer

_OF_AUDIT = (
    "json output overwrite dataset config split column format encoding skip_bad_records max_bytes"
)


def run(args: Namespace) -> None:
    tokenizer = load_tokenizer(args.tokenizer)
    if args.audit is not None:
        from . import auditing

        _warn_of(args, "text token id", "--audit is given")
        return auditing.run(args, tokenizer)
    _warn_of(args, _OF_AUDIT, "it is for --audit")
    inspector, parts = Inspector(tokenizer), []
    if args.text is not None:
        parts.append(inspector.text(args.text))
    if args.token is not None:
        parts.append(inspector.named_token(args.token))
    if args.id is not None:
        parts.append(inspector.token(tokenizer.token_bytes(args.id)))
    print("\n\n".join(parts) or inspector.summary())


def _warn_of(args: Namespace, names: str, reason: str) -> None:
    for name in names.split():
        if (value := getattr(args, name)) is not None and value is not False:
            warn_of_no_effect(f"--{name.replace('_', '-')}", reason)
