"""Prints docs/reference.md, from the package's docstrings and the command's help."""

import ast
import inspect
import re
from argparse import Action
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from transformers import PreTrainedTokenizerFast

import dhbpe_hf
from dhbpe_hf import spark
from dhbpe_hf.cli.arguments import build_parsers

INTRODUCTION = """# Reference

Every public class, function and flag. `tools/reference.py` generates this page from the code.
"""
# Users get these from a function, so their constructors are not public.
NOT_CONSTRUCTED = "Comparison", "DHBPETokenizer", "Encoder"
# The stock class has these in some of its versions, or as plain attributes.
STOCK_MEMBERS = (
    "add_bos_token",
    "add_eos_token",
    "add_prefix_space",
    "convert_to_native_format",
    "deprecation_warnings",
    "update_post_processor",
)
SHARED_GROUPS = "reading", "counting"


def escaped(text: str) -> str:
    """Markdown would take `<s>` for a tag."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([<*\[])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def listing(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"- {escaped(name)}: {escaped(text)}" for name, text in rows)


def signature(function: Any) -> str:
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return re.sub(r"mappingproxy\((.*?)\)", r"\1", str(inspect.Signature(bare)))


def described(name: str, docstring: str | None) -> Iterator[str]:
    """Its paragraphs, with a list for each section such as `Args:`."""
    if not docstring:
        raise SystemExit(f"{name} is public, so it needs a docstring.")
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if title in ("Args", "Attributes"):
            items = (item.split(": ", 1) for item in re.split(r"\n    (?=\w)", "\n" + body)[1:])
            yield from ["Attributes:"] if title == "Attributes" else ()
            yield listing([(re.sub(r"\w+", r"`\g<0>`", names), text) for names, text in items])
        else:
            yield escaped(paragraph)


def members(kind: type) -> Iterator[str]:
    stock = [*dir(PreTrainedTokenizerFast), *STOCK_MEMBERS]
    inherited = stock if issubclass(kind, PreTrainedTokenizerFast) else []
    for base in (base for base in kind.__mro__ if base.__module__.startswith("dhbpe_hf")):
        yield from (key for key in vars(base) if not key.startswith("_") and key not in inherited)


def python_section(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if name not in NOT_CONSTRUCTED:
        yield f"`{name}{signature(thing)}`"
    yield from described(name, thing.__doc__)
    if not inspect.isclass(thing):
        return
    if name not in NOT_CONSTRUCTED and thing.__init__.__doc__:
        yield from described(name, thing.__init__.__doc__)
    for key in members(thing):
        member = getattr(thing, key)
        yield f"**`{name}.{key}{signature(member) if callable(member) else ''}`**"
        yield from described(f"{name}.{key}", member.__doc__)


def harness_section() -> Iterator[str]:
    """From its source, since importing it needs lm-eval and torch."""
    module = ast.parse(Path(dhbpe_hf.__file__).with_name("lm_eval.py").read_bytes())
    (model,) = (node for node in module.body if isinstance(node, ast.ClassDef))
    yield f"### lm_eval.{model.name}"
    yield from described("lm_eval", ast.get_docstring(module))
    yield from described(model.name, ast.get_docstring(model))


def flag(action: Action) -> tuple[str, str]:
    if not action.help:
        raise SystemExit(f"{action.dest} is public, so it needs a help text.")
    value = "|".join(map(str, action.choices or ())) or action.metavar or action.dest.upper()
    value = {0: "", "*": f"{value}..."}.get(action.nargs, value)
    words = ", ".join(f"`{each}`" for each in action.option_strings[:-1])
    last = " ".join(filter(None, [*action.option_strings[-1:], value]))
    return f"{words}, `{last}`".lstrip(", "), action.help


def command_sections() -> Iterator[str]:
    commands = {name: parser for name, parser in build_parsers().items() if name}
    shared: dict[tuple[str, str], list[str]] = {}
    for name, command in commands.items():
        own = []
        for group in command._action_groups:  # noqa: SLF001
            for action in (each for each in group._group_actions if each.dest != "help"):  # noqa: SLF001
                if group.title in SHARED_GROUPS or action.dest in ("threads", "quiet"):
                    shared.setdefault(flag(action), []).append(name)
                else:
                    own.append(flag(action))
        yield f"### dhbpe {name}"
        yield command.description
        yield listing(own)
    yield "### Flags for reading and counting"
    for names in dict.fromkeys(map(tuple, shared.values())):
        yield f"For {', '.join(f'`{name}`' for name in names)}:"
        yield listing([row for row, own in shared.items() if tuple(own) == names])


def page() -> Iterator[str]:
    public = {name: getattr(dhbpe_hf, name) for name in dhbpe_hf.__all__}
    public |= {f"spark.{name}": getattr(spark, name) for name in spark.__all__}
    first = ["DHBPETrainer", "DHBPETokenizer", "Encoder", "read_corpus", "ChunkCounts", "compare"]
    yield INTRODUCTION.strip()
    yield "## Python"
    yield "Import these from `dhbpe_hf`."
    for name in dict.fromkeys([*first, *public]):
        yield from python_section(name, public[name])
    yield from harness_section()
    yield "## The command"
    yield "`dhbpe --version` prints the version, and `dhbpe COMMAND --help` that command's flags."
    yield from command_sections()


if __name__ == "__main__":
    print(*page(), sep="\n\n")
