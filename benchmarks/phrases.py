"""The chunking "phrases" against a stock BPE: tokens, words that are cut, runs, and prefixes."""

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

from dhbpe_hf import DHBPETrainer, split_chunks
from dhbpe_hf.reports.bigram import Bigram

SIZES, MAIN_SIZE = [12_000, 16_000, 32_000, 64_000], 32_000
BIGRAM_SIZE, BIGRAM_BYTES = 8192, 30 * 10**6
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


def english(files: list[str]) -> list[str]:
    return documents(name for name in files if Path(name).name.startswith("en_"))


def cut_words(shop: Workshop, splits: dict[str, list[str]]) -> Table:
    """The share of the tokens that have a word's edge inside, and begin or end within a word."""
    tokenizer, table = load(shop, "phrases"), [["English text", "Cross an edge and cut a word"]]
    sizes = np.array([len(tokenizer.token_bytes(n)) for n in range(tokenizer.vocab_size)])
    for name, files in splits.items():
        texts = english(files)
        bounds = np.append(0, sizes[tokenizer.encode_flat(texts)[0]].cumsum())
        words = (len(word.encode()) for text in texts for word in split_chunks(text, "o200k"))
        edges = np.cumsum([0, *words])
        on_edge = np.isin(bounds, edges)
        crosses = np.searchsorted(edges, bounds[1:]) > np.searchsorted(edges, bounds[:-1], "right")
        table.append([name, f"{np.mean(crosses & ~(on_edge[:-1] & on_edge[1:])):.2%}"])
    return table


def bigrams(shop: Workshop, test: list[str]) -> Table:
    train, held_out = english(shop.train), english(test)
    random.Random(0).shuffle(train)
    fitted = train[: np.searchsorted(np.cumsum([len(t.encode()) for t in train]), BIGRAM_BYTES)]
    settings: dict[str, dict[str, Any]] = {
        "Refined o200k": {"chunking": "o200k", "refine": True},
        "Phrases": {"chunking": "phrases"},
        "Phrases, a share of 0": {"chunking": "phrases", "phrase_share": 0},
        "Phrases, a share of 0.2": {"chunking": "phrases", "phrase_share": 0.2},
    }
    table, first = [[f"English, {BIGRAM_SIZE:,} ids", "Tokens", "Bigram bits per byte"]], 0.0
    for name, options in settings.items():
        trainer = DHBPETrainer(BIGRAM_SIZE, special_tokens=SPECIAL, progress=False, **options)
        tokenizer = trainer.train(train)
        model = Bigram(tokenizer.encode_flat(fitted), len(tokenizer))
        bits = model.bits(tokenizer.encode_flat(held_out)) / len("".join(held_out).encode())
        first, tokens = first or bits, len(tokenizer.encode_flat(held_out)[0])
        table.append([name, f"{tokens:,}", f"{bits:.4f} ({bits / first - 1:+.2%})"])
    return table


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
            cut_words(shop, splits),
            bigrams(shop, splits["test"]),
            runs(shop),
            prefixes(shop, splits["test"]),
        )
    print(*map(markdown, tables), sep="\n\n")


if __name__ == "__main__":
    main()
