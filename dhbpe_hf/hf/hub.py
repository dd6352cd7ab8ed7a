"""Pushing a saved folder to the Hugging Face Hub."""

import shlex
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from huggingface_hub import CommitOperationAdd, CommitOperationDelete, HfApi

from ..saved.folder import CONFIG_FILE, RECORD_FILE, leftovers
from ..training.record import without_bans
from .model_card import card_text, merged_card

_FOR_CREATING = ("private", "resource_group_id", "region")
_FOR_COMMITTING = ("revision", "create_pr", "commit_message", "commit_description")
OPTIONS = (*_FOR_CREATING, "visibility", *_FOR_COMMITTING, "tags")  # `dhbpe export` has each


class Push:
    """A push to one repository. Making it checks the options, so do that before saving anything."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        if unknown := options.keys() - {"token", "max_shard_size", *OPTIONS}:
            raise TypeError(
                f"A push has no keyword {min(unknown)!r}, so nothing was pushed. Its keywords are: "
                f"token, {', '.join(OPTIONS)}."
            )
        self._name = name
        self._api = HfApi(token=options.get("token"))
        self._options = {key: options[key] for key in OPTIONS if options.get(key) is not None}
        tags = self._options.pop("tags", [])
        self._tags = [tags] if isinstance(tags, str) else tags
        if visibility := self._options.pop("visibility", None):
            if visibility not in ("private", "public") or "private" in self._options:
                raise ValueError(
                    f"The visibility {visibility!r} must be 'private' or 'public', and takes the "
                    "place of private."
                )
            self._options["private"] = visibility == "private"

    def upload(self, folder: Path, files: Sequence[str]) -> Any:
        """Push these files of a saved folder in one commit. A failure gives a command to retry."""
        paths = {Path(file).relative_to(folder).as_posix(): Path(file) for file in files}
        config = next((path for path in paths if path.endswith(CONFIG_FILE)), None)
        if not config:
            raise ValueError(f"Name the {CONFIG_FILE} among the files.")
        prefix = config.removesuffix(CONFIG_FILE)
        contents = {path: file.read_bytes() for path, file in paths.items()}
        if record := contents.get(prefix + RECORD_FILE):
            contents[prefix + RECORD_FILE] = without_bans(record)
        try:
            return self._commit(contents, prefix)
        except Exception as error:  # the kinds depend on the version of the HTTP client
            raise OSError(
                f"The push to {self._name} failed: {error}\nNothing is lost: the tokenizer is "
                f"saved in {folder}. Check the connection and your login (`hf auth login`, or "
                f"HF_TOKEN), then retry with\n  {self._retry(folder, paths)}"
            ) from error

    def save_and_upload(self, save: Callable[[Path], Sequence[str]]) -> Any:
        """`save` fills a temporary folder, which stays if the push fails, and names its files."""
        folder = Path(tempfile.mkdtemp(prefix="dhbpe-push-"))
        result = self.upload(folder, save(folder))
        shutil.rmtree(folder)
        return result

    def _commit(self, contents: dict[str, bytes], prefix: str) -> Any:
        api = self._api
        revision = self._options.get("revision")
        name = api.create_repo(
            self._name, exist_ok=True, **self._options_for(_FOR_CREATING)
        ).repo_id
        if revision and not api.revision_exists(name, revision):
            api.create_branch(name, branch=revision)
        present = api.list_repo_files(name, revision=revision)
        old = b""
        if "README.md" in present:
            old = Path(api.hf_hub_download(name, "README.md", revision=revision)).read_bytes()
        card = merged_card(old, card_text(name, revision, contents, prefix), self._tags)
        operations = [
            *(CommitOperationAdd(*file) for file in (contents | {"README.md": card}).items()),
            *map(CommitOperationDelete, leftovers(present, contents, prefix)),
        ]
        options = {"commit_message": "Upload tokenizer"} | self._options_for(_FOR_COMMITTING)
        return api.create_commit(name, operations, **options)

    def _options_for(self, keys: Collection[str]) -> dict[str, Any]:
        return {key: value for key, value in self._options.items() if key in keys}

    def _retry(self, folder: Path, paths: Collection[str]) -> str:
        words = ["dhbpe", "export", str(folder.absolute()), "--push-to-hub", self._name]
        for key, value in self._options.items():
            if key == "private":  # False counts too, since an organization has a default
                words.append(f"--visibility={'private' if value else 'public'}")
            elif value:
                words.append(f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}"))
        # Naming the files repeats however they were saved: with a prefix, say, or for JavaScript.
        words += [f"--tag={tag}" for tag in self._tags] + [f"--file={path}" for path in paths]
        return shlex.join(words)
