"""A tokenizer's folder: reads it, and replaces its files atomically."""

import filecmp
import gc
import glob
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from . import tokenizer_json
from .text_stages import Document

if TYPE_CHECKING:
    from ..util.atomic import PathLike

FORMAT = 1
TOKENIZER_FILE = "tokenizer.json"
CONFIG_FILE = "tokenizer_config.json"
RECORD_FILE = "dhbpe_training.json"
STOCK_CLASS = "PreTrainedTokenizerFast"
ROLES_KEY = "dhbpe_roles"  # in the config: the roles of tokens that are no added tokens
# Only transformers 4 writes these two.
_ROLES_FILE = "special_tokens_map.json"
_IDS_FILE = "added_tokens.json"
# With these, `transformers` patches the pre-tokenizer, or reads another file than tokenizer.json.
_CHANGING_KEYS = ("fix_mistral_regex", "fast_tokenizer_files")
# A save may lack these, and an earlier tokenizer's would then be read as if they were its own.
_OPTIONAL_FILES = (
    RECORD_FILE,
    _ROLES_FILE,
    _IDS_FILE,
    "chat_template.jinja",
    "additional_chat_templates/*.jinja",
)
# Every loader of a folder reads the config, and stops at this text because it is not JSON.
_UNFINISHED = (
    "A save into this folder has not finished. If it was killed, save the tokenizer again.\n"
)
_USUAL_ROLES = ("bos_token", "eos_token", "unk_token", "pad_token")
_LOCAL_KEYS = ("backend", "is_local", "local_files_only", "model_specific_special_tokens")


class Settings(NamedTuple):
    """What a config says about encoding, beyond tokenizer.json. The defaults are the class's."""

    eos_token: str | None = None
    model_max_length: int = 10**30
    split_special_tokens: bool = False
    truncation_side: str = "right"
    bos_token: str | None = None


def check_format(version: object) -> None:
    if version != FORMAT:
        raise ValueError(
            f"This tokenizer was saved in format {version!r}, and this release reads format "
            f"{FORMAT}. Upgrade dhbpe-hf."
        )


def damaged(path: "PathLike", cause: object) -> ValueError:
    if getattr(cause, "doc", None) == _UNFINISHED:  # the text that the JSON parser was given
        return ValueError(f"{path} is only a note. {_UNFINISHED.strip()}")
    return ValueError(
        f"{path} is damaged, or from a newer release: {cause}. Copy or download it again, or "
        "upgrade dhbpe-hf."
    )


@contextmanager
def errors_as_damage(path: "PathLike") -> Iterator[None]:
    """Report any error within the block as damage to this file, whose content is not checked."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, OSError):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise damaged(path, cause) from error


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. The many lists of a parsed vocabulary would set off a full
    collection, which takes a third of the time of a load."""
    global _collector_is_paused
    if not gc.isenabled():
        yield
        return
    try:
        _collector_is_paused = True
        gc.disable()
        yield
    finally:
        _resume_collector()


def _resume_collector() -> None:
    global _collector_is_paused
    if _collector_is_paused:
        gc.enable()
    _collector_is_paused = False


_collector_is_paused = False
if hasattr(os, "register_at_fork"):  # the thread that paused it does not exist in the child
    os.register_at_fork(after_in_child=_resume_collector)


def read(folder: Path) -> tuple[Document, Settings, str | None]:
    """Read a folder without `transformers`.

    Returns its tokenizer.json, its settings, and a reason if its other files would make
    `transformers` give other ids than tokenizer.json alone.
    """
    if not (folder / TOKENIZER_FILE).is_file():
        raise FileNotFoundError(
            f"{folder} has no {TOKENIZER_FILE}. Name a folder that `dhbpe train` or "
            "save_pretrained wrote, or get one from the Hub with huggingface_hub.snapshot_download."
        )

    def optional(name: str) -> Document:
        with errors_as_damage(folder / name):
            return {**read_json(folder / name)} if (folder / name).exists() else {}

    config, older_roles, older_ids = map(optional, (CONFIG_FILE, _ROLES_FILE, _IDS_FILE))
    check_format(config.get("dhbpe_format", FORMAT))
    with errors_as_damage(folder / CONFIG_FILE):
        named = {
            content_of(token) for each in (config, older_roles) for token in _named_tokens(each)
        }
        if "added_tokens_decoder" not in config:  # only then does `transformers` follow that file
            config |= older_roles
        listed = {int(n): {**token} for n, token in config.get("added_tokens_decoder", {}).items()}
        given = config | config.get(ROLES_KEY, {})
        given = {
            key: content_of(given[key]) for key in Settings._fields if given.get(key) is not None
        }
        if (settings := Settings(**given)).truncation_side not in ("left", "right"):
            raise ValueError("truncation_side is neither left nor right")
    document = read_tokenizer(folder / TOKENIZER_FILE, listed)
    added = {token["content"]: token["special"] for token in document["added_tokens"]}
    unknown = [name for name in named if name and not added.get(name)]
    unknown += older_ids.keys() - added.keys()
    reasons = [f"its config adds the token {name!r}" for name in unknown]
    reasons += [f"its config has {key}" for key in _CHANGING_KEYS if config.get(key)]
    return document, settings, reasons[0] if reasons else None


