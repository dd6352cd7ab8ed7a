"""Which files of a folder or an archive count. Binaries are told later, by their content."""

import json
import posixpath
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from .entries import LEFT_OUT, TEXT, Entry, Files, card_header
from .kinds import format_by_name, holds_records, is_code_name, is_data_name
from .read_log import BOOKKEEPING
from .request import Request

TOOL_FOLDER = re.compile(r"__pycache__|__MACOSX|_temporary|_delta_log|_spark_metadata")
_TOOL_FILE = re.compile(
    r"_SUCCESS|_DONE|_(committed|started)_.*|_(common_)?metadata|desktop\.ini"
    r"|dataset_(infos?|dict)\.json|(tokenizer(_config)?|special_tokens_map|dhbpe_training)\.json"
    r"|.*\.(crc|md5|sha1|sha256|sha512)|(?i:(md5|sha\d+)sums(\.txt)?)|.*_\$folder\$"
)
# Bookkeeping only beside the file that marks a tool's folder.
_COMPANIONS = {
    "tokenizer.json": r"added_tokens\.json|chat_template\.jinja|vocab\.json|merges\.txt|README\.md",
    "run-0.arrow": r"checkpoint\.json|run-\d+\.arrow",
    "checkpoint.json": r"(run|sample)-\d+\.arrow",
}
_HIDDEN = re.compile(r"(^|/)\.")
# Bookkeeping beside data, but part of a source tree.
_PAPERS = re.compile(r"(?i)(^|/)(readme|licen[cs]e|copying|citation)(\.(md|txt|rst|cff))?$")
_SETTINGS = re.compile(
    r"(^|/)(((package(-lock)?|composer|config|[jt]sconfig[^/]*)\.json|dummy_data\.zip)$|__[^/]*/)"
)
_MANY = 10  # files of code, which make a source tree whatever the size of its data
# Only these make it worth importing `datasets`, which then says what they mean.
_HELD_OUT = "validation|valid|dev|val|test|testing|eval|evaluation"
_SPLIT_WORD = re.compile(rf"(?<![^-._ 0-9/])(train|training|(?P<held>{_HELD_OUT}))(?=[-._ 0-9/])")
_SHARD = re.compile(r"(?<![^/])data/[^/]+-\d{5}-of-\d{5}[^/]*$")


def is_paperwork(path: str) -> bool:
    return bool(_TOOL_FILE.fullmatch(posixpath.basename(path)) or _PAPERS.search(path))


def select(name: str, files: Files, request: Request, is_dataset: bool | None) -> list[Entry]:
    """The files to read, in their order. None leaves it to them to show if they are a dataset."""
    unlisted = set(_beside_saved_shards(files))
    rest = {p: files[p] for p in files if not (p in unlisted or _is_bookkeeping(p, files))}
    source_tree = not is_dataset and _is_source_tree(rest)
    chosen: dict[str, list[Entry]] = {}  # a dataset's files stand at the place of its first one

    def take(root: str, guessed: bool = False) -> None:
        own = {path.removeprefix(root): rest[path] for path in rest if path.startswith(root)}
        place, saved = posixpath.join(name, root).rstrip("/"), f"{root}dataset_dict.json" in files
        if own and (entries := _of_one_split(place, own, request, saved, guessed)):
            chosen[root + next(iter(own))] = entries
            for path in own:
                del rest[root + path]

    for root in [""] if is_dataset else _roots(files, source_tree) if is_dataset is None else ():
        take(root)
    if is_dataset is None and (request.split or not source_tree):
        for root in _guessed_root(rest, request.split):
            take(root, guessed=True)
    plain = dict(_plain(rest, source_tree, beside_records=bool(chosen)))
    if chosen and not source_tree and not any(map(is_data_name, plain)):  # only scripts and notes
        while plain:
            request.log.leave_out(plain.popitem()[1].name, "in no split")
    if not source_tree and is_dataset is not False:
        warn_of_held_out(plain)

    chosen |= {path: [plain[path]] for path in plain}
    entries = [entry for path in files for entry in chosen.get(path, ())]
    told = {entry.name for entry in entries}.union(*request.log.left_out.values())
    for entry in (entry for entry in files.values() if entry.name not in told):
        request.log.leave_out(entry.name, BOOKKEEPING)
    return entries


def _is_bookkeeping(path: str, files: Files) -> bool:
    folder, name = posixpath.split(path)
    if _TOOL_FILE.fullmatch(name) or any(map(TOOL_FOLDER.fullmatch, folder.split("/"))):
        return True
    if name == "checkpoint.json":
        return files[path].start(16).startswith(b'{"settings": [')
    return any(
        posixpath.join(folder, mark) in files and re.fullmatch(names, name)
        for mark, names in _COMPANIONS.items()
    )


def _size(files: Files, paths: Collection[str]) -> int:
    return sum(files[path].size or 0 for path in paths)


def _is_source_tree(files: Files) -> bool:
    paths = [path for path in files if not (_PAPERS.search(path) or _HIDDEN.search(path))]
    code = [path for path in paths if is_code_name(path)]
    data = [path for path in paths if is_data_name(path) and not _SETTINGS.search(path)]
    return len(code) > len(data) and (len(code) >= _MANY or _size(files, code) > _size(files, data))


