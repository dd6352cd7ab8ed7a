"""Pushing a saved folder to the Hugging Face Hub."""

import inspect
import re
import shlex
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from huggingface_hub import CommitOperationAdd, CommitOperationDelete, HfApi
from huggingface_hub.errors import HfHubHTTPError

from ..saved.folder import (
    CONFIG_FILE,
    RECORD_FILE,
    TOKENIZER_FILE,
    leftovers,
)
from ..training.record import without_bans
from .model_card import card_text, merged_card

# The options of a push, each with the flag of `dhbpe export` that sets it.
FLAGS = {
    "private": "--private",
    "visibility": "--visibility",
    "resource_group_id": "--resource-group-id",
    "region": "--region",
    "revision": "--revision",
    "create_pr": "--create-pr",
    "commit_message": "--commit-message",
    "commit_description": "--commit-description",
    "tags": "--tag",
}
# Some version of the stock methods takes these, and they change nothing in a tokenizer's push.
_IDLE = re.compile(
    "max_shard_size|safe_serialization|use_temp_dir|ignore_metadata_errors|proxies|"
    "resume_download|force_filename|local_dir_use_symlinks|"
    "space_(sdk|hardware|storage|sleep_time|secrets|variables|volumes|template)"
)
# The stock methods take these too, and fail with any other value.
_FIXED = {"repo_type": (None, "model"), "repo_url": (None,), "repo_path_or_name": (None,)}


@dataclass(frozen=True)
class Push:
    """Where to push, and how."""

    name: str
    token: bool | str | None = field(default=None, repr=False)
    private: bool | None = None
    visibility: str | None = None
    resource_group_id: str | None = None
    region: str | None = None
    revision: str | None = None
    create_pr: bool = False
    commit_message: str | None = None
    commit_description: str | None = None
    tags: Sequence[str] = ()

    def __post_init__(self) -> None:
        # These are checked early, because a retry with the same options would fail again.
        if self.visibility not in (None, "private", "public"):
            raise ValueError(f"The visibility {self.visibility!r} must be 'private' or 'public'.")
        if self.visibility and self.private is not None:
            raise ValueError("A push takes private or visibility. Leave out one of them.")
        if self.region and not _can_create_with("region"):
            raise TypeError("This huggingface_hub cannot choose a region. Upgrade it.")

    @classmethod
    def of(cls, name: str, keywords: Mapping[str, Any]) -> "Push":
        """From the keywords of the stock `push_to_hub` or `save_pretrained`."""
        options = {
            key: value
            for key, value in keywords.items()
            if not _IDLE.fullmatch(key) and value not in _FIXED.get(key, ())
        }
        # transformers 4 has these two older keywords.
        old_token, owner = options.pop("use_auth_token", None), options.pop("organization", None)
        if options.get("token") is None:
            options["token"] = old_token
        if unknown := options.keys() - {"token", *FLAGS}:
            raise TypeError(
                f"A push has no keyword {min(unknown)!r}, so nothing was pushed. Its keywords are: "
                f"token, {', '.join(FLAGS)}."
            )
        tags = options.get("tags") or ()
        options["tags"] = [tags] if isinstance(tags, str) else list(tags)
        return cls(f"{owner}/{name.rpartition('/')[2]}" if owner else name, **options)


def upload(push: Push, folder: Path, files: Sequence[str]) -> Any:
    """Push these files of a saved folder in one commit. A failure gives the command to retry."""
    paths = {Path(file).relative_to(folder).as_posix(): file for file in files}
    prefixes = [path.removesuffix(CONFIG_FILE) for path in paths if path.endswith(CONFIG_FILE)]
    if len(prefixes) != 1 or prefixes[0] + TOKENIZER_FILE not in paths:
        raise ValueError(f"Name one {TOKENIZER_FILE} and its {CONFIG_FILE} among the files.")
    operations = [
        CommitOperationAdd(path, without_bans(Path(file).read_bytes()))
        if path.endswith(RECORD_FILE)
        else CommitOperationAdd(path, file)
        for path, file in paths.items()
    ]
    api, name, revision = HfApi(token=push.token), push.name, push.revision
    try:
        name = _create(api, push)
        present = api.list_repo_files(name, revision=revision)
        operations += map(CommitOperationDelete, leftovers(present, paths, prefixes[0]))
        old = b""
        if "README.md" in present:
            old = Path(api.hf_hub_download(name, "README.md", revision=revision)).read_bytes()
        text = card_text(name, folder, paths, prefixes[0], revision)
        if (card := merged_card(old, text, push.tags)) != old:
            operations.append(CommitOperationAdd("README.md", card))
        return api.create_commit(
            name,
            operations,
            commit_message=push.commit_message or "Upload tokenizer",
            commit_description=push.commit_description,
            revision=revision,
            create_pr=push.create_pr,
        )
    except Exception as error:  # the kinds depend on the version of the HTTP client
        login = "your token, put it in HF_TOKEN"
        raise OSError(
            f"The push to {name} failed: {error}\nNothing is lost: the tokenizer is saved in "
            f"{folder}. Check the connection and "
            f"{login if isinstance(push.token, str) else 'your login (`hf auth login`)'}, then "
            f"retry with\n  {_retry(push, name, folder, paths)}"
        ) from error


def save_and_upload(push: Push, save: Callable[[Path], Sequence[str]]) -> Any:
    """`save` fills a temporary folder and returns the paths of its files."""
    folder, kept = Path(tempfile.mkdtemp(prefix="dhbpe-push-")), False
    try:
        files = save(folder)
        try:
            return upload(push, folder, files)
        except OSError:
            kept = True  # the retry needs it
            raise
    finally:
        if not kept:
            shutil.rmtree(folder, ignore_errors=True)


def _can_create_with(keyword: str) -> bool:
    return keyword in inspect.signature(HfApi.create_repo).parameters


def _create(api: HfApi, push: Push) -> str:
    """Make the repository and the branch if they are missing, and return its full name."""
    keys = ("private", "visibility", "resource_group_id", "region")
    options = {key: getattr(push, key) for key in keys if getattr(push, key) is not None}
    if push.visibility and not _can_create_with("visibility"):
        options["private"] = options.pop("visibility") == "private"
    name = api.create_repo(push.name, exist_ok=True, **options).repo_id
    if push.revision and not push.revision.startswith("refs/pr"):
        try:
            api.create_branch(name, branch=push.revision, exist_ok=True)
        except HfHubHTTPError as error:
            # Someone who may not make branches may still open a pull request against one.
            if not push.create_pr or error.response.status_code != 403:
                raise
    return name


def _retry(push: Push, name: str, folder: Path, paths: Collection[str]) -> str:
    words = ["dhbpe", "export", str(folder.absolute()), "--push-to-hub", name]
    words += ["--visibility=public"] * (push.private is False)  # an organization has a default
    for key, flag in FLAGS.items():
        values = push.tags if key == "tags" else filter(None, [getattr(push, key)])
        words += [flag if key in ("private", "create_pr") else f"{flag}={v}" for v in values]
    # Naming the files repeats however they were saved: with a prefix, say, or for JavaScript.
    return shlex.join(words + [f"--file={path}" for path in paths])
