"""Train on the Python standard library's own text, save, reload and map. Nothing is downloaded."""

import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path

from datasets import Dataset, IterableDataset
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETrainer

FILES = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))


def documents(held_out: bool) -> Iterator[dict[str, str]]:
    for number, path in enumerate(FILES):
        if (number % 10 == 0) == held_out:
            yield {"text": path.read_text("utf-8")}


stream = IterableDataset.from_generator(documents, gen_kwargs={"held_out": False})
trainer = DHBPETrainer(vocab_size=8000)
with tempfile.TemporaryDirectory() as folder:
    trainer.train(stream).save_pretrained(folder)
    tokenizer = AutoTokenizer.from_pretrained(folder)

unseen = Dataset.from_list(list(documents(held_out=True)))
unseen = unseen.map(lambda batch: tokenizer(batch["text"]), batched=True)
tokens = sum(map(len, unseen["input_ids"]))

bpe = DHBPETrainer(vocab_size=8000, method="bpe", progress=False).train(trainer.counts)
bpe_tokens = len(bpe.encode_flat(unseen["text"])[0])

print(tokenizer.tokenize("def fewest_tokens(self):"))
print(f"Unseen files: {tokens:,} tokens, against {bpe_tokens:,} with BPE")
print(f"Gain over BPE: {1 - tokens / bpe_tokens:.2%}")