def _named_tokens(config: Document) -> Iterator[Any]:
    """The tokens to which a config gives a role. `transformers` adds them as special tokens."""
    for key, value in config.items():
        if key.endswith("_token") and isinstance(value, str | dict):
            yield value
        elif key.endswith("_special_tokens") and isinstance(value, list | dict):
            yield from value.values() if isinstance(value, dict) else value


def content_of(token: Any) -> Any:
    """A config gives a token as its text, or with its flags."""
    return token["content"] if isinstance(token, dict) else token


def read_tokenizer(path: "PathLike", listed: Mapping[int, Document]) -> Document:
    """Read and check a `tokenizer.json`. It must have the tokens `listed` in its config."""
    with errors_as_damage(path):
        document: Document = read_json(path)
        tokenizer_json.check(document)
    # The stock class would follow the config, and so give other ids than other runtimes.
    actual = {token["id"]: token for token in document["added_tokens"]}
    for number, token in listed.items():
        if actual.get(number) != token | {"id": number}:
            raise ValueError(
                f"{CONFIG_FILE} and {TOKENIZER_FILE} disagree about the id {number}: it is "
                f"{token} in one and {actual.get(number)} in the other. Copy both from the "
                "same tokenizer, and change tokens with add_tokens."
            )
    return document


def read_json(path: "PathLike") -> Any:
    return json.loads(Path(path).read_bytes())


def write_config(folder: Path, config: Document) -> None:
    text = json.dumps(config, indent=2, sort_keys=True, ensure_ascii=False)
    (folder / CONFIG_FILE).write_bytes(text.encode() + b"\n")


def portable(config: Document, document: Document) -> Document:
    """The stock class's config, changed so that it loads alike everywhere."""
    config = dict.fromkeys(_USUAL_ROLES) | config  # or a model's class would bring in its own
    for key in _LOCAL_KEYS:
        config.pop(key, None)
    config["added_tokens_decoder"] = {
        token["id"]: {key: value for key, value in token.items() if key != "id"}
        for token in document["added_tokens"]
    }
    config["dhbpe_format"] = FORMAT
    # Beside a config.json of some model types, qwen2 among them, transformers 5 forces that
    # model's class, which would rebuild the vocabulary as BPE and add its own special tokens.
    # This key makes it read tokenizer.json as it is. It lets no code run: for that, transformers
    # looks at the caller's argument alone.
    config["trust_remote_code"] = True
    return config


def leftovers(present: Iterable[str], saved: Collection[str], prefix: str) -> list[str]:
    """The files of an earlier tokenizer that would be read together with those just saved."""
    patterns = [glob.escape(prefix) + pattern for pattern in _OPTIONAL_FILES]
    return [n for n in present if n not in saved and any(fnmatchcase(n, p) for p in patterns)]


def tokenizer_files(folder: Path, prefix: str = "") -> list[Path]:
    """The files that a save into this folder would replace or delete."""
    patterns = TOKENIZER_FILE, CONFIG_FILE, *_OPTIONAL_FILES
    return [path for pattern in patterns for path in folder.glob(glob.escape(prefix) + pattern)]


def save(folder: "PathLike", write: Callable[[Path], object], prefix: str = "") -> list[str]:
    """`write` fills an empty folder, whose files then replace `folder`'s tokenizer. Returns their
    paths, the config first. After any error, `folder` is as it was.

    The `prefix` goes before the files' names last, since no loader would find them with it.
    """
    from ..util import atomic  # here, so that only a save waits for its imports

    target = Path(folder).resolve()
    guard = Path(prefix + CONFIG_FILE)
    if target.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give the name of a folder.")
    with atomic.explain_full_disk(folder), atomic.staging(target) as new:
        write(new)
        for path in list(new.iterdir()):
            path.rename(new / (prefix + path.name))
        target.mkdir(parents=True, exist_ok=True)
        with atomic.folder_lock(target):
            saved = {path.relative_to(new) for path in new.rglob("*") if path.is_file()}
            names = saved | {path.relative_to(target) for path in tokenizer_files(target, prefix)}
            # Ranks of a job save the same files while others load them, so equal files stay.
            same, _, _ = filecmp.cmpfiles(new, target, names, shallow=False)
            for name in same:
                with suppress(OSError):  # `make`, and a processor's push, go by this date
                    os.utime(target / name)
            if changed := names.difference(same):
                in_order = [*sorted(changed - {guard}), guard]
                atomic.replace({target / name: new / name for name in in_order}, _UNFINISHED)
    return [str(Path(folder, name)) for name in (guard, *sorted(saved - {guard}))]
