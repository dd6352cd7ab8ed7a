"""What a saved folder holds beyond the stock class's files, and the compat export."""

import json
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..saved import tokenizer_json as documents
from ..util.atomic import PathLike
from .engine import Engine

FORMAT = 1
RECORD_FILE = "dhbpe_training.json"
_LEGACY_FILES = ("special_tokens_map.json", "added_tokens.json")
_ROLES = ("bos_token", "eos_token", "unk_token", "pad_token")
_LOCAL_KEYS = ("backend", "is_local", "local_files_only", "model_specific_special_tokens")


def check_format(version: object) -> None:
    if version != FORMAT:
        raise ValueError(
            f"This tokenizer was saved in format {version!r}, and this release reads format "
            f"{FORMAT}. Upgrade dhbpe-hf."
        )


def load_engine(path: PathLike | None) -> Engine:
    if path is None:
        raise FileNotFoundError(
            "There is no tokenizer.json to load. Check the folder or the name, or make a "
            "tokenizer with DHBPETrainer."
        )
    try:
        return Engine.load(Path(path).read_text("utf-8"))
    except ValueError as error:
        raise damaged(path, error) from None


def damaged(path: PathLike, cause: object) -> ValueError:
    return ValueError(
        f"{path} is damaged, or from a newer release: {cause}. Copy or download it again, or "
        "upgrade dhbpe-hf."
    )


@contextmanager
def blaming(files: Mapping[str, str | None]) -> Iterator[None]:
    """Around loading: turn a failure into an error that names the file at fault."""
    load_engine(files.get("tokenizer_file"))
    try:
        yield
    except (TypeError, LookupError, AttributeError, OverflowError, json.JSONDecodeError) as error:
        keys = ("tokenizer_config_file", "special_tokens_map_file", "added_tokens_file")
        suspects = " or ".join(filter(None, map(files.get, keys)))
        raise damaged(suspects, f"it holds a value of the wrong kind ({error})") from error


def check_added_tokens(backend: Any, listed: Mapping[int, Any]) -> None:
    """The stock class would follow the config, and so give other ids than other runtimes."""
    actual = backend.get_added_tokens_decoder()
    for number, token in listed.items():
        if actual.get(number) is None or actual[number].__getstate__() != token.__getstate__():
            raise ValueError(
                f"tokenizer_config.json and tokenizer.json disagree about the id {number}: it is "
                f"{token!r} in one and {actual.get(number)!r} in the other. Copy both from the "
                "same tokenizer, and change tokens with add_tokens."
            )


def make_portable(path: Path, tokenizer: Any) -> None:
    """Rewrite `tokenizer_config.json` so that transformers 4 and 5 read it alike."""
    config = json.loads(path.read_text("utf-8"))
    # Version 4 takes `extra_special_tokens` as a mapping only, and 5 reads the older name too.
    named = dict(config.get("model_specific_special_tokens") or {})
    if isinstance(extra := config.pop("extra_special_tokens", []), dict):
        named |= extra
    elif extra:
        config["additional_special_tokens"] = extra
    if named:
        config["extra_special_tokens"] = named
    for key in _LOCAL_KEYS:
        config.pop(key, None)
    for key in ("model_input_names", "padding_side", "truncation_side", "split_special_tokens"):
        config[key] = getattr(tokenizer, key)
    added = tokenizer.added_tokens_decoder.items()
    config["added_tokens_decoder"] = {number: token.__getstate__() for number, token in added}
    config["dhbpe_format"] = FORMAT
    # Beside a config.json of some model types, qwen2 among them, transformers 5 forces that
    # model's class, which would rebuild the vocabulary as BPE and add its own special tokens.
    # This key makes it read tokenizer.json as it is. It lets no code run: for that, transformers
    # looks at the caller's argument alone.
    config["trust_remote_code"] = True
    config = dict.fromkeys(_ROLES) | config
    _write_json(path, config)


def _write_json(path: Path, config: dict[str, Any]) -> None:
    path.write_bytes(
        json.dumps(config, indent=2, sort_keys=True, ensure_ascii=False).encode() + b"\n"
    )


def leftovers(saved: Collection[str], prefix: str = "") -> list[str]:
    """The files of an earlier tokenizer that would be read together with those just saved."""
    return [prefix + name for name in (*_LEGACY_FILES, RECORD_FILE) if prefix + name not in saved]


def remove_leftovers(folder: Path, saved: Collection[str], prefix: str = "") -> None:
    for name in leftovers(saved, prefix):
        (folder / name).unlink(missing_ok=True)


def make_compat(folder: Path) -> None:
    """Turn a saved folder into the form for JavaScript, and for transformers 4 on its own."""
    document = json.loads((folder / "tokenizer.json").read_text("utf-8"))
    if documents.is_longest(document):
        raise ValueError(
            'No other runtime has the rule ties="longest", so an export would give other ids. '
            "Train with --ties likeliest, which gives the same number of tokens."
        )
    if not (chunking := documents.chunking_of(document)):
        raise ValueError(
            "Only a tokenizer with its original normalizer and pre-tokenizer can be exported."
        )
    if any(not token["content"].isascii() for token in document["added_tokens"]):
        warnings.warn("Other runtimes may decode added tokens outside ASCII wrongly.", stacklevel=2)
    (folder / "tokenizer.json").write_bytes(
        documents.dump(documents.as_compat(document, chunking)).encode()
    )
    config = json.loads((folder / "tokenizer_config.json").read_text("utf-8"))
    del config["dhbpe_format"]
    _write_json(
        folder / "tokenizer_config.json", config | {"tokenizer_class": "PreTrainedTokenizerFast"}
    )
