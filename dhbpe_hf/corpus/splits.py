"""Which files make a dataset's splits. `datasets` decides, from the card and the files' names."""

import functools
import posixpath
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import fsspec
import yaml
from datasets import data_files
from datasets.load import infer_module_for_data_files_list
from datasets.utils.metadata import MetadataConfigs
from huggingface_hub import DatasetCard, DatasetCardData

from .entries import Files, card_header
from .kinds import extension_of, format_by_name, is_data_name
from .request import Request

Splits = dict[str, list[str]]  # the files of each. A dataset without splits has one, named "".
_ABOUT_FILES = {"data_files", "data_dir", "default", "description", "features", "version"}
_paths: ContextVar[Collection[str]] = ContextVar("paths")


class _Names(fsspec.AbstractFileSystem):
    """Shows `datasets` files that are listed already. So it also decides for an archive, or for a
    folder with [ in its path, and no card can send it to another folder or host."""

    protocol = "dhbpe-names"

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return posixpath.normpath(super()._strip_protocol(path))

    def find(self, path: str, *_: Any, **__: Any) -> dict[str, dict[str, str]]:
        start = posixpath.join(path, "")
        return {name: {"type": "file"} for name in _paths.get() if name.startswith(start)}

    def info(self, path: str, **_: Any) -> dict[str, str]:
        if path not in _paths.get():
            raise FileNotFoundError(path)
        return {"type": "file"}


fsspec.register_implementation(_Names.protocol, _Names, clobber=True)
_ROOT = f"{_Names.protocol}://root/"


def configs_of(name: str, files: Files) -> Any:
    """The configs that the dataset's card declares."""
    try:
        header = card_header(files.get("README.md"))
        card = DatasetCard(header, ignore_metadata_errors=True).data.to_dict() if header else {}
        if beside := files.get(".huggingface.yaml"):
            card |= yaml.safe_load(beside.start(1 << 24)) or {}
        configs = MetadataConfigs.from_dataset_card_data(DatasetCardData(configs=card["configs"]))
        configs.get_default_config_name()  # refuses two
        return configs
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:
        if error.args != ("configs",):
            cause = " ".join(str(error).split())[:200]
            warnings.warn(f"The card of {name} is unsound, so names decide: {cause}", stacklevel=1)
        return MetadataConfigs()


def loader_options(config: Mapping[str, Any]) -> list[str]:
    """Such as a CSV file's `sep`. They are for the readers of `datasets`."""
    return sorted(config.keys() - _ABOUT_FILES)


def splits_of(name: str, files: Files, request: Request) -> Splits:
    """`files` are those of the dataset's folder."""
    _paths.set({f"root/{path}" for path in files})
    configs = configs_of(name, files)
    if configs and request.config and request.config not in configs:
        raise ValueError(
            f"{name} has no config {request.config!r}. Choose one with --config: "
            + ", ".join(map(str, configs))
        )
    wanted = request.config or configs.get_default_config_name()
    found = {wanted: _resolved(configs[wanted])} if wanted in configs else {}
    if configs and not found.get(wanted):  # as when only a part of a dataset was downloaded
        if request.config:
            raise ValueError(f"{name} has no file of the config {wanted!r}. Download them.")
        found = {each: splits for each in configs if (splits := _resolved(configs[each]))}
        what = "each config that has files" if found else "by the files' names"
        warnings.warn(
            f"{name} has no default config with files, so it is read {'with ' * bool(found)}"
            f"{what}. To choose one, pass --config NAME (config=).",
            stacklevel=1,
        )
    if not found:
        return _of_commonest_format(_resolved({}))
    for each in found:
        request.log.choose("config", str(each))
        if options := ", ".join(loader_options(configs[each])):
            warnings.warn(f"The card of {name} sets {options}: use --dataset for it.", stacklevel=1)
    if len(found) == 1:
        return next(iter(found.values()))
    named = [(split or "train", paths) for each in found.values() for split, paths in each.items()]
    return {s: sorted({p for t, paths in named if t == s for p in paths}) for s, _ in named}


def _resolved(config: Mapping[str, Any]) -> Splits:
    base = posixpath.join(_ROOT, str(config.get("data_dir") or "").lstrip("/"))
    try:
        if "::" in repr(config.get("data_files")) + base:  # it would chain another file system
            return {}
        if config.get("data_files") is not None:
            patterns = data_files.sanitize_patterns(config["data_files"])
        elif (patterns := data_files.get_data_patterns(base)) == {"train": ["**"]}:
            patterns = {"": ["**"]}
    except (FileNotFoundError, ValueError):
        return {}
    splits: Splits = {}
    for split in patterns:
        for pattern in patterns[split]:
            with suppress(FileNotFoundError):
                matches = data_files.resolve_pattern(f"{base}/{pattern}", base)
                splits.setdefault(str(split), []).extend(m.removeprefix(_ROOT) for m in matches)
    return {split: list(filter(is_data_name, paths)) or paths for split, paths in splits.items()}


def _of_commonest_format(splits: Splits) -> Splits:
    @functools.cache
    def loader(*extensions: str) -> str | None:
        return infer_module_for_data_files_list([f"a.{each}" for each in extensions])[0]

    def kept(paths: list[str]) -> list[str]:
        main = loader(*map(extension_of, filter(format_by_name, paths)))
        return [p for p in paths if not format_by_name(p) or loader(extension_of(p)) == main]

    return {split: kept(paths) for split, paths in splits.items()}
