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


def documents(held_out: bool) -> Iterator[dict[str, str]]:
    for number, path in enumerate(FILES):
        if (number % 10 == 0) == held_out:
            yield {"text": path.read_text("utf-8")}


stream = IterableDataset.from_generator(documents, gen_kwargs={"held_out": False})
trainer = DHBPETrainer(SIZE, chunking="phrases")
with tempfile.TemporaryDirectory() as folder:
    trainer.train(stream).save_pretrained(folder)
    tokenizer = AutoTokenizer.from_pretrained(folder)

unseen = Dataset.from_list(list(documents(held_out=True)))
unseen = unseen.map(lambda batch: tokenizer(batch["text"]), batched=True)
tokens = sum(map(len, unseen["input_ids"]))

stock = ByteLevelBPETokenizer()
stock.train_from_iterator((row["text"] for row in stream), SIZE, show_progress=False)
stock_tokens = sum(map(len, stock.encode_batch(list(unseen["text"]))))

sample = "if self.name is not None and not isinstance(value, str):"
for name, each in ("Stock BPE", stock.encode(sample).tokens), ("Ours", tokenizer.tokenize(sample)):
    print(f"{name + ':':11}{'|'.join(each).replace('Ġ', ' ')}")
print(f"Unseen files: {tokens:,} tokens, against {stock_tokens:,} with a stock BPE")
print(f"Tokens saved: {1 - tokens / stock_tokens:.1%}")
