"""Which files of a folder or an archive count. Binaries are told later, by their content."""

import json
import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from .entries import Entry
from .formats import FORMATS
from .kinds import format_by_name, is_archive_name, is_code_name, is_data_name
from .read_log import BOOKKEEPING, ReadLog
from .request import Request
from .splits import Place, card_patterns, chosen_split, matches, place_by_name

Files = Mapping[str, Entry]  # by their paths within the folder, with "/"

_TOOL_FOLDERS = re.compile(r"\..*|__pycache__|__MACOSX|_temporary|_delta_log|_spark_metadata")
_TOOL_FILES = re.compile(
    r"\..*|_SUCCESS|_DONE|_(committed|started)_.*|_(common_)?metadata|desktop\.ini"
    r"|dataset_(infos?|dict)\.json|(tokenizer(_config)?|special_tokens_map|dhbpe_training)\.json"
    r"|.*\.(crc|md5|sha1|sha256|sha512)|(?i:(md5|sha\d+)sums(\.txt)?)|.*_\$folder\$"
)
# Bookkeeping only beside the file that marks a tool's folder.
_COMPANIONS = {
    "tokenizer.json": r"added_tokens\.json|chat_template\.jinja|vocab\.json|merges\.txt|README\.md",
    "run-0.arrow": r"checkpoint\.json|run-\d+\.arrow",
    "checkpoint.json": r"(run|sample)-\d+\.arrow",
}
_CARD = re.compile(r"(?i)(readme|licen[cs]e|copying|citation)(\.(md|txt|rst|cff))?")
_SETTINGS = re.compile(r"(package(-lock)?|composer|[jt]sconfig.*)\.json")
_MANY = 10  # files of code, which make a source tree whatever the size of its data


def is_tool_folder(name: str) -> bool:
    return bool(_TOOL_FOLDERS.fullmatch(name))


def is_tool_file(name: str) -> bool:
    return bool(_TOOL_FILES.fullmatch(name))


def is_card(name: str) -> bool:
    return bool(_CARD.fullmatch(name))


def select(
    name: str, files: Files, request: Request, read_log: ReadLog, split: str | None
) -> list[Entry]:
    """The files to read, in their order. `split` is the one that was asked for."""
    declared, unlisted = _saved_datasets(files)
    kept = {
        path: files[path]
        for path in files
        if not (path in unlisted or _is_bookkeeping(path, files))
    }
    source_tree = _is_source_tree(kept)
    if not source_tree or split:
        declared |= _by_cards(kept)
    if not source_tree and (declared or any(map(_holds_records, kept))):
        kept = {path: kept[path] for path in kept if not is_card(posixpath.basename(path))}
    for path in files:
        if path not in kept:
            read_log.leave_out(files[path].name, BOOKKEEPING)

    places = dict(declared)
    for path in () if source_tree and not split else kept.keys() - declared.keys():
        if (split or not is_code_name(path)) and (place := place_by_name(path, split)):
            places[path] = place
    entries = _of_one_split(
        name, kept, {p: places[p] for p in places if p in kept}, read_log, split
    )
    if any(entry.split for entry in entries):
        request.applied.add("split")
    return [
        replace(entry, in_source_tree=True) if source_tree or _is_setting(entry.name) else entry
        for entry in entries
    ]


def _is_setting(path: str) -> bool:
    return bool(_SETTINGS.fullmatch(posixpath.basename(path)))


def _holds_records(path: str) -> bool:
    format = format_by_name(path)
    return format is not None and FORMATS[format].fields and not _is_setting(path)


def _is_bookkeeping(path: str, files: Files) -> bool:
    folder, name = posixpath.split(path)
    if is_tool_file(name) or any(map(is_tool_folder, folder.split("/"))):
        return True
    if name == "checkpoint.json":
        return files[path].start(16).startswith(b'{"settings": [')
    return any(
        posixpath.join(folder, mark) in files and re.fullmatch(names, name)
        for mark, names in _COMPANIONS.items()
    )


def _size(files: Files, paths: list[str]) -> int:
    return sum(files[path].size or 0 for path in paths)


def _is_source_tree(files: Files) -> bool:
    paths = [path for path in files if not is_card(posixpath.basename(path))]
    code = [path for path in paths if is_code_name(path)]
    data = [path for path in paths if is_data_name(path) and not _is_setting(path)]
    return len(code) > len(data) and (len(code) >= _MANY or _size(files, code) > _size(files, data))


def _saved_datasets(files: Files) -> tuple[dict[str, Place], set[str]]:
    """The shards that `save_to_disk` wrote, where they have a split; and the files beside them."""
    places: dict[str, Place] = {}
    shards, folders = set(), set()
    for path in files:
        folder, name = posixpath.split(path)
        if name != "state.json" or posixpath.join(folder, "dataset_info.json") not in files:
            continue
        try:
            state = json.loads(files[path].start(1 << 26))
            own = [posixpath.join(folder, each["filename"]) for each in state["_data_files"]]
        except (ValueError, TypeError, LookupError, RecursionError):
            raise ValueError(f"{files[path].name} is damaged. Save the dataset again.") from None
        if lost := [shard for shard in own if shard not in files]:
            raise ValueError(
                f"{files[path].name} lists {lost[0]}, which is missing. Copy it again."
            )
        parent, split = posixpath.split(folder)
        if split and posixpath.join(parent, "dataset_dict.json") in files:
            places |= dict.fromkeys(own, Place(split, parent, declared=True))
        elif not place_by_name(own[0] if own else "") and isinstance(state.get("_split"), str):
            places |= dict.fromkeys(own, Place(state["_split"].partition("[")[0], folder))
        shards.update(own)
        folders.add(folder)
    return places, {p for p in files if posixpath.dirname(p) in folders and p not in shards}


def _by_cards(files: Files) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for card in (path for path in files if posixpath.basename(path) == "README.md"):
        root = posixpath.dirname(card)
        for split, pattern in card_patterns(files[card].start(1 << 22)):
            for path in files:
                if path != card and matches(path, posixpath.join(root, pattern)):
                    places.setdefault(path, Place(split, root, declared=True))
    return places


def _folders(path: str) -> Iterator[str]:
    while path:
        yield (path := posixpath.dirname(path))


def _of_one_split(
    name: str, files: Files, places: Mapping[str, Place], read_log: ReadLog, wanted: str | None
) -> list[Entry]:
    splits = {place.split for place in places.values()}
    roots = {place.root for place in places.values()}
    # Files beside a dataset's splits are no part of it. Those in another folder are another corpus.
    strays = [p for p in files if p not in places and (wanted or roots.intersection(_folders(p)))]
    meant = len(splits) > 1 and _size(files, list(places)) >= _size(files, strays)
    if not places or not (wanted or meant or any(place.declared for place in places.values())):
        return list(files.values())
    if wanted and wanted not in splits and any(map(is_archive_name, strays)):
        split = wanted  # the archives may have it
    else:
        split = chosen_split(name, splits, wanted)
    entries, unplaced = [], set(strays)
    for path, entry in files.items():
        if path in places and places[path].split != split:
            read_log.leave_out(entry.name, f"of the split {places[path].split}")
        elif path in unplaced and not (wanted and is_archive_name(path)):
            read_log.leave_out(entry.name, "in no split")
        else:
            entries.append(replace(entry, split=split) if path in places else entry)
    return entries
