"""`balance` beside `ParityBpeTrainer` of `tokenizers`: tokens for the same content, and time."""

import argparse
import json
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

from harness import documents, hardware, markdown, require, timed
from tokenizers import Regex, Tokenizer, decoders, models, pre_tokenizers, trainers
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.saved.text_stages import PATTERNS

SIZE = 16_000
Texts = dict[str, list[str]]


def unbalanced(texts: Texts) -> Any:
    return DHBPETrainer(SIZE, progress=False).train(list(texts.values()))


def balanced(texts: Texts, chunking: str) -> Any:
    trainer = DHBPETrainer(SIZE, chunking=chunking, progress=False)
    return trainer.train(trainer.balance(texts))


def parity(texts: Texts, steering: Texts) -> Any:
    tokenizer = Tokenizer(models.BPE())
    # GPT-2's own split would cut an Indian or Thai word at each vowel sign.
    split = pre_tokenizers.Split(Regex(PATTERNS["o200k"][0]), "isolated")
    to_bytes = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
    tokenizer.pre_tokenizer = pre_tokenizers.Sequence([split, to_bytes])
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.ParityBpeTrainer(
        num_merges=SIZE - 256,
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    trainer.train_from_iterator(tokenizer, list(texts.values()), list(steering.values()))
    return PreTrainedTokenizerFast(tokenizer_object=tokenizer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="with train/, parallel/ and languages.json")
    corpus = parser.parse_args().corpus

    news = documents([str(corpus / "train/multilingual.jsonl.gz")])
    ranges = json.loads((corpus / "languages.json").read_text())
    texts = {name: news[first:end] for name, (first, end) in ranges.items()}
    texts["en"] = documents([str(corpus / "train/en_books.jsonl.gz")])
    lines = {n: (corpus / f"parallel/{n}.txt").read_text("utf-8").splitlines() for n in texts}
    entrants = {
        "No balancing": partial(unbalanced, texts),
        "Balanced": partial(balanced, texts, "words"),
        "Balanced, with phrases": partial(balanced, texts, "phrases"),
        "`ParityBpeTrainer`": partial(parity, texts, {n: lines[n][::2] for n in lines}),
    }
    rounds = [{name: timed(train) for name, train in entrants.items()} for _ in range(3)]
    rows = [["Tokenizer", "Worst language", "Mean", "English", "Training"]]
    for name, (_, tokenizer) in rounds[0].items():
        require(0.99 * SIZE <= len(tokenizer) <= SIZE, f"{name} has {len(tokenizer)} tokens")
        tokens = {}
        for language in lines:
            ids = tokenizer(held_out := lines[language][1::2])["input_ids"]
            require(tokenizer.batch_decode(ids) == held_out, f"{name} loses text")
            tokens[language] = sum(map(len, ids))
        figures = max(tokens.values()), mean(tokens.values()), tokens["en"]
        seconds = median(each[name][0] for each in rounds)
        rows.append([name, *(f"{figure:,.0f}" for figure in figures), f"{seconds:.1f} s"])
    print(hardware(), markdown(rows), sep="\n\n")


if __name__ == "__main__":
    main()
