"""Which split a file belongs to, by the conventions of `datasets`."""

import posixpath
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

_KEYWORDS = {
    "train": "train|training",
    "validation": "validation|valid|dev|val",
    "test": "test|testing|eval|evaluation",
}
_GAP = r"[-._ 0-9]"
_SHARD = re.compile(r"(\w+(?:\.\w+)*)-\d{5}-of-\d{5}.*\..*")


class Place(NamedTuple):
    split: str
    root: str  # the folder of the dataset that it is a split of
    declared: bool = False  # beyond doubt, where a word in a name may be chance


def chosen_split(name: str, splits: Collection[str], wanted: str | None) -> str:
    """The one that was asked for, or "train", or the only one."""
    if not wanted and len(splits) < 2:
        return next(iter(splits), "")
    if (split := wanted or "train") not in splits:
        fix = (
            f"Choose one with --split: {', '.join(sorted(splits))}"
            if splits
            else "Leave out --split"
        )
        raise ValueError(f"{name} has no split {split!r}. {fix}.")
    return split


def _keyword(name: str, ending: str) -> str | None:
    matches = (
        split
        for split, words in _KEYWORDS.items()
        if re.search(f"(^|{_GAP})({words}){ending}", name)
    )
    return next(matches, None)


def place_by_name(path: str, wanted: str | None = None) -> Place | None:
    """`data/NAME-00000-of-00002.*` comes first, then a word in a folder's name, then the file's."""
    *folders, name = path.split("/")
    in_data = folders[-1:] == ["data"]
    root = "/".join(folders[: -1 if in_data else None])
    if (shard := _SHARD.fullmatch(name)) and (in_data or shard[1] == wanted):
        return Place(shard[1], root, declared=True)
    for depth, folder in enumerate(folders):
        if split := _keyword(folder, f"({_GAP}|$)"):
            return Place(split, "/".join(folders[:depth]))
    split = _keyword(name, _GAP)
    return Place(split, root) if split else None


def card_patterns(card: bytes) -> list[tuple[str, str]]:
    """Each split and glob under `configs` in the YAML header of a dataset's card."""
    header = re.match(rb"(?s)(?:\xef\xbb\xbf)?\s*---\r?\n(.*?)\n---", card)
    if not header or b"configs" not in header[1]:
        return []
    import yaml

    try:
        return [pair for config in yaml.safe_load(header[1])["configs"] for pair in _pairs(config)]
    except (yaml.YAMLError, TypeError, LookupError, AttributeError, ValueError):
        return []  # `datasets` would not read it either, and the files' names remain


def _pairs(config: Any) -> Iterator[tuple[str, str]]:
    def listed(value: Any) -> list[Any]:
        return value if isinstance(value, list) else [value]

    for item in listed(config.get("data_files", [])):
        split, paths = (item["split"], item["path"]) if isinstance(item, dict) else ("train", item)
        for path in listed(paths):
            yield str(split), posixpath.normpath(posixpath.join(config.get("data_dir", ""), path))


def matches(path: str, pattern: str) -> bool:
    if "**" in pattern:
        return fnmatchcase(path, pattern.replace("**/", "*"))
    return path.count("/") == pattern.count("/") and fnmatchcase(path, pattern)
