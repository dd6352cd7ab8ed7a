"""Tokens on held-out text against a stock BPE, and what else the manual says of vocabularies."""

import argparse
import random
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from harness import SPECIAL, documents, files_of, markdown
from tasks import sentences
from workshop import Workshop

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.reports.bigram import Bigram

SETTINGS = "words", "phrases", "paper"
SIZES = [16_000, 32_000, 64_000]
MAIN_SIZE = 32_000
BIGRAM_SIZE = 8192
BIGRAM_BYTES = 30 * 10**6
RUN_CHARACTERS = "-=_*#~.+ \t─━═—"
Table = list[list[str]]


def saved(ours: int, stock: int) -> str:
    return f"{ours:,} ({100 * (1 - ours / stock):+.1f}%)"


def by_size(shop: Workshop, splits: dict[str, list[str]]) -> Table:
    table = [["Size", "Text", "Stock BPE", *SETTINGS]]
    for size in SIZES:
        for name, files in splits.items():
            stock, *ours = (shop.tokens(kind, size, files) for kind in ("stock", *SETTINGS))
            table.append([f"{size:,}", name, f"{stock:,}", *(saved(each, stock) for each in ours)])
    return table


def by_file(shop: Workshop, splits: dict[str, list[str]]) -> Table:
    table = [["File", "Stock BPE", *SETTINGS]]
    for split, files in splits.items():
        for file in files:
            stock, *ours = (shop.tokens(kind, MAIN_SIZE, [file]) for kind in ("stock", *SETTINGS))
            name = f"{split}/{Path(file).name.split('.')[0]}"
            table.append([name, f"{stock:,}", *(saved(each, stock) for each in ours)])
    return table


def digit_groups(shop: Workshop, test: list[str]) -> Table:
    table = [["Words, on test", "digits=1", "digits=3"]]
    for size in 8000, 12_000, 16_000, 20_000, 24_000:
        single, groups = (shop.tokens(f"digits={n}", size, test) for n in (1, 3))
        table.append([f"{size:,}", f"{single:,}", saved(groups, single)])
    return table


def load(shop: Workshop, kind: str) -> Any:
    from transformers import AutoTokenizer

    return AutoTokenizer.from_pretrained(shop.tokenizer(kind, MAIN_SIZE))


def english(files: list[str]) -> list[str]:
    return documents(name for name in files if Path(name).name.startswith("en_"))


def bigrams(shop: Workshop, test: list[str]) -> Table:
    train = english(shop.train)
    held_out = english(test)
    random.Random(0).shuffle(train)
    fitted = train[: np.searchsorted(np.cumsum([len(t.encode()) for t in train]), BIGRAM_BYTES)]
    settings: dict[str, dict[str, Any]] = {
        "Words": {},
        "Phrases": {"chunking": "phrases"},
        "Phrases, a share of 0.2": {"chunking": "phrases", "phrase_share": 0.2},
    }
    table = [[f"English, {BIGRAM_SIZE:,} ids", "Tokens", "Bigram bits per byte"]]
    first = 0.0
    for name, options in settings.items():
        trainer = DHBPETrainer(BIGRAM_SIZE, special_tokens=SPECIAL, progress=False, **options)
        tokenizer = trainer.train(train)
        model = Bigram(tokenizer.encode_flat(fitted), len(tokenizer))
        bits = model.bits(tokenizer.encode_flat(held_out)) / len("".join(held_out).encode())
        first = first or bits
        tokens = len(tokenizer.encode_flat(held_out)[0])
        table.append([name, f"{tokens:,}", f"{bits:.4f} ({bits / first - 1:+.2%})"])
    return table


def runs(shop: Workshop) -> Table:
    """Each character in runs of every width from 2 to 200, alone on a line and after a word."""
    table = [["Runs", "Worst, in tokens of plain BPE with o200k"]]
    bpe = load(shop, "o200k BPE")
    for kind in "words", "phrases":
        ours = load(shop, kind)
        ratios = {}
        for char in RUN_CHARACTERS:
            texts = [f"{lead}{char * width}\n" for width in range(2, 201) for lead in ("", "a ")]
            ratios[char] = len(ours.encode_flat(texts)[0]) / len(bpe.encode_flat(texts)[0])
        worst = max(ratios, key=ratios.__getitem__)
        table.append([kind, f"{ratios[worst]:.2f} for {worst!r}"])
    return table


def prefixes(shop: Workshop, files: list[str]) -> Table:
    """How often a prompt's ids are no prefix of the whole text's, by where the prompt ends."""
    rng = random.Random(0)
    texts = documents(files)
    lines = [text[:2000] for text in texts]
    places = {
        "Before a space": (sentences(texts), r"(?<=\w)(?= )"),
        "After a space": (sentences(texts), r"(?<=\w )"),
        "Inside a word": (sentences(texts), r"(?<=[^\W\d])(?=[^\W\d])"),
        "After a line end": (lines, r"(?<=\n)(?=[^\r\n])"),
        "At a colon before a space": (lines, r"(?<=:)(?= )"),
    }
    kinds = ["stock", "words", "phrases"]
    tokenizers = [load(shop, kind) for kind in kinds]
    table = [["The prompt ends", *kinds]]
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
            digit_groups(shop, splits["test"]),
            bigrams(shop, splits["test"]),
            runs(shop),
            prefixes(shop, splits["test"]),
        )
    print(*map(markdown, tables), sep="\n\n")


if __name__ == "__main__":
    main()
