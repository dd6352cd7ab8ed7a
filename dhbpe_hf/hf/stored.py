"""The half of `DHBPETokenizer` that loads, saves and pushes."""

import copy
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from transformers import PreTrainedTokenizerFast

from ..training import record as records
from ..util.atomic import PathLike, new_files
from . import folder, hub
from .engine import Engine


class _Handover:
    """The stock constructor deep-copies `tokenizer_object`. This hands it over as it is."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def __deepcopy__(self, memo: object) -> Any:
        return self._engine.backend


class StoredTokenizer(PreTrainedTokenizerFast):
    vocab_files_names = {"tokenizer_file": "tokenizer.json", "record_file": folder.RECORD_FILE}  # noqa: RUF012
    model_input_names = ["input_ids", "attention_mask"]  # noqa: RUF012
    can_save_slow_tokenizer = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        folder.check_format(kwargs.setdefault("dhbpe_format", folder.FORMAT))
        source, path = kwargs.pop("tokenizer_object", None), kwargs.pop("tokenizer_file", None)
        if source is None:
            self._engine = folder.load_engine(path)
            folder.check_added_tokens(self._engine.backend, kwargs.get("added_tokens_decoder", {}))
        else:
            self._engine = source if isinstance(source, Engine) else Engine(copy.deepcopy(source))
        record_file = kwargs.pop("record_file", None)
        self._record = Path(record_file).read_bytes() if record_file else None
        kwargs.pop("trust_remote_code", None)
        with self._engine.changing():
            super().__init__(*args, tokenizer_object=_Handover(self._engine), **kwargs)
        if compiled := self._engine.compiled():
            _ = compiled.encoder  # now, so that forked workers share it

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: PathLike, *args: Any, **kwargs: Any
    ) -> Any:
        """Load from a folder or the Hub, with the stock class's options."""
        try:
            return super().from_pretrained(pretrained_model_name_or_path, *args, **kwargs)
        except json.JSONDecodeError as error:  # the one file that is read before the others
            config = Path(pretrained_model_name_or_path, "tokenizer_config.json")
            raise folder.damaged(config, error) from None

    @classmethod
    def _from_pretrained(cls, files: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        load = super()._from_pretrained

        def attempt(**options: Any) -> Any:
            try:
                return load(dict(files), *args, **options)
            except ImportError as error:  # transformers 4 answers any error by asking for protobuf
                raise error.__context__ or error from None

        try:
            return attempt(**kwargs)
        except Exception:
            with folder.blaming(files):  # unless the files load without the caller's options
                attempt()
            raise

    # Kept out of `__dict__`, where a warning would change the tokenizer's `datasets` fingerprint.
    @property
    def deprecation_warnings(self) -> dict[str, bool]:
        return self._engine.warned

    @deprecation_warnings.setter
    def deprecation_warnings(self, warned: dict[str, bool]) -> None:
        self._engine.warned = warned

    @classmethod
    def convert_to_native_format(cls, **kwargs: Any) -> dict[str, Any]:
        return kwargs  # the stock method would take tokenizer.json apart

    @property
    def _tokenizer(self) -> Any:
        return self._engine.lend()

    @_tokenizer.setter
    def _tokenizer(self, backend: Any) -> None:
        if backend is not self._engine.backend:
            self._engine = Engine(backend, lent=True)

    @property
    def training(self) -> dict[str, Any] | None:
        """How the vocabulary was made: settings, corpus totals and results."""
        return records.parse(self._record)["summary"] if self._record else None

    def save_pretrained(
        self,
        save_directory: PathLike,
        legacy_format: bool | None = None,
        filename_prefix: str | None = None,
        push_to_hub: bool = False,
        **kwargs: Any,
    ) -> tuple[str, ...]:
        """Save as the stock class does, but atomically. A push starts once the files are saved."""
        target = Path(save_directory)
        options = {
            key: kwargs.pop(key) for key in ("save_jinja_files", "save_format") if key in kwargs
        }
        with new_files(target) as staging, self._engine.own_use():
            config, *others = super().save_pretrained(
                str(staging), None, filename_prefix, **options
            )
            folder.make_portable(Path(config), self)
            names = [Path(file).relative_to(staging) for file in (config, *others)]
        prefix = f"{filename_prefix}-" if filename_prefix else ""
        folder.remove_leftovers(target, set(map(str, names)), prefix)
        files = tuple(str(target / name) for name in names)
        if push_to_hub:
            self._push(target, files, kwargs.pop("repo_id", None) or target.resolve().name, kwargs)
        return files

    def _save_pretrained(
        self,
        save_directory: PathLike,
        file_names: tuple[str, ...],
        legacy_format: bool | None = None,
        filename_prefix: str | None = None,
    ) -> tuple[str, ...]:
        contents = {
            "tokenizer.json": self._engine.text().encode(),
            folder.RECORD_FILE: self._record,
        }
        for name, content in contents.items():
            if content:
                path = Path(
                    save_directory, f"{filename_prefix}-{name}" if filename_prefix else name
                )
                path.write_bytes(content)
                file_names += (str(path),)
        return file_names

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> Any:
        """Upload with a model card. If that fails, the error names the folder that was saved."""
        saved = Path(tempfile.mkdtemp(prefix="dhbpe-push-"))
        commit = self._push(saved, self.save_pretrained(saved), repo_id, kwargs)
        shutil.rmtree(saved)
        return commit

    def _push(self, saved: Path, files: tuple[str, ...], name: str, options: dict[str, Any]) -> Any:
        summary = records.describe(self.training) if self.training else []
        return hub.push(saved, files, name, summary, not self._engine.is_longest, **options)
