"""Add input_ids to a dataset, the usual way and the fast way: preprocess.py DIR FILE.jsonl"""

import sys

from datasets import load_dataset

from dhbpe_hf import DHBPETokenizer

folder, files = sys.argv[1:]
tokenizer = DHBPETokenizer.from_pretrained(folder)
dataset = load_dataset("json", data_files=files, split="train")

usual = dataset.map(lambda batch: tokenizer(batch["text"]), batched=True)
fast = dataset.with_format("arrow").map(tokenizer.encode_arrow, batched=True).with_format(None)

print("The same ids:", usual[:]["input_ids"] == fast[:]["input_ids"])
