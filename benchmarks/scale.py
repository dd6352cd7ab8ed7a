"""Training on 100 MB and on 1 GB within a memory budget, and what the budget costs in tokens.

The text is copies of the training split, each with its letters changed in a different way. That
keeps the statistics of real text, while nearly every copy's words are new.
"""

import argparse
import random
import tempfile
from pathlib import Path
from statistics import median

from harness import documents, files_of, hardware, markdown, require, run_task

from dhbpe_hf import DHBPETokenizer

SIZE = 32_000
BUDGET = 2 * 10**9
AMPLE = 20 * 10**9
# Lower-case Latin, Cyrillic and Arabic letters, and the main block of Chinese characters.
ALPHABETS = [range(0x61, 0x7B), range(0x430, 0x450), range(0x627, 0x63B), range(0x4E00, 0x9FA6)]


def copy_of(text: str, number: int) -> str:
    rng = random.Random(number)
    changes = {a: b for each in ALPHABETS for a, b in zip(each, rng.sample(each, len(each)))}
    return text.translate(changes) if number else text


def write(path: Path, text: str, size: int) -> int:
    """Returns the number of copies begun."""
    number = 0
    with open(path, "wb") as file:
        while (room := size - file.tell()) > 3:
            file.write(copy_of(text, number).encode()[:room].decode(errors="ignore").encode())
            number += 1
    return number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/ and test/")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--chunking", default="words")
    args = parser.parse_args()

    train, test = ("\n".join(documents(files_of(args.corpus, name))) for name in ("train", "test"))
    table = [
        [
            "Text",
            "Budget",
            "Distinct chunks",
            "Exact",
            "Counting",
            "The rest",
            "Peak memory",
            "Tokens on test",
        ]
    ]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        copies = {size: write(folder / f"{size}.txt", train, size) for size in (10**8, 10**9)}
        runs: dict[tuple[int, int], list[dict[str, float]]] = {
            case: [] for case in [(10**8, BUDGET), (10**9, BUDGET), (10**9, AMPLE)]
        }
        for size, budget in [*runs] * args.repeats:
            options = {"source": folder / f"{size}.txt", "save": folder / f"{size}-{budget}"}
            runs[size, budget].append(
                run_task(
                    "train",
                    2,
                    who="ours",
                    size=SIZE,
                    memory_budget=budget,
                    chunking=args.chunking,
                    **options,
                )
            )
        for (size, budget), results in runs.items():
            tokenizer = DHBPETokenizer.from_pretrained(folder / f"{size}-{budget}")
            summary = tokenizer.training
            texts = [copy_of(test, n) for n in range(copies[size])]
            require(len(tokenizer) == SIZE and summary["corpus"]["bytes"] > size - 4, "sizes")
            ids, offsets = tokenizer.encode_flat(texts)
            require(tokenizer.decode(ids[: offsets[1]].tolist()) == test, "the round trip")
            table.append([
                f"{size / 1e6:,.0f} MB",
                f"{budget / 1e9:g} GB",
                f"{summary['corpus']['distinct_chunks']:,}",
                "no" if any(note.startswith("Approximate") for note in summary["notes"]) else "yes",
                f"{median(each['counting'] for each in results):.1f} s",
                f"{median(each['seconds'] - each['counting'] for each in results):.1f} s",
                f"{max(each['peak'] for each in results):,.0f} MB",
                f"{len(ids):,}",
            ])  # fmt: skip
    print(hardware(), markdown(table), sep="\n\n")


if __name__ == "__main__":
    main()
