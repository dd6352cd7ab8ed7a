"""A stock byte-level BPE of GPT-2's layout, to say what a change to a tokenizer should do."""

from itertools import groupby
from unittest import mock

from tokenizers import Tokenizer, decoders, models, pre_tokenizers
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.encoding.errors import NeedsBackend
from dhbpe_hf.hf import call
from dhbpe_hf.saved.alphabet import from_byte_level


def gpt2_layout(ours):
    """A backend with the ids of our model's tokens, and no added token."""
    vocabulary = {token: n for token, n in ours.get_vocab().items() if n < ours.vocab_size}
    merges = [
        (token[:cut], token[cut:])
        for token in sorted(vocabulary, key=vocabulary.get)[: first_added_id(ours)]
        for cut in range(1, len(token))
        if token[:cut] in vocabulary and token[cut:] in vocabulary
    ]
    backend = Tokenizer(models.BPE(vocabulary, merges))
    backend.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    backend.decoder = decoders.ByteLevel()
    return backend


def stock_twin(ours):
    backend = gpt2_layout(ours)
    backend.add_tokens(list(dict(sorted(ours.added_tokens_decoder.items())).values()))
    roles = {role: token for role, token in ours.special_tokens_map.items() if "tokens" not in role}
    return PreTrainedTokenizerFast(tokenizer_object=backend, **roles)


def on_backend(tokenizer, *args, **options):
    """A call as the stock method makes it, with no shortcut through the core."""
    refusal = mock.Mock(side_effect=NeedsBackend)
    with mock.patch.multiple(call, encode=refusal, encode_plain=refusal):
        return tokenizer(*args, **options)


def attempt(tokenizer, *args, **options):
    """The result, or else the class of the refusal. Any other error is a crash, and is raised."""
    try:
        return tokenizer(*args, **options)
    except ValueError as error:
        return type(error)
    except BaseException as error:  # a Rust panic is no Exception
        # Where the stock class raises a bare Exception or panics, ours must raise ValueError.
        bare = type(error) is Exception or type(error).__name__ == "PanicException"
        if not bare or isinstance(tokenizer, DHBPETokenizer):
            raise
        return ValueError


def first_added_id(tokenizer):
    """The special tokens of training lie at the end of the model's own vocabulary."""
    size, added = tokenizer.vocab_size, tokenizer.added_tokens_decoder
    while size - 1 in added:
        size -= 1
    return size


def outline(tokenizer, ids):
    """The added tokens' ids and the bytes between them, which no segmentation changes."""
    size, parts = first_added_id(tokenizer), []
    for is_added, run in groupby(ids, lambda number: number >= size):
        run = list(run)
        parts += (
            run if is_added else [from_byte_level("".join(tokenizer.convert_ids_to_tokens(run)))]
        )
    return parts
