"""`--ban`, and the file of bans: a regular expression on each line."""

import os
import re
import sys
import warnings
from argparse import Namespace
from pathlib import Path

from ..corpus.streams import encoding_of
from ..util.wording import counted

_NOTHING = re.compile(r"\s*(\(\?#[^)]*\)\s*)?")  # a blank line, or one with only a comment


def ban_files(args: Namespace) -> list[str]:
    return [*filter(os.path.isfile, args.ban), *args.ban_file]


def bans_of(args: Namespace) -> list[str]:
    bans = [each for each in args.ban if not os.path.isfile(each)]
    for each in (each for each in bans if re.fullmatch(r"[\w./-]+\w\.(txt|lst|list|ban)", each)):
        warnings.warn(f"--ban {each} names no file, so it is a regular expression.", stacklevel=1)
    for name in ban_files(args):
        bans += (own := _read(name))
        if not args.quiet or name in args.ban:
            print(f"Read {counted(len(own), 'ban')} from the file {name}.", file=sys.stderr)
    return bans


def _read(name: str) -> list[str]:
    content = Path(name).read_bytes()
    encoding, mark = encoding_of(content, None)
    try:
        lines = re.split(r"\r\n|\r|\n", content[len(mark) :].decode(encoding))
    except UnicodeDecodeError as error:
        raise ValueError(f"{name} is not {encoding} at offset {error.start}. Save it so.") from None
    for number, line in enumerate(lines, 1):
        try:
            re.compile(line)
        except (re.error, OverflowError) as error:
            raise ValueError(
                f"{name}, line {number}: no regular expression ({error}). To ban it as plain text, "
                f"write {re.escape(line)}"
            ) from None
    return [line for line in lines if not _NOTHING.fullmatch(line)]
