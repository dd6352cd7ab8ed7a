"""Every subcommand and flag. This imports nothing slow, so that --help answers at once."""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from .. import __version__
from ..chunking import CHUNKINGS
from ..corpus.formats import FORMATS
from ..training.methods import METHODS, PHRASE_SHARE

_INPUTS = "files, folders, globs, archives, or - for standard input"


def _one_of(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}"


def _vocab_size(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)([km])", text.lower())
    if match and (size := Fraction(match[1]) * (1000 if match[2] == "k" else 10**6)) % 1 == 0:
        print(f"--vocab-size {text} is taken as {int(size):,}.", file=sys.stderr)
        return int(size)
    try:
        return int(re.sub(r",(?=\d{3}\b)", "", text))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no whole number, such as 32000 or 32k") from None


def _reading(parser: ArgumentParser, what: str = "") -> None:
    if what:
        parser.add_argument("inputs", nargs="*", metavar="FILE", help=what)
    add = parser.add_argument_group("reading").add_argument
    add("--dataset", metavar="NAME", help="a dataset on the Hub, or a folder, to stream")
    add("--config", metavar="NAME", help="the dataset's config to read (default: its card's)")
    add("--split", metavar="NAME", help="the dataset's split to read (default: train)")
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="a field that holds text, or a path such as translation.en; repeat for each "
        "(default: text, or the turns of a chat)",
    )
    formats = (name + " (a document per file)" * (name == "text") for name in FORMATS)
    add("--format", help=f"{_one_of(formats)} (default: by name and content)")
    add("--encoding", help="the encoding of files that are not UTF-8 or UTF-16, such as cp1252")
    add("--skip-bad-records", action="store_true", help="count bad records and go on")
    add(
        "--max-bytes", metavar="SIZE", help="stop after this much text of each weight, such as 10GB"
    )
    parser.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="how many threads to use (default: the CPUs available)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress or summary")


def _counting(parser: ArgumentParser, saves: bool = True) -> None:
    _reading(parser, f"{_INPUTS}; or files from `dhbpe count`")
    add = parser.add_argument_group("counting").add_argument
    add(
        "--chunking",
        choices=CHUNKINGS,
        help="words; phrases, which saves more and needs care with prompts; or paper or o200k, for "
        "the published methods (default: that of the counts, paper for a baseline, or words)",
    )
    add(
        "--special-token",
        action="append",
        metavar="[ROLE=]TOKEN",
        help="a special token, such as eos_token=</s>; repeat for each (default: "
        "<|endoftext|> and <|pad|>, or those of the counts)",
    )
    add(
        "--weight",
        action="append",
        default=[],
        metavar="FILE=N",
        help="count that input N times; repeat for each",
    )
    add(
        "--memory-budget",
        default="8GB",
        metavar="SIZE",
        help="beyond this much memory, counts go to disk and training samples rare chunks "
        "(default: 8GB)",
    )
    if saves:
        add(
            "--normalize",
            type=str.upper,
            choices=("NFC",),
            help="normalize text in counting and in encoding (default: no, or as the counts were)",
        )
        add("--checkpoint", metavar="DIR", help="save counting progress here, and resume from it")
        parser.add_argument(
            "--dry-run",
            action="store_true",
            help="only show what would be read, with the first documents",
        )


def _output(parser: ArgumentParser, metavar: str, what: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, help=what)
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")


def _pushing(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--push-to-hub", metavar="NAME", help="upload to this repository, with a model card"
    )
    parser.add_argument("--private", action="store_true", help="make a new repository private")


