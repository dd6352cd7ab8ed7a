"""Folders with a dataset card. `datasets` decides which files make each split."""

import glob
import io
import re
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from .entry import Entry, Files, disk_entry
from .options import Ambiguous, ReadOptions


def card_of(files: Files, readme: str = "README.md") -> str:
    """The YAML header of a README, with its dashes, or "" if there is none."""
    text = files[readme].start().decode("utf-8-sig", "replace") if readme in files else ""
    header = re.match(r"(?s)\s*---[\r\n].*?[\r\n]---", text)
    return header[0] if header else ""


def splits_by_card(name: str, files: Files, options: ReadOptions) -> dict[str, list[Entry]]:
    """The files of each split, out of the `files` in the dataset's folder."""
    from datasets import load_dataset_builder  # late, since the import takes a second

    card = card_of(files)
    if re.search(r"(?m)(data_files|data_dir|path):[\s\[\"'-]*(\S*(://|::)|/|\.\./)", card):
        raise Ambiguous(f"The card of {name} names files outside its folder. Name those yourself.")
    with tempfile.TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()):  # its bars
        folder = Path(name).resolve()
        if not folder.is_dir() or glob.has_magic(str(folder)):
            # `datasets` cannot look into an archive, or a path with [. It needs only the names.
            folder = Path(scratch, "dataset").resolve()
            for path in files.keys() - {"dataset_infos.json"}:
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_text(card if path == "README.md" else "", "utf-8")
        try:
            config = load_dataset_builder(str(folder), options.config, cache_dir=scratch).config
        except Exception as error:  # it has many kinds
            raise Ambiguous(
                f"`datasets` refuses {name}: {error}\nChoose a config with --config (config=), "
                "fix the card, or name the files that you want."
            ) from None
    options.log.choose("config", config.name)
    return {
        str(split): [
            files.get(Path(p).relative_to(folder).as_posix()) or disk_entry(p) for p in paths
        ]
        for split, paths in config.data_files.items()
    }