def _plain(files: Files, source_tree: bool, beside_records: bool) -> Iterator[tuple[str, Entry]]:
    """Those to read of the files that belong to no dataset."""
    paths = [path for path in files if not _HIDDEN.search(path)]
    data = [path for path in paths if is_data_name(path) and not _SETTINGS.search(path)]
    if (data or beside_records) and not source_tree:
        paths = [path for path in paths if not _SETTINGS.search(path)]
        if beside_records or any(map(holds_records, data)):
            paths = [path for path in paths if not _PAPERS.search(path)]
    counts = Counter(map(format_by_name, data))
    main = max(counts, key=lambda each: (counts[each], each != "json"), default=None)
    for path in paths:
        if source_tree or _SETTINGS.search(path):
            yield path, replace(files[path], without_field=TEXT)
        elif holds_records(path) and format_by_name(path) != main:
            yield path, replace(files[path], without_field=LEFT_OUT)
        else:
            yield path, files[path]


def _beside_saved_shards(files: Files) -> Iterator[str]:
    """Such as the caches that `map` leaves in a folder from `save_to_disk`."""
    for state in (path for path in files if posixpath.basename(path) == "state.json"):
        if posixpath.join(folder := posixpath.dirname(state), "dataset_info.json") not in files:
            continue
        try:
            listed = json.loads(files[state].start(1 << 26))["_data_files"]
            shards = {posixpath.join(folder, each["filename"]) for each in listed}
        except (ValueError, TypeError, LookupError, RecursionError):
            raise ValueError(f"{files[state].name} is damaged. Save the dataset again.") from None
        if lost := shards - files.keys():
            raise ValueError(f"{files[state].name} lists {min(lost)}, which is missing. Copy it.")
        yield from (p for p in files if posixpath.dirname(p) == folder and p not in shards)


def _roots(files: Files, source_tree: bool) -> list[str]:
    """The folders that say that they are datasets, outer ones first, each with its last slash."""
    roots = set()
    for path, entry in files.items():
        root = path.removesuffix(name := posixpath.basename(path))
        if name == "README.md" and not (source_tree and root):
            header = card_header(entry)
            # A page of a site, or a model's card in a source tree, has a header too.
            if "configs" in header if source_tree else header:
                roots.add(root)
        elif name in ("dataset_dict.json", ".huggingface.yaml"):
            roots.add(root)
    return sorted(root for root in roots if not _HIDDEN.search(root))


def _guessed_root(files: Files, split: str | None) -> list[str]:
    """That of a dataset without a card, if names show one. A title such as blood-test.txt does
    not: text needs twins such as a.train.txt and a.test.txt, which make most of the folder."""
    paths = [p for p in files if not _HIDDEN.search(p) and (split or not is_code_name(p))]
    records = [path for path in paths if holds_records(path) and not _SETTINGS.search(path)]
    found = {path: match for path in paths if (match := _SPLIT_WORD.search(path))}
    twins: dict[str, set[str]] = defaultdict(set)
    for path, match in found.items():
        others = re.sub(r"\d|/.*", "", path[match.end() :])
        twins[path[: match.start()] + "*" + others].add(match[0])
    words = {found[path][0] for path in records if path in found}
    shards = [path for path in paths if _SHARD.search(path)]
    by_text = any(len(twins[key]) > 1 or (split and key.startswith("*.")) for key in twins)
    by_text = by_text and 2 * _size(files, found) >= _size(files, paths)
    if not (shards or len(words) > 1 or words & {"train", split} or by_text):
        return []
    folders = [posixpath.dirname(path) for path in (*records, *found, *shards)]
    root = posixpath.join(posixpath.commonpath(folders), "")
    inner = _SPLIT_WORD.search(root) or re.search(r"(?<![^/])data/", root)
    return [root[: root.rfind("/", 0, inner.start()) + 1] if inner else root]


def chosen_split(name: str, splits: Collection[str], wanted: str | None) -> str:
    """The one that was asked for, or "train", or the only one. "" stands for no splits."""
    if len(splits) == 1 and (not wanted or "" in splits):
        return next(iter(splits))
    if (split := wanted or "train") not in splits:
        names = ", ".join(sorted(splits))
        raise ValueError(f"{name} has no split {split!r}. Choose one with --split: {names}.")
    return split


def _of_one_split(
    name: str, files: Files, request: Request, saved: bool, guessed: bool
) -> list[Entry]:
    """Nothing if this is no dataset after all."""
    splits: dict[str, list[str]] = {}
    for path in files if saved else ():
        if path.count("/") == 1 and path.endswith(".arrow"):
            splits.setdefault(posixpath.dirname(path), []).append(path)
    if not splits:
        from .splits import splits_of  # late, so that a plain folder need not wait for `datasets`

        splits = splits_of(name, files, request)
    if not splits or (guessed and ("" in splits or not (request.split or "train" in splits))):
        return []
    if split := chosen_split(name, splits, request.split):
        request.log.choose("split", split)
        if not request.split and split != "train":
            warnings.warn(f"{name} has only the split {split}, so that is read.", stacklevel=1)
    others = {path: f"of the split {each}" for each in splits for path in splits[each]}
    for path in sorted(files.keys() - splits[split]):
        if not (is_paperwork(path) or _SETTINGS.search(path) or _HIDDEN.search(path)):
            request.log.leave_out(files[path].name, others.get(path, "in no split"))
    paths = [path for path in splits[split] if not _PAPERS.search(path)]
    return [replace(files[path], in_split=bool(split)) for path in paths]


def warn_of_held_out(files: Mapping[str, Entry]) -> None:
    data = [path for path in files if is_data_name(path)]
    held_out = [path for path in data if (match := _SPLIT_WORD.search(path)) and match["held"]]
    if held_out and len(held_out) < len(data):
        warnings.warn(
            f"{files[held_out[0]].name} is named like held-out text, and is read with the rest. "
            "To leave it out, name only the others.",
            stacklevel=1,
        )
