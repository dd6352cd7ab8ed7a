"""Train from a stream that is never held in memory: streaming.py 'corpus/*.jsonl.gz' DIR [SIZE]"""

import sys

from datasets import load_dataset

from dhbpe_hf import DHBPETrainer

files, folder, *size = sys.argv[1:]
stream = load_dataset("json", data_files=files, split="train", streaming=True)
trainer = DHBPETrainer(int(size[0]) if size else None)
trainer.train(stream).save_pretrained(folder)
