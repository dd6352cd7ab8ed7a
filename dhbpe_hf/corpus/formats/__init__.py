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
    records: bool = True  # of which some may be skipped
    fields: bool = True

    @property
    def takes(self) -> list[str]:
        """The options of a `Request` that apply to it."""
        applies = {
            "format": True,
            "encoding": not self.binary,
            "column": self.fields,
            "skip_bad_records": self.records,
        }
        return [name for name in applies if applies[name]]

    def read(self, file: "OpenFile") -> Iterator["Batch"]:
        module, function = self.reader.split(".")
        return getattr(importlib.import_module(f".{module}", __name__), function)(
            file, **self.options
        )


FORMATS = {
    "text": Format(
        "plain_text.read_text", ("txt",), hint="a document per file", records=False, fields=False
    ),
    "lines": Format("plain_text.read_lines", (), fields=False),
    "jsonl": Format("json_records.read_json_lines", ("jsonl", "ndjson")),
    "json": Format("json_records.read_json", ("json",)),
    "csv": Format("delimited.read_csv", ("csv",)),
    "tsv": Format("delimited.read_csv", ("tsv", "tab"), {"delimiter": "\t"}),
    "raw-tsv": Format("delimited.read_csv", (), {"delimiter": "\t", "quoted": False}),
    "spark-csv": Format("delimited.read_spark_csv", ()),
    "parquet": Format("columnar.read_columnar", ("parquet", "pq"), binary=True),
    "arrow": Format("columnar.read_columnar", ("arrow", "arrows", "feather", "ipc"), binary=True),
}