def _train(parser: ArgumentParser) -> None:
    _output(parser, "DIR", "the folder to save the tokenizer in")
    _pushing(parser)
    add = parser.add_argument_group("vocabulary").add_argument
    add(
        "--vocab-size",
        type=_vocab_size,
        metavar="N",
        help="the number of ids, such as 32000 or 32k, with the 256 bytes and the special tokens "
        "(default: 32000, or less for a small text)",
    )
    add("--method", default="dh-bpe", help=f"{_one_of(METHODS)} (default: dh-bpe)")
    add(
        "--refine",
        action="store_true",
        help="exchange tokens afterwards, as words and phrases always do",
    )
    add(
        "--phrase-share",
        metavar="S",
        help="with --chunking phrases: the most of the vocabulary that phrases may take "
        f"(default: {PHRASE_SHARE})",
    )
    add("--overshoot", metavar="F", help="BPE candidates for each place (dh-bpe: 1.07)")
    add(
        "--ratio",
        metavar="R",
        help="the exposure threshold, as a share of the last merge's count (dh-bpe: 0.7)",
    )
    add(
        "--no-protect-spaces",
        dest="protect_spaces",
        action="store_false",
        help="let dh-bpe prune tokens that begin with two spaces",
    )
    add(
        "--ties",
        choices=("likeliest", "longest"),
        default="likeliest",
        help="which of the shortest splits to take; longest loads only with this package and in "
        "llama.cpp (default: likeliest)",
    )
    add("--add-bos-token", action="store_true", help="have the tokenizer begin each text with BOS")
    add("--add-eos-token", action="store_true", help="have the tokenizer end each text with EOS")
    add = parser.add_argument_group("rules").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--require", **repeated, metavar="TEXT", help="make it a token; repeat for each")
    add(
        "--ban",
        **repeated,
        metavar="REGEX",
        help="let no learned token match it; repeat for each. The name of a file stands for "
        "--ban-file",
    )
    add("--ban-file", **repeated, metavar="FILE", help="a ban on each line; repeat for each")
    add(
        "--digits",
        type=int,
        choices=(1, 3),
        help="make each digit a token, or each group of up to three, and nothing longer "
        "(default for words and phrases: by the size)",
    )
    _counting(parser)


def _count(parser: ArgumentParser) -> None:
    _output(parser, "FILE", "the Parquet file to write")
    _counting(parser)


def _encode(parser: ArgumentParser) -> None:
    _output(
        parser,
        "FILE",
        "FILE.parquet; FILE.bin for flat ids with FILE.offsets; or FILE.idx for Megatron's "
        "FILE.bin and FILE.idx (default: JSON arrays on standard output)",
    )
    parser.add_argument(
        "--dtype",
        choices=("uint16", "uint32"),
        help="the type of the ids in a .bin file (default: the smaller that fits)",
    )
    parser.add_argument(
        "--shard-size",
        metavar="N",
        help="write numbered files of about so many ids, such as 100M, or bytes, such as 2GB. The "
        "same command resumes",
    )
    parser.add_argument(
        "--split-special-tokens",
        action="store_true",
        help="keep a document's own <|endoftext|> and the like as text",
    )
    parser.add_argument("--bos", action="store_true", help="begin each document with the bos token")
    parser.add_argument("--eos", action="store_true", help="end each document with the eos token")
    _reading(parser, f"{_INPUTS} (the default)")


def _decode(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="FILE",
        help="what `encode` wrote: .parquet, .bin, or a JSON array of ids on each line (default: "
        "standard input)",
    )
    parser.add_argument(
        "--jsonl",
        action="store_true",
        help='print {"text": ...} for each document, not the texts end to end',
    )
    parser.add_argument(
        "--skip-special-tokens", action="store_true", help="leave special tokens out of the text"
    )


def _compare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--vocab-size",
        type=_vocab_size,
        action="append",
        metavar="N",
        help="a number of ids to try; repeat for each (default: as for train)",
    )
    add(
        "--method",
        action="append",
        metavar="NAME[:SETTING...]",
        help=f"{_one_of(METHODS)}; repeat for each (default: all, with dh-bpe for words, "
        "phrases and paper). Settings may list values: "
        "dh-bpe:overshoot=1.07,1.1:ratio=0.75:protect_spaces=false:refine:chunking=o200k",
    )
    add(
        "--eval",
        action="append",
        default=[],
        metavar="[NAME=]FILE",
        help="held-out text, which decides; repeat for each set (default: a part of the input)",
    )
    add(
        "--reference",
        action="append",
        default=[],
        metavar="TOKENIZER",
        help="a Hugging Face tokenizer to show alongside; repeat for each",
    )
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--report", metavar="FILE.html", help="also write a page with charts")
    add("--sample", metavar="TEXT", help="the text that the page colours by token")
    _counting(parser, saves=False)


