"""Push a tokenizer and load it back by name. After `hf auth login`: push.py DIR USER/NAME"""

import sys

from transformers import AutoTokenizer

from dhbpe_hf import DHBPETokenizer

folder, name = sys.argv[1:]
DHBPETokenizer.from_pretrained(folder).push_to_hub(name, private=True)
print(AutoTokenizer.from_pretrained(name).tokenize("Back from the Hub"))
