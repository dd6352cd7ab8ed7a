"""The same text in each kind of file and object that can be counted."""

import gzip
import json
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

LARGE_ROW = 300_000  # characters
Writer = Callable[[list[str], Path, int], None]  # writes that many copies of the texts


def large_rows(texts: list[str]) -> list[str]:
    whole = "".join(texts)
    return [whole[start : start + LARGE_ROW] for start in range(0, len(whole), LARGE_ROW)]


def _plain(texts: list[str]) -> list[dict[str, Any]]:
    return [{"text": text} for text in texts]


def _chats(texts: list[str]) -> list[dict[str, Any]]:
    turns = [{"role": "user", "content": text} for text in texts]
    return [{"messages": turns[i : i + 4]} for i in range(0, len(turns), 4)]


def _lines(records: list[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode()


def _write(path: Path, parts: Iterable[bytes]) -> None:
    with open(path, "wb") as file:
        file.writelines(parts)


def _json_lines(
    shape: Callable[[list[str]], Any], pack: Callable[[bytes], bytes] = bytes
) -> Writer:
    return lambda texts, path, copies: _write(path, repeat(pack(_lines(shape(texts))), copies))


def _json(shape: Callable[[list[str]], Any], before: bytes, after: bytes) -> Writer:
    def write(texts: list[str], path: Path, copies: int) -> None:
        items = json.dumps(shape(texts), ensure_ascii=False)[1:-1].encode()
        _write(path, [before, items, *[b",", items] * (copies - 1), after])

    return write


def _csv(texts: list[str], path: Path, copies: int) -> None:
    rows = "".join('"' + text.replace('"', '""') + '"\n' for text in texts).encode()
    _write(path, [b"text\n", *[rows] * copies])


def _parquet(shape: Callable[[list[str]], Any], rows: int, **options: Any) -> Writer:
    def write(texts: list[str], path: Path, copies: int) -> None:
        table = pa.Table.from_pylist(shape(texts))
        with pq.ParquetWriter(path, table.schema, **options) as writer:
            writer.write_table(pa.concat_tables([table] * copies), row_group_size=rows)

    return write


def _arrow(texts: list[str], path: Path, copies: int) -> None:
    batch = pa.record_batch({"text": pa.array(texts * copies, pa.large_string())})
    with pa.ipc.new_file(str(path), batch.schema) as writer:
        writer.write_batch(batch)


def _saved(texts: list[str], path: Path, copies: int) -> None:
    import datasets

    datasets.disable_progress_bars()
    table = pa.concat_tables([pa.table({"text": texts})] * copies)
    datasets.Dataset(table, fingerprint="copies").save_to_disk(path)


def _archive(texts: list[str], path: Path, copies: int) -> None:
    (part := path.with_name("part.jsonl")).write_bytes(_lines(_plain(texts)))
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as as_zip:
            for number in range(copies):
                as_zip.write(part, f"{number}.jsonl")
    else:
        with tarfile.open(path, "w:gz", compresslevel=1) as as_tar:
            for number in range(copies):
                as_tar.add(part, f"{number}.jsonl")


# A name says how large the rows are: as in the corpus, `large`, or `same` for one large row that is
# repeated, which compresses to nothing.
WRITERS: dict[str, Writer] = {
    "plain.jsonl": _json_lines(_plain),
    "chats.jsonl": _json_lines(_chats),
    "chats.json": _json(_chats, b"[", b"]"),
    "object.json": _json(_plain, b'{"data": [', b"]}"),
    "plain.csv": _csv,
    "plain.parquet": _parquet(_plain, 1000),
    "chats.parquet": _parquet(_chats, 1000),
    "plain.zip": _archive,
    "plain.tar.gz": _archive,
    "large.jsonl": _json_lines(_plain),
    "large.parquet": _parquet(_plain, 10**6, write_batch_size=16),
    "large.arrow": _arrow,
    "large.saved": _saved,
    "same.parquet": _parquet(_plain, 10**6),
    "same.jsonl.gz": _json_lines(_plain, gzip.compress),
    "large.iterator": _json_lines(_plain),
    "large.generator stream": _json_lines(_plain),
    "large.json stream": _json_lines(_plain),
    "plain.json stream": _json_lines(_plain),
    "same.dictionary": _parquet(_plain, 10**6),
}


def texts_for(name: str, texts: list[str]) -> list[str]:
    if name.startswith("same."):
        return large_rows(texts)[:1] * 300
    return large_rows(texts) if name.startswith("large.") else texts


def _records(path: str) -> Iterator[dict[str, Any]]:
    with open(path, "rb") as lines:
        yield from map(json.loads, lines)


def opened(path: str) -> Any:
    """What to count. The last word of the name says if that is a Python object."""
    from dhbpe_hf import read_corpus

    if path.endswith(" stream"):
        import datasets

        if path.endswith("generator stream"):
            return datasets.IterableDataset.from_generator(_records, gen_kwargs={"path": path})
        return datasets.load_dataset("json", data_files=path, split="train", streaming=True)
    if path.endswith(".dictionary"):
        return pq.read_table(path, read_dictionary=["text"])
    return _records(path) if path.endswith(".iterator") else read_corpus(path)
