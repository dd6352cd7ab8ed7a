"""The chunking "phrases" against a stock BPE: tokens by size and by file, runs, and prefixes."""

import argparse
import random
import re
import tempfile
from pathlib import Path
from typing import Any

from harness import documents, files_of, markdown
from tasks import sentences
from workshop import Workshop

SIZES, MAIN_SIZE = [12_000, 16_000, 32_000, 64_000], 32_000
RUN_CHARACTERS = "-=_*#~.+ \t─━═—"
Table = list[list[str]]


def saved(ours: int, stock: int) -> str:
    return f"{ours:,} ({100 * (1 - ours / stock):+.1f}%)"


def by_size(shop: Workshop, splits: dict[str, list[str]]) -> Table:
    table = [["Size", *(f"{who}, {name}" for name in splits for who in ("Stock BPE", "Phrases"))]]
    for size in SIZES:
        table.append([f"{size:,}"])
        for files in splits.values():
            stock, ours = (shop.tokens(kind, size, files) for kind in ("stock", "phrases"))
            table[-1] += [f"{stock:,}", saved(ours, stock)]
    return table


def by_file(shop: Workshop, splits: dict[str, list[str]]) -> Table:
    table = [["File", "Stock BPE", "Refined o200k", "Phrases"]]
    for split, files in splits.items():
        for file in files:
            kinds = ("stock", "refined o200k", "phrases")
            stock, *ours = (shop.tokens(kind, MAIN_SIZE, [file]) for kind in kinds)
            name = f"{split}/{Path(file).name.split('.')[0]}"
            table.append([name, f"{stock:,}", *(saved(each, stock) for each in ours)])
    return table


def load(shop: Workshop, kind: str) -> Any:
    from transformers import AutoTokenizer

    return AutoTokenizer.from_pretrained(shop.tokenizer(kind, MAIN_SIZE))


def runs(shop: Workshop) -> Table:
    """Each character in runs of every width from 2 to 200, alone on a line and after a word."""
    ours, bpe, ratios = load(shop, "phrases"), load(shop, "o200k BPE"), {}
    for char in RUN_CHARACTERS:
        texts = [f"{lead}{char * width}\n" for width in range(2, 201) for lead in ("", "a ")]
        ratios[char] = len(ours.encode_flat(texts)[0]) / len(bpe.encode_flat(texts)[0])
    extremes = [
        f"{ratios[c]:.2f} for {c!r}"
        for c in (min(ratios, key=ratios.get), max(ratios, key=ratios.get))
    ]
    return [["Runs", "Best", "Worst"], ["Tokens ÷ o200k BPE's", *extremes]]


def prefixes(shop: Workshop, files: list[str]) -> Table:
    """How often a prompt's ids are no prefix of the whole text's, by where the prompt ends."""
    rng, texts = random.Random(0), documents(files)
    lines = [text[:2000] for text in texts]
    places = {
        "Before a space": (sentences(texts), r"(?<=\w)(?= )"),
        "After a space": (sentences(texts), r"(?<=\w )"),
        "Inside a word": (sentences(texts), r"(?<=[^\W\d])(?=[^\W\d])"),
        "After a line end": (lines, r"(?<=\n)(?=[^\r\n])"),
        "At a colon before a space": (lines, r"(?<=:)(?= )"),
    }
    kinds = ["stock", "paper", "o200k", "phrases"]
    tokenizers, table = [load(shop, kind) for kind in kinds], [["The prompt ends", *kinds]]
    for name, (pool, place) in places.items():
        found = ((text, [m.start() for m in re.finditer(place, text)]) for text in pool)
        prompts, wholes = zip(*((text[: rng.choice(ends)], text) for text, ends in found if ends))
        table.append([f"{name} ({len(prompts):,})"])
        for tokenizer in tokenizers:
            pairs = zip(*(tokenizer(list(each))["input_ids"] for each in (prompts, wholes)))
            broken = sum(whole[: len(prompt)] != prompt for prompt, whole in pairs)
            table[-1].append(f"{broken / len(prompts):.1%}")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/, test/ and shifted/")
    parser.add_argument("--work", type=Path, help="keep the tokenizers here")
    args = parser.parse_args()

    splits = {name: files_of(args.corpus, name) for name in ("test", "shifted")}
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        tables = (
            by_size(shop, splits),
            by_file(shop, splits),
            runs(shop),
            prefixes(shop, splits["test"]),
        )
    print(*map(markdown, tables), sep="\n\n")


if __name__ == "__main__":
    main()
