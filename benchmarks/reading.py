"""Counting from each kind of file, beside plain JSONL: its time, and whether memory is flat."""

import argparse
import json
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from harness import documents, files_of, hardware, markdown, require, run_task


def _chats(texts: list[str]) -> list[dict[str, object]]:
    turns = [{"role": "user", "content": text} for text in texts]
    return [{"messages": turns[i : i + 4]} for i in range(0, len(turns), 4)]


def _lines(records: list[dict[str, object]]) -> bytes:
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode()


def _repeated(part: bytes, path: Path, copies: int) -> None:
    with open(path, "wb") as file:
        file.writelines([part] * copies)


def _array(texts: list[str], path: Path, copies: int) -> None:
    items = json.dumps(_chats(texts), ensure_ascii=False)[1:-1].encode()
    with open(path, "wb") as file:
        file.writelines([b"[", items, *[b",", items] * (copies - 1), b"]"])


def _parquet(texts: list[str], path: Path, copies: int) -> None:
    table = pa.Table.from_pylist(_chats(texts))
    with pq.ParquetWriter(path, table.schema) as writer:
        for _ in range(copies):
            writer.write_table(table, row_group_size=1000)


def _archive(texts: list[str], path: Path, copies: int) -> None:
    (part := path.with_name("part.jsonl")).write_bytes(_lines([{"text": text} for text in texts]))
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as as_zip:
            for number in range(copies):
                as_zip.write(part, f"{number}.jsonl")
    else:
        with tarfile.open(path, "w:gz", compresslevel=1) as as_tar:
            for number in range(copies):
                as_tar.add(part, f"{number}.jsonl")


WRITERS: dict[str, Callable[[list[str], Path, int], None]] = {
    "plain.jsonl": lambda texts, *to: _repeated(_lines([{"text": text} for text in texts]), *to),
    "chats.jsonl": lambda texts, *to: _repeated(_lines(_chats(texts)), *to),
    "chats.json": _array,
    "chats.parquet": _parquet,
    "plain.zip": _archive,
    "plain.tar.gz": _archive,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/, of .jsonl.gz files")
    parser.add_argument("--megabytes", type=int, default=1000, help="of the larger files")
    args = parser.parse_args()

    texts = list(filter(None, documents(files_of(args.corpus, "train"))))
    size = sum(len(text.encode()) for text in texts)
    counts = (1, -(-args.megabytes * 10**6 // size))
    table = [
        ["File", "Time ÷ plain JSONL's", *(f"Memory, {n * size / 1e6:,.0f} MB" for n in counts)]
    ]
    seconds = []
    for name, write in WRITERS.items():
        results = []
        for copies in counts:
            with tempfile.TemporaryDirectory() as folder:
                write(texts, path := Path(folder, name), copies)
                results.append(run_task("reading", 2, source=path))
            require(results[-1]["check"] == [len(texts) * copies, size * copies], name)
        seconds.append(results[-1]["seconds"])
        memory = (f"{result['added']:.0f} MB" for result in results)
        table.append([name, f"{seconds[-1] / seconds[0]:.2f}", *memory])
    print(hardware(), markdown(table), sep="\n\n")


if __name__ == "__main__":
    main()
