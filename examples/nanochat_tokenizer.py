"""Train a tokenizer for nanochat: python nanochat_tokenizer.py CORPUS FOLDER SIZE

nanochat's `RustBPETokenizer` unpickles a `tiktoken.Encoding` from FOLDER/tokenizer.pkl. An
`Encoder` has every member that it uses, so it takes that place with no change to nanochat.
"""

import pickle
import sys
from pathlib import Path

from dhbpe_hf import DHBPETrainer, Encoder, read_corpus

corpus = sys.argv[1]
folder = Path(sys.argv[2])
size = int(sys.argv[3])
turns = ("user", "assistant", "python", "output")
special = ["<|bos|>", *(f"<|{turn}_{edge}|>" for turn in turns for edge in ("start", "end"))]

trainer = DHBPETrainer(size, special_tokens=special)
trainer.train(read_corpus(corpus)).save_pretrained(folder)
(folder / "tokenizer.pkl").write_bytes(pickle.dumps(Encoder.load(folder)))

# The calls that nanochat makes.
encoder = pickle.loads((folder / "tokenizer.pkl").read_bytes())
(ids,) = encoder.encode_ordinary_batch(["Hello, world"], num_threads=8)
print(encoder.n_vocab, len(encoder.special_tokens_set), encoder.encode_single_token("<|bos|>"))
print(encoder.decode(ids), b"".join(map(encoder.decode_single_token_bytes, ids)))
