"""What `--dataset` names: a dataset on the Hub or in a folder, which `datasets` opens."""

import os
from typing import Any

from .corpus import Source
from .objects import object_source
from .read_log import ReadLog
from .request import Request, cannot_apply
from .splits import chosen_split


def _is_saved_dataset(path: str) -> bool:
    def has(name: str) -> bool:
        return os.path.isfile(os.path.join(path, name))

    return has("dataset_dict.json") or (has("state.json") and has("dataset_info.json"))


def dataset_source(name: str, config: str | None, request: Request, read_log: ReadLog) -> Source:
    splits = _splits(name, config)
    split = chosen_split(name, splits.keys() - {""}, request.split)
    request.applied.add("split")
    read_log.datasets.add(name)
    read_log.splits.update([split] * bool(split))
    return object_source(splits[split], request, read_log)


def _splits(name: str, config: str | None) -> dict[str, Any]:
    import datasets

    if _is_saved_dataset(name):
        if config:
            raise cannot_apply("--config", f"{name} is a saved dataset, which has none")
        saved = datasets.load_from_disk(name)
        return saved if isinstance(saved, dict) else {str(saved.split or ""): saved}
    try:
        return datasets.load_dataset(name, config, streaming=True)
    except Exception as error:  # the kinds depend on the HTTP client and the file format
        raise ValueError(
            f"Cannot open the dataset {name!r}: {error}\nCheck the name and --config, and for "
            "a private dataset log in with `hf auth login`."
        ) from error
