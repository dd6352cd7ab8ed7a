"""Train on Python's standard library, and compare with a stock BPE. Nothing is downloaded."""

import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path

from datasets import Dataset, IterableDataset
from tokenizers import ByteLevelBPETokenizer
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETrainer

FILES = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
SIZE = 8000
SAMPLE = "if self.name is not None and not isinstance(value, str):"


def documents(held_out: bool) -> Iterator[dict[str, str]]:
    for number, path in enumerate(FILES):
        if (number % 10 == 0) == held_out:
            yield {"text": path.read_text("utf-8")}


stream = IterableDataset.from_generator(documents, gen_kwargs={"held_out": False})
unseen = Dataset.from_list(list(documents(held_out=True)))


def measured(chunking: str | None) -> tuple[list[str], int]:
    """The sample's tokens, and the number of tokens in the unseen files."""
    with tempfile.TemporaryDirectory() as folder:
        DHBPETrainer(SIZE, chunking=chunking).train(stream).save_pretrained(folder)
        tokenizer = AutoTokenizer.from_pretrained(folder)
    encoded = unseen.map(lambda batch: tokenizer(batch["text"]), batched=True)
    return tokenizer.tokenize(SAMPLE), sum(map(len, encoded["input_ids"]))


stock = ByteLevelBPETokenizer()
stock.train_from_iterator((row["text"] for row in stream), SIZE, show_progress=False)
stock_tokens = sum(map(len, stock.encode_batch(list(unseen["text"]))))

results = {
    "Stock BPE": (stock.encode(SAMPLE).tokens, stock_tokens),
    "The default": measured(None),
    "Phrases": measured("phrases"),
}
for name, (pieces, tokens) in results.items():
    print(f"{name}: {'|'.join(pieces).replace('Ġ', ' ')}")
    print(f"  Unseen files: {tokens:,} tokens. Tokens saved: {1 - tokens / stock_tokens:.1%}")
