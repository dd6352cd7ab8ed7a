"""A saved tokenizer in the form for JavaScript, which lacks the ByteLevel normalizer."""

import warnings
from pathlib import Path

from ..saved import folder, text_stages, tokenizer_json


def make_compat(saved: Path) -> None:
    """Rewrite the files of a saved tokenizer in place."""
    document = text_stages.in_memory(folder.read_json(saved / folder.TOKENIZER_FILE))
    if tokenizer_json.ties_of(document) == "longest":
        raise ValueError(
            'No other runtime has the rule ties="longest", so an export would give other ids. '
            "Train with --ties likeliest, which gives the same number of tokens."
        )
    normalizers, pre_tokenizers = text_stages.stages_of(document)
    splitting = text_stages.splitting_of(pre_tokenizers)
    if normalizers not in ([], [text_stages.NFC]) or not splitting or splitting.prefix_space:
        raise ValueError(
            "Only a tokenizer with its original normalizer and pre-tokenizer can be exported."
        )
    if any(not token["content"].isascii() for token in document["added_tokens"]):
        warnings.warn("Other runtimes may decode added tokens outside ASCII wrongly.", stacklevel=2)
    if normalizers:
        warnings.warn(
            "JavaScript's NFC also changes a few marks newer than Unicode 9.", stacklevel=2
        )
    text = tokenizer_json.dump(document | {"normalizer": next(iter(normalizers), None)})
    (saved / folder.TOKENIZER_FILE).write_bytes(text.encode())
    config = folder.portable(folder.read_json(saved / folder.CONFIG_FILE), document)
    del config["dhbpe_format"]
    folder.write_config(saved, config)
