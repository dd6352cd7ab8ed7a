"""Tokens on held-out text against a stock `tokenizers` BPE, and what refining costs."""

import argparse
import tempfile
from pathlib import Path

from charts import compression_chart
from harness import documents, files_of, hardware, markdown, require, run_task
from tasks import digest
from workshop import Workshop

from dhbpe_hf import DHBPETokenizer

SIZES = [12_000, 16_000, 32_000]
SETTINGS = {
    "DH-BPE": {},
    "refined": {"refine": True},
    "DH-BPE, o200k": {"chunking": "o200k"},
    "refined, o200k": {"refine": True, "chunking": "o200k"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/, test/ and shifted/")
    parser.add_argument("--work", type=Path, help="keep the tokenizers here")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    args = parser.parse_args()

    splits = {name: files_of(args.corpus, name) for name in ("test", "shifted")}
    table = [
        [
            "Size",
            "Tokenizer",
            "Tokens on test",
            "Saved",
            "Saved on shifted",
            "Training",
            "Peak memory",
        ]
    ]
    gains: dict[str, list[float]] = {label: [] for label in SETTINGS}
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        for size in SIZES:
            stock: dict[str, int] = {}
            for label, options in {"stock BPE": {}, **SETTINGS}.items():
                folder, who = shop.folder / f"{label} {size}", "ours" if stock else "stock"
                run = run_task(
                    "train",
                    2,
                    who=who,
                    source=shop.sources["jsonl.gz"],
                    size=size,
                    save=folder,
                    **options,
                )
                require(run["check"] == size, f"the size of {label}")
                tokens = {name: _tokens(shop, folder, files, who) for name, files in splits.items()}
                stock = stock or tokens
                saved = [100 * (1 - tokens[name] / stock[name]) for name in splits]
                gains.get(label, []).append(saved[0])
                figures = [f"{each:+.2f}%" if who == "ours" else "" for each in saved]
                costs = [f"{run['seconds']:.1f} s", f"{run['peak']:,.0f} MB"]
                table.append([f"{size:,}", label, f"{tokens['test']:,}", *figures, *costs])
    print(hardware(), markdown(table), sep="\n\n")
    if args.plot:
        compression_chart(SIZES, gains, args.plot)


def _tokens(shop: Workshop, folder: Path, files: list[str], who: str) -> int:
    if who == "ours":
        ids, _ = DHBPETokenizer.from_pretrained(folder).encode_flat(documents(files))
        require(digest(ids) == shop.expected(folder, files), f"the ids of {folder.name}")
    return sum(len(shop.stock_ids(folder, Path(name))) for name in files)


if __name__ == "__main__":
    main()
