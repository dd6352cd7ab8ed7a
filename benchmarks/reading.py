"""Counting from each kind of source, beside plain JSONL: its time, and its memory by the budget."""

import argparse
import re
import tempfile
from pathlib import Path

from harness import documents, files_of, hardware, markdown, require, run_task
from sources import WRITERS, texts_for


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/, of .jsonl.gz files")
    parser.add_argument("--megabytes", type=int, nargs="+", default=[300, 3000], help="of text")
    parser.add_argument("--budget", type=int, default=128, help="in megabytes")
    parser.add_argument("--only", default="", help="a regular expression for the sources")
    args = parser.parse_args()

    corpus = list(filter(None, documents(files_of(args.corpus, "train"))))
    columns = (f"Memory ÷ budget, {size:,} MB" for size in args.megabytes)
    table = [["Source", "Time ÷ plain JSONL's", *columns]]
    paces = []
    for name, write in WRITERS.items():
        if paces and not re.search(args.only, name):
            continue
        texts = texts_for(name, corpus)
        memory = []
        size = sum(len(text.encode()) for text in texts)
        for copies in (max(1, round(megabytes * 10**6 / size)) for megabytes in args.megabytes):
            with tempfile.TemporaryDirectory() as folder:
                write(texts, path := Path(folder, name), copies)
                result = run_task("reading", 2, source=path, budget=args.budget * 10**6)
            require(result["check"] == [len(texts) * copies, size * copies], name)
            memory.append(f"{result['added'] / args.budget:.2f}")
        paces.append(result["seconds"] / (size * copies))
        table.append([name, f"{paces[-1] / paces[0]:.2f}", *memory])
    print(hardware(), markdown(table), sep="\n\n")


if __name__ == "__main__":
    main()
