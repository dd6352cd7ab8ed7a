"""Opens the tokenizer that a command names."""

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
