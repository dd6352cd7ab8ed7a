"""The arguments with which `dhbpe train` reads what another command has read."""

import re
from argparse import Namespace

from ..counts.budget import DEFAULT_BUDGET, parse_budget

_NAMES = (
    "dataset config max_bytes special_token weight split column format encoding skip_bad_records"
)


def input_arguments(args: Namespace) -> list[str]:
    paths = args.inputs or ([] if args.dataset else ["-"])
    words = [f"./{path}" if re.match("-.", path) else path for path in paths]  # or it is a flag
    names = _NAMES.split()
    if parse_budget(args.memory_budget) != parse_budget(DEFAULT_BUDGET):
        names.append("memory_budget")
    for name in names:
        flag, given = f"--{name.replace('_', '-')}", getattr(args, name)
        for value in filter(None, given if isinstance(given, list) else [given]):
            if value is True:
                words.append(flag)
            else:
                words += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    return words
