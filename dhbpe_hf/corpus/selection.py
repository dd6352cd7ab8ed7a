"""Chooses the files of a folder or an archive by name. files.py later leaves out binaries."""

import posixpath
import re
from collections.abc import Collection

from .cards import card_of, splits_by_card
from .entry import Entry, Files, format_by_name, is_code_name, is_data_name
from .log import METADATA
from .options import Ambiguous, ReadOptions

HIDDEN = re.compile(r"(^|/)(\.|(__pycache__|__MACOSX|_temporary|_delta_log|_spark_metadata)(/|$))")
_METADATA = re.compile(
    r"_SUCCESS|_DONE|_(committed|started)_.*|_(common_)?metadata|desktop\.ini|.*\.shards\.json"
    r"|dataset_(infos?|dict)\.json|(tokenizer(_config)?|special_tokens_map|dhbpe_training)\.json"
    r"|.*\.(crc|md5|sha1|sha256|sha512)|(?i:(md5|sha\d+)sums(\.txt)?)|.*_\$folder\$"
)
# These are metadata only beside the file that marks a tokenizer, a checkpoint or a saved dataset.
_COMPANIONS = {
    "tokenizer.json": r"added_tokens\.json|chat_template\.jinja|vocab\.json|merges\.txt|README\.md",
    "checkpoint.json": r"checkpoint\.json|(run|sample)-\d+\.arrow",
    "dataset_info.json": r"state\.json|cache-.*\.arrow|tmp\w+",
}
# These are metadata beside records, and text in a source tree.
_README_OR_LICENSE = re.compile(
    r"(^|/)(?i:(readme|licen[cs]e|copying|citation)(\.(md|txt|rst|cff))?)$"
)
_SETTINGS = re.compile(
    r"(^|/)((package(-lock)?|composer|config|[jt]sconfig[^/]*|meta(data)?)\.json|dummy_data\.zip"
    r"|(manifest|stats|statistics)\.(json|csv))$"
)
# Each group is named for its split. The forms in -ing and -tion are ordinary words in titles, so
# they count only before a number, "data", "set" or the end of the name.
SPLIT_WORD = re.compile(
    r"(?i)(?<![^\W\d_])(?:(?P<validation>validation|valid|val|dev)"
    r"|(?P<train>train|training(?=[-_ ]?(?:data|set|[\d./])))"
    r"|(?P<test>test|eval|(?:testing|evaluation)(?=[-_ ]?(?:data|set|[\d./]))))(?![^\W\d_])"
)
# As in test.txt, split=test/a.txt and test-00000-of-00002.txt.
_SPLIT_WORD_ALONE = r"(^|/)(\w+=)?%s(-\d{5}-of-\d{5}[^/]*)?[./]"


def select(name: str, files: Files, options: ReadOptions, is_dataset: bool = False) -> list[Entry]:
    """The files to read, in their order. A dataset within a larger folder is treated on its own."""
    _check_saved_shards(files)
    rest = {path: entry for path, entry in files.items() if not _is_metadata(path, files)}
    data = {p: rest[p].size or 0 for p in rest if is_data_name(p) and not _SETTINGS.search(p)}
    code = [rest[p].size or 0 for p in rest if is_code_name(p) and not _README_OR_LICENSE.search(p)]
    # A folder of mostly code is a source tree. There, a JSON file is text and not records.
    source_tree = len(code) > len(data) and (len(code) >= 10 or sum(code) > sum(data.values()))
    entries: list[Entry] = []
    reason = METADATA
    roots = [""] if is_dataset else _dataset_roots(files, source_tree)
    for root in roots:
        entries += _of_dataset(posixpath.join(name, root), root, files, options)
        rest = {path: rest[path] for path in rest if not path.startswith(root)}
        reason = "no part of the dataset"
    if source_tree:
        rest = {path: entry._replace(in_source_tree=True) for path, entry in rest.items()}
    elif data:
        has_records = any(format_by_name(path) not in (None, "text") for path in data)
        rest = {path: rest[path] for path in rest if not _SETTINGS.search(path)}
        if has_records:
            rest = {path: rest[path] for path in rest if not _README_OR_LICENSE.search(path)}
    if rest:
        entries += _of_split(name, _splits_by_name(name, rest, options), options)
        entries.sort(key=lambda entry: entry.name.split("/"))
    for left_out in sorted({e.name for e in files.values()} - {e.name for e in entries}):
        options.log.left_out.setdefault(left_out, reason)
    return entries


