"""Opening a tokenizer, and checking an output path before the work starts."""

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..hf.tokenizer import DHBPETokenizer


def tokenizer_folder(name: str) -> str:
    """A folder's tokenizer.json stands for the folder."""
    path = Path(name)
    return str(path.parent) if path.name == "tokenizer.json" and path.is_file() else name


def load_tokenizer(name: str) -> "DHBPETokenizer":
    folder = Path(name := tokenizer_folder(name))
    if folder.exists() and not (folder / "tokenizer.json").is_file():
        raise FileNotFoundError(
            f"{name} has no tokenizer.json. Name a folder that `dhbpe train` made."
        )
    from ..hf.tokenizer import DHBPETokenizer

    try:
        return DHBPETokenizer.from_pretrained(name)
    except (OSError, ValueError) as error:
        if folder.exists():
            raise
        raise OSError(
            f"{name} is not a folder here, and loading it from the Hub failed: {error}"
        ) from None


def check_output_folder(args: Namespace) -> None:
    path = Path(args.output)
    if path.suffix == ".json" and not path.is_dir():
        raise ValueError(
            f"-o {path} names a file, and a tokenizer is a folder of several. Pass the folder, "
            f"such as -o {path.parent if path.parent.name else path.stem}."
        )
    check_output(args, path / "tokenizer.json")


def check_output(args: Namespace, path: Path) -> None:
    """`path` is the file that would be replaced."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not getattr(args, "overwrite", True):
        raise FileExistsError(f"{path} exists. Choose another output, or pass --overwrite.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise PermissionError(f"Cannot write into {parent}. Choose another output.")