def _inspect(parser: ArgumentParser) -> None:
    parser.add_argument("--text", help="show its chunks and tokens")
    parser.add_argument(
        "--token", help="show its merge rank, children, exposure and fate; as ' the' or Ġthe"
    )
    parser.add_argument("--id", type=int, metavar="N", help="the same for the token with this id")
    parser.add_argument(
        "--audit",
        nargs="*",
        action="extend",
        metavar="FILE",
        help=f"list the tokens that deserve a look, by their use in this text: {_INPUTS}",
    )
    parser.add_argument(
        "--json", action="store_true", help="print all findings of the audit as JSON"
    )
    _output(parser, "FILE", "write the findings of the audit as a file for `train --ban`")
    _reading(parser)


def _export(parser: ArgumentParser) -> None:
    _output(parser, "OUT", "the folder to write, or FILE.gguf for llama.cpp")
    parser.add_argument(
        "--converter",
        metavar="PATH",
        help="a clone of llama.cpp, or its convert_hf_to_gguf.py: add DIR's model to FILE.gguf",
    )
    parser.add_argument(
        "--outtype", metavar="TYPE", help="the weights' type for the converter, such as f16 or q8_0"
    )
    parser.add_argument(
        "--compat",
        action="store_true",
        help="write the form for JavaScript",
    )
    _pushing(parser)
    parser.add_argument("--revision", metavar="BRANCH", help="push to this branch")
    parser.add_argument("--create-pr", action="store_true", help="push as a pull request")
    parser.add_argument("--commit-message", metavar="TEXT", help="the message of the push")
    add = parser.add_argument
    add("--commit-description", metavar="TEXT", help="the text below that message")
    add(
        "--tag",
        action="append",
        dest="tags",
        metavar="TAG",
        help="add it to the model card; repeat for each",
    )
    add("--visibility", choices=("public", "private"), help="who can see a new repository")
    add(
        "--resource-group-id",
        metavar="ID",
        help="the organization's resource group for a new repository",
    )
    add("--region", metavar="NAME", help="where the Hub stores a new repository")
    add(
        "--file",
        action="append",
        metavar="NAME",
        help="push this file of DIR as it is, without saving again; repeat for each",
    )


_COMMANDS: dict[str, Any] = {
    "train": (_train, False, "learn a vocabulary and save a tokenizer"),
    "count": (_count, False, "count or merge chunks, to train from later"),
    "compare": (_compare, False, "measure settings on your own text, and recommend one"),
    "encode": (_encode, True, "turn documents into ids"),
    "decode": (_decode, True, "turn ids back into text"),
    "inspect": (_inspect, True, "look into a tokenizer, a text or a token"),
    "export": (_export, True, "write a tokenizer for other runtimes, or push it to the Hub"),
}


class _Command(ArgumentParser):
    """Lets files and flags come in any order, and a dry run do without the flags for a result."""

    _busy = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._busy:
            return super().parse_known_args(args, namespace)
        self._busy = True
        try:
            namespace, rest = self.parse_known_intermixed_args(args, namespace)
        finally:
            self._busy = False
        if not getattr(namespace, "dry_run", True) and namespace.output is None:
            self.error("the following arguments are required: -o/--output")
        return namespace, rest


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "dhbpe", description="Train and run DH-BPE tokenizers.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"dhbpe-hf {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", parser_class=_Command
    )
    for name, (add_arguments, takes_tokenizer, purpose) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
        )
        if takes_tokenizer:
            command.add_argument(
                "tokenizer", metavar="DIR", help="a saved tokenizer, or its name on the Hub"
            )
        add_arguments(command)
    return parser
