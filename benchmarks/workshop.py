"""The files and tokenizers that the timed tasks start from, and the ids that they must give."""

import functools
import random
import shutil
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from harness import documents, files_of, require, run_task
from tasks import digest, flatten, sentences
from tokenizers import Tokenizer

from dhbpe_hf import DHBPETokenizer

KINDS: dict[str, dict[str, Any]] = {
    "stock": {"who": "stock"},  # a BPE from `tokenizers`
    "digits=1": {"digits": 1},
    "digits=3": {"digits": 3},
    "words longest": {"ties": "longest"},
    "phrases longest": {"chunking": "phrases", "ties": "longest"},
    "o200k BPE": {"chunking": "o200k", "method": "bpe"},
}


class Workshop:
    def __init__(self, corpus: Path, folder: Path) -> None:
        self.corpus = corpus
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.train = files_of(corpus, "train")

    @functools.cached_property
    def sources(self) -> dict[str, Path]:
        """The training text as one file in each of two formats."""
        paths = {kind: self.folder / f"train.{kind}" for kind in ("txt", "jsonl.gz")}
        paths["txt"].write_bytes("\n".join(documents(self.train)).encode())
        with open(paths["jsonl.gz"], "wb") as joined:
            for name in self.train:
                with open(name, "rb") as part:
                    shutil.copyfileobj(part, joined)
        return paths

    def _file(self, name: str, text: str) -> Path:
        (path := self.folder / f"{name}.txt").write_text(text, "utf-8")
        return path

    def prose(self, megabytes: int) -> Path:
        english = documents(name for name in self.train if "en_reviews" in name)
        return self._file(f"prose-{megabytes}", "\n".join(english)[: megabytes * 10**6])

    def random_letters(self, letters: str, megabytes: int) -> Path:
        text = "".join(random.Random(0).choices(letters, k=megabytes * 10**6))
        return self._file(f"{len(letters)}-letters-{megabytes}", text)

    def tokenizer(self, kind: str, size: int) -> Path:
        """`kind` is one of `KINDS`, or one of our chunkings."""
        folder = self.folder / f"{kind}-{size}"
        if not folder.exists():
            options = {"who": "ours"} | KINDS.get(kind, {"chunking": kind})
            source = self.sources["jsonl.gz"]
            run = run_task("train", 2, source=source, size=size, save=folder, **options)
            require(run["check"] == size, f"the size of {folder.name}")
        return folder

    def tokens(self, kind: str, size: int, files: list[str]) -> int:
        """By the stock backend. Our own ids must be the same."""
        folder = self.tokenizer(kind, size)
        if kind != "stock":
            ids, _ = DHBPETokenizer.from_pretrained(folder).encode_flat(documents(files))
            require(digest(ids) == self.expected(folder, files), f"the ids of {folder.name}")
        return sum(len(self.stock_ids(folder, Path(name))) for name in files)

    def expected(self, folder: Path, files: list[str], by_sentence: bool = False) -> int:
        """The digest of the ids that the stock backend gives."""
        if by_sentence:
            return digest(_stock_ids(folder, sentences(documents(files))))
        return digest(np.concatenate([self.stock_ids(folder, Path(name)) for name in files]))

    def expected_of_call(self, folder: Path, files: list[str], name: str) -> int:
        """The digest of what the stock class returns for one of calls.py."""
        version = zlib.crc32((folder / "tokenizer.json").read_bytes())
        if not (path := self.folder / f"{version}-{name}.digest").exists():
            result = run_task("call", 2, who="stock", folder=folder, files=files, name=name)
            path.write_text(str(result["check"]))
        return int(path.read_text())

    def stock_ids(self, folder: Path, file: Path) -> Any:
        version = zlib.crc32((folder / "tokenizer.json").read_bytes())
        path = self.folder / f"{version}-{file.parent.name}-{file.name}.npy"
        if not path.exists():
            np.save(path, _stock_ids(folder, documents([str(file)])))
        return np.load(path)


def _stock_ids(folder: Path, texts: list[str]) -> Any:
    backend = Tokenizer.from_file(str(folder / "tokenizer.json"))
    batches = (backend.encode_batch_fast(texts[i : i + 1000]) for i in range(0, len(texts), 1000))
    return flatten(each.ids for batch in batches for each in batch)
