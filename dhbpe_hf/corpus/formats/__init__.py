"""The table of file formats. A new one is a reader in this folder, and a line here."""

import importlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..corpus import Batch
    from ..opened import OpenFile


@dataclass(frozen=True)
class Format:
    reader: str  # imported on first use, so that `dhbpe --help` can list the formats at once
    extensions: tuple[str, ...]
    options: Mapping[str, object] = field(default_factory=dict)  # for the reader
    binary: bool = False  # so it has no text encoding
    hint: str = ""  # for --help

    def read(self, file: "OpenFile") -> Iterator["Batch"]:
        module, function = self.reader.split(".")
        return getattr(importlib.import_module(f".{module}", __name__), function)(
            file, **self.options
        )


FORMATS = {
    "text": Format("plain_text.read_text", ("txt",), hint="a document per file"),
    "lines": Format("plain_text.read_lines", ()),
    "jsonl": Format("json_records.read_json_lines", ("jsonl", "ndjson")),
    "json": Format("json_records.read_json", ("json",)),
    "csv": Format("delimited.read_csv", ("csv",)),
    "tsv": Format("delimited.read_csv", ("tsv", "tab"), {"delimiter": "\t"}),
    "raw-tsv": Format("delimited.read_csv", (), {"delimiter": "\t", "quoted": False}),
    "parquet": Format("columnar.read_columnar", ("parquet",), binary=True),
    "arrow": Format("columnar.read_columnar", ("arrow", "feather"), binary=True),
}
