"""Every subcommand and flag. This imports nothing slow, so that --help answers at once."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..chunking import CHUNKINGS
from ..corpus.options import FORMATS
from ..training.methods import METHODS
from ..util.sizes import parse_size

_INPUTS = "files, folders, globs, archives, or - for standard input"


def _adder(parser: ArgumentParser, group: str = "") -> Callable[..., None]:
    """Returns a function that adds a flag, written as in a usage line: "--refine" is a switch,
    "--ratio R" takes a value, and "--ban REGEX..." may be repeated."""
    target = parser.add_argument_group(group) if group else parser

    def add(usage: str, help: str, **options: Any) -> None:
        flags, _, value = usage.partition(" ")
        if not value:
            options.setdefault("action", "store_true")
        elif value.endswith("..."):
            options = {"action": "append", "default": [], "metavar": value[:-3]} | options
            help += "; repeat for each"
        else:
            options["metavar"] = value
        target.add_argument(*flags.split("/"), help=help, **options)

    return add


def _reading(parser: ArgumentParser) -> None:
    add = _adder(parser, "reading")
    add("--dataset NAME", "a dataset on the Hub, or a folder, to stream")
    add("--config NAME", "the dataset's config to read (default: its card's)")
    add("--split NAME", "the split to read (default: train)")
    add("--column NAME...", "a field with text, or a path such as translation.en (default: text)")
    add("--format FORMAT", f"{', '.join(FORMATS)} (default: by name and content)")
    add("--encoding NAME", "the encoding of files that are not UTF-8 or UTF-16, such as cp1252")
    add("--skip-bad-records", "count bad records and go on")
    add(
        "--max-bytes SIZE",
        "read at most this much text, such as 10GB, with a share from each file. Each weight, and "
        "each language of --balance, gets this limit",
    )
    add("--threads N", "how many threads to use (default: the CPUs available)", type=int)
    add("-q/--quiet", "show no progress or summary")


def _counting(parser: ArgumentParser) -> Callable[..., None]:
    parser.add_argument("inputs", nargs="*", metavar="FILE", help=f"{_INPUTS}; or counts")
    _reading(parser)
    add = _adder(parser, "counting")
    add(
        "--chunking NAME",
        "words; phrases, which saves more and needs care with prompts; or paper or o200k, for the "
        "published methods (default: that of the counts, paper for a baseline, or words)",
        choices=CHUNKINGS,
    )
    add(
        "--special-token [ROLE=]TOKEN...",
        "such as eos_token=</s> (default: <|endoftext|> and <|pad|>, or those of the counts)",
    )
    add(
        "--weight FILE=N...",
        "count that input N times, or with --balance give it N times the influence",
    )
    add("--memory-budget SIZE", "for counting and training (default: 8GB)", default="8GB")
    return add


def _output(parser: ArgumentParser, metavar: str, what: str) -> Callable[..., None]:
    add = _adder(parser)
    add(f"-o/--output {metavar}", what, type=Path)
    add("--overwrite", "replace an earlier result")
    return add


def _count(parser: ArgumentParser, metavar: str = "FILE", what: str = "a Parquet file") -> None:
    add = _output(parser, metavar, f"{what} to write")
    add("--dry-run", "only show what would be read, with the first documents")
    add = _counting(parser)
    add("--normalize NFC", "in counting and in encoding", type=str.upper, choices=["NFC"])
    add("--checkpoint DIR", "save counting progress here, and resume from it")


def _train(parser: ArgumentParser) -> None:
    add = _adder(parser, "vocabulary")
    add(
        "--vocab-size N",
        "the number of ids, such as 32000 or 32k, with the 256 bytes and the special tokens "
        "(default: 32000, or less for a small text)",
        type=parse_size,
    )
    add("--method NAME", f"{', '.join(METHODS)} (default: dh-bpe)", default="dh-bpe")
    add("--refine", "exchange tokens afterwards, as words and phrases always do")
    add("--phrase-share S", "the most of the vocabulary that phrases may take (default: 0.1)")
    add("--overshoot F", "BPE candidates for each id (dh-bpe: 1.07)")
    add("--ratio R", "the exposure threshold, as a share of the last merge's count (dh-bpe: 0.7)")
    add("--no-protect-spaces", "let dh-bpe prune tokens that begin with two spaces")
    add(
        "--ties RULE",
        "likeliest, the default; or longest, which loads only with this package and in llama.cpp",
        default="likeliest",
    )
    add("--add-bos-token", "have the tokenizer begin each text with BOS")
    add("--add-eos-token", "have the tokenizer end each text with EOS")
    add("--balance", "give each input, such as a language, the same influence whatever its size")
    add("--chat chatml", "add that format's tokens and a chat template", type=str.lower)
    add("--reserved N", "add this many spare special tokens", type=int, default=0)
    add = _adder(parser, "rules")
    add("--require TEXT...", "make it a token")
    add("--ban REGEX...", "let no learned token match it. A file's name stands for --ban-file")
    add("--ban-file FILE...", "a ban on each line")
    add("--digits 1|3", "the most digits in a token (default: by the size)", type=int)
    _pushing(parser)
    _count(parser, "DIR", "the tokenizer's folder")


def _pushing(parser: ArgumentParser) -> Callable[..., None]:
    add = _adder(parser, "pushing")
    add("--push-to-hub NAME", "upload to this repository, with a model card")
    add("--private", "make a new repository private")
    return add


def _encode(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="*", metavar="FILE", help=f"{_INPUTS} (the default)")
    add = _output(
        parser,
        "FILE",
        "FILE.parquet; FILE.bin for flat ids with FILE.offsets; or FILE.idx for Megatron's "
        "FILE.bin and FILE.idx (default: JSON arrays on standard output)",
    )
    add("--dtype uint16|uint32", "of flat ids (default: what fits)", choices=("uint16", "uint32"))
    add(
        "--shard-size N",
        "write numbered files of about this many ids, such as 100M or 1G, or bytes, such as 2GB. "
        "The same command resumes",
    )
    add(
        "--split-special-tokens",
        "keep a document's own <|endoftext|> and the like as text, as by default, or give them "
        "their ids",
        action=BooleanOptionalAction,
    )
    add("--bos", "begin each document with the bos token")
    add("--eos", "end each document with the eos token")
    _reading(parser)


def _decode(parser: ArgumentParser) -> None:
    what = "what `encode` wrote (default: standard input)"
    parser.add_argument("inputs", nargs="*", metavar="FILE", help=what)
    add = _adder(parser)
    add("--jsonl", 'print {"text": ...} for each document, not the texts end to end')
    add("--skip-special-tokens", "leave special tokens out of the text")


def _compare(parser: ArgumentParser) -> None:
    _comparing(parser)
    _counting(parser)("--digits 1|3", "as for train", type=int)


def _comparing(parser: ArgumentParser) -> None:
    add = _adder(parser)
    add("--vocab-size N...", "a number of ids to try (default: as for train)", type=parse_size)
    add(
        "--method NAME[:SETTING]...",
        "such as bpe, or dh-bpe:overshoot=1.07,1.1:ratio=0.75:protect_spaces=false:refine"
        ":chunking=o200k (default: every method, with dh-bpe for words, phrases and paper)",
    )
    add("--eval [NAME=]FILE...", "held-out text, which decides (default: a part of the input)")
    add("--reference TOKENIZER...", "a finished tokenizer to measure; it needs no training input")
    add("--parallel DIR", "a file for each language, with the same lines: shows what each pays")
    add("--json", "print JSON in place of tables")
    add("--report FILE.html", "also write a page with charts", type=Path)
    add("--sample TEXT", "the text that the page colours by token")


def _inspect(parser: ArgumentParser) -> None:
    add = _output(parser, "FILE", "write what the audit finds private as a file for `train --ban`")
    add("--text TEXT", "show its chunks and tokens")
    add("--token TOKEN", "show its merge rank, children, exposure and fate; as ' the' or Ġthe")
    add("--id N", "the same for the token with this id", type=int)
    add(
        "--audit FILE",
        f"list the tokens that deserve a look, by their use in this text: {_INPUTS}",
        nargs="*",
        action="extend",
    )
    add("--json", "print all findings of the audit as JSON")
    _reading(parser)


def _export(parser: ArgumentParser) -> None:
    add = _output(parser, "OUT", "the folder to write, or FILE.gguf for llama.cpp")
    add("--converter PATH", "a clone of llama.cpp: add DIR's model to FILE.gguf", type=Path)
    add("--outtype TYPE", "the weights' type for the converter, such as f16 or q8_0")
    add("--compat", "write the form for JavaScript")
    add = _pushing(parser)
    add("--revision BRANCH", "push to this branch")
    add("--create-pr", "push as a pull request")
    add("--commit-message TEXT", "the message of the push")
    add("--commit-description TEXT", "the text below that message")
    add("--tag TAG...", "add it to the model card", dest="tags")
    add("--visibility public|private", "who can see a new repository")
    add("--resource-group-id ID", "the organization's resource group for a new repository")
    add("--region NAME", "where the Hub stores a new repository")
    add("--file NAME...", "push this file of DIR as it is, without saving again")


_COMMANDS: dict[str, tuple[Callable[[ArgumentParser], None], str]] = {
    "train": (_train, "Learn a vocabulary and save a tokenizer."),
    "count": (_count, "Count or merge chunks, to train from later."),
    "compare": (_compare, "Measure tokenizers, or train several settings and recommend one."),
    "encode": (_encode, "Turn documents into ids."),
    "decode": (_decode, "Turn ids back into text."),
    "inspect": (_inspect, "Look into a tokenizer, a text or a token."),
    "export": (_export, "Write a tokenizer for other runtimes, or push it to the Hub."),
}


def build_parsers() -> dict[str, ArgumentParser]:
    """The parser of each command by its name, and the top-level parser under ""."""
    main = ArgumentParser("dhbpe", description="Train and run DH-BPE tokenizers.")
    main.add_argument("--version", action="version", version=f"dhbpe-hf {__version__}")
    commands = main.add_subparsers(required=True, metavar="COMMAND")
    for name, (add_arguments, purpose) in _COMMANDS.items():
        parser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name not in ("train", "count", "compare"):
            parser.add_argument("tokenizer", metavar="DIR", help="a folder, or a name on the Hub")
        add_arguments(parser)
    return {"": main, **commands.choices}


def parse(words: Sequence[str]) -> Namespace:
    """Parse a command line, in which files and flags may come in any order."""
    parsers = build_parsers()
    if not words or words[0] not in _COMMANDS:
        return parsers[""].parse_args(words)  # which prints help or an error, and exits
    command, *rest = words
    # Some commands lack these flags, and share code that reads them.
    args = Namespace(**dict.fromkeys(["threads", "checkpoint", "normalize", "balance"]))
    args.command = command
    args.words = rest
    parsers[command].parse_intermixed_args(rest, args)
    if command in ("train", "count") and not (args.output or args.dry_run):
        parsers[command].error("the following arguments are required: -o/--output")
    return args


def words_for_train(words: Sequence[str]) -> list[str]:
    """The arguments of a `compare` command that `train` needs to read the same text."""
    parser = ArgumentParser(allow_abbrev=False)
    _comparing(parser)
    parser.add_argument("--chunking")
    return parser.parse_known_args(words)[1]
