"""The peer that users would otherwise train: a byte-level BPE from `tokenizers`."""

from typing import Any

from harness import SPECIAL
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
from transformers import PreTrainedTokenizerFast


def train_stock(texts: list[str], size: int) -> Any:
    stock = Tokenizer(models.BPE())
    stock.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    stock.decoder = decoders.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    options = {"special_tokens": SPECIAL, "initial_alphabet": alphabet, "show_progress": False}
    # Whole documents: `train` on a file would never see a line end and an indent together.
    stock.train_from_iterator(texts, trainers.BpeTrainer(vocab_size=size, **options))
    return PreTrainedTokenizerFast(tokenizer_object=stock)
