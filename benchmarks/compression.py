"""Tokens on held-out text against a stock `tokenizers` BPE."""

import argparse
import tempfile
from pathlib import Path

from charts import compression_chart
from harness import files_of, markdown
from workshop import Workshop

SIZES = [12_000, 16_000, 32_000]
SETTINGS = {
    "DH-BPE": "paper",
    "refined": "refined paper",
    "DH-BPE, o200k": "o200k",
    "refined, o200k": "refined o200k",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/, test/ and shifted/")
    parser.add_argument("--work", type=Path, help="keep the tokenizers here")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    args = parser.parse_args()

    splits = [files_of(args.corpus, name) for name in ("test", "shifted")]
    table = [["Size", "Tokenizer", "Tokens on test", "Saved", "Saved on shifted"]]
    gains: dict[str, list[float]] = {label: [] for label in SETTINGS}
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        for size in SIZES:
            stock = [shop.tokens("stock", size, files) for files in splits]
            table.append([f"{size:,}", "stock BPE", f"{stock[0]:,}", "", ""])
            for label, kind in SETTINGS.items():
                ours = [shop.tokens(kind, size, files) for files in splits]
                saved = [100 * (1 - each / base) for each, base in zip(ours, stock)]
                gains[label].append(saved[0])
                table.append([f"{size:,}", label, f"{ours[0]:,}", *(f"{s:+.2f}%" for s in saved)])
    print(markdown(table))
    if args.plot:
        compression_chart(SIZES, gains, args.plot)


if __name__ == "__main__":
    main()
