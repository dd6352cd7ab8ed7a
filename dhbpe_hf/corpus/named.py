"""Datasets by name: on the Hub, or saved with `save_to_disk`."""

import os
from typing import Any


def is_saved_dataset(path: str) -> bool:
    def has(name: str) -> bool:
        return os.path.isfile(os.path.join(path, name))

    return has("dataset_dict.json") or (has("state.json") and has("dataset_info.json"))


def open_dataset(name: str, config: str | None, split: str | None) -> Any:
    """One split of the dataset: the one named, or "train", or the only one."""
    import datasets

    if not is_saved_dataset(name):
        try:
            splits = datasets.load_dataset(name, config, streaming=True)
        except Exception as error:  # the kinds depend on the HTTP client and the file format
            raise ValueError(
                f"Cannot open the dataset {name!r}: {error}\nCheck the name and --config, and for "
                "a private dataset log in with `hf auth login`."
            ) from error
    elif not isinstance(splits := datasets.load_from_disk(name), dict):
        return splits
    split = split or (next(iter(splits)) if len(splits) == 1 else "train")
    if split not in splits:
        raise ValueError(
            f"{name} has no split {split!r}. Choose one with --split: {', '.join(splits)}."
        )
    return splits[split]
