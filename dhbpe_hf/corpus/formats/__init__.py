"""The table of file formats. A new one is a reader in this folder, and a line here."""

from typing import NamedTuple


class Format(NamedTuple):
    reader: str  # imported on first use, so that `dhbpe --help` can list the formats at once
    extensions: tuple[str, ...] = ()
    takes: tuple[str, ...] = ("column", "encoding", "skip_bad_records")  # of a `Request`'s options


_LINES, _COLUMNAR = ("encoding", "skip_bad_records"), ("column", "skip_bad_records")
FORMATS = {
    "text": Format("plain_text.read_text", ("txt",), ("encoding",)),
    "lines": Format("plain_text.read_lines", (), _LINES),
    "bare-lines": Format("plain_text.read_bare_lines", (), _LINES),
    "jsonl": Format("json_records.read_json_lines", ("jsonl", "ndjson")),
    "json": Format("json_records.read_json", ("json",)),
    "csv": Format("delimited.read_csv", ("csv",)),
    "tsv": Format("delimited.read_tsv", ("tsv", "tab")),
    "raw-tsv": Format("delimited.read_raw_tsv"),
    "spark-csv": Format("delimited.read_spark_csv"),
    "parquet": Format("columnar.read_columnar", ("parquet", "pq", "geoparquet", "gpq"), _COLUMNAR),
    "arrow": Format("columnar.read_columnar", ("arrow", "arrows", "feather", "ipc"), _COLUMNAR),
}