def _of_dataset(name: str, root: str, files: Files, options: ReadOptions) -> list[Entry]:
    """The files of the wanted split, for the dataset in the subfolder `root`."""
    own = {path.removeprefix(root): files[path] for path in files if path.startswith(root)}
    if "dataset_dict.json" not in own:
        return _of_split(name, splits_by_card(name, own, options), options)
    splits: dict[str, list[Entry]] = {}  # `save_to_disk` makes a folder for each
    for path in own:
        if "/" in path and not _is_metadata(path, own):
            splits.setdefault(path.partition("/")[0], []).append(own[path])
    return _of_split(name, splits, options)


def _is_metadata(path: str, files: Files) -> bool:
    folder, name = posixpath.split(path)
    return bool(HIDDEN.search(path) or _METADATA.fullmatch(name)) or any(
        posixpath.join(folder, mark) in files and re.fullmatch(names, name)
        for mark, names in _COMPANIONS.items()
    )


def _check_saved_shards(files: Files) -> None:
    """Refuse a folder from `save_to_disk` that lacks one of its shards."""
    for path, entry in files.items():
        if path.endswith("state.json") and _is_metadata(path, files):
            for shard in re.findall(r'"filename": "(.*?)"', entry.start().decode()):
                if path.removesuffix("state.json") + shard not in files:
                    raise ValueError(f"{entry.name} lists {shard}, which is missing. Copy it.")


def _dataset_roots(files: Files, source_tree: bool) -> list[str]:
    """The outermost subfolders that have a dataset card or a saved `DatasetDict`. Each ends with a
    slash, or is ""."""
    roots: list[str] = []
    for path in sorted(files, key=lambda path: path.count("/")):
        name = posixpath.basename(path)
        root = path.removesuffix(name)
        card = card_of(files, path) if name == "README.md" and not _is_metadata(path, files) else ""
        # A page of a site, or a model's card in a source tree, has a header too.
        is_card = "configs:" in card if source_tree else card
        is_dataset = is_card or name in ("dataset_dict.json", ".huggingface.yaml")
        if is_dataset and not (HIDDEN.search(root) or root.startswith(tuple(roots))):
            roots.append(root)
    return roots


def _splits_by_name(name: str, files: Files, options: ReadOptions) -> dict[str, list[Entry]]:
    """Group the files of a folder without a card into splits, by the words in their paths."""
    if not (options.held_out or options.config in (None, "default")):
        raise Ambiguous(f"{name} has no card that declares configs. Leave out --config (config=).")
    words = {p: list(SPLIT_WORD.finditer(p)) for p in files if not is_code_name(p)}
    starts_of_train = {p[: w.start()].lower() for p in words for w in words[p] if w["train"]}
    splits: dict[str, list[Entry]] = {}
    for path, entry in files.items():
        split = "train"
        may_be_alone = is_data_name(path) and not (options.held_out or entry.in_source_tree)
        for word in (each for each in words.get(path, ()) if not each["train"]):
            if path[: word.start()].lower() in starts_of_train:
                split = str(word.lastgroup)
            elif may_be_alone and re.search(_SPLIT_WORD_ALONE % word[0], path):
                split = str(word.lastgroup)
                if not options.split:
                    raise Ambiguous(
                        f"{name} has {path}, which is named like held-out text, and nothing like "
                        f"it for training. Pass --split train to leave it out or --split {split} "
                        "to read only such files, or name the files that you want."
                    )
        splits.setdefault(split, []).append(entry)
    return splits


def _of_split(name: str, splits: dict[str, list[Entry]], options: ReadOptions) -> list[Entry]:
    """The files of the wanted split. The others are logged as left out."""
    chosen = splits[chosen_split(name, splits, options)]
    names = {entry.name for entry in chosen}
    for split, entries in splits.items():
        options.log.left_out |= {
            e.name: f"the split {split}" for e in entries if e.name not in names
        }
    return [entry._replace(in_split=len(splits) > 1) for entry in chosen]


def chosen_split(name: str, splits: Collection[str], options: ReadOptions) -> str:
    """The split that was asked for, or "train", or the only one unless it is named as held out."""
    split = options.split or "train"
    first, *others = splits
    if not others and (options.held_out or not (options.split or SPLIT_WORD.search(first))):
        split = first
    if split not in splits:
        names = ", ".join(sorted(splits))
        raise Ambiguous(f"{name} has no split {split!r}. Choose one with --split: {names}.")
    if others:
        options.log.choose("split", split)
    return split
