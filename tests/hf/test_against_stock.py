"""Our class beside the stock class, both loaded from the same tokenizer.json."""

import numpy as np
import plain
import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from stock_twin import attempt, on_backend
from tokenizers import AddedToken, decoders, normalizers, pre_tokenizers, processors
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer

ADDED = [
    AddedToken("my token"),
    AddedToken("ken th", normalized=False),
    AddedToken("<eos>x", special=True),
    AddedToken("[L]", lstrip=True, normalized=False),
    AddedToken("[R]", rstrip=True, normalized=False),
    AddedToken("word", single_word=True, normalized=False),
]
texts = st.one_of(
    samples.texts,
    st.sampled_from(samples.corpus(30, seed=2)),
    samples.joined([*samples.SPECIAL.values(), *map(str, ADDED), " ", "x", " the", "é"], 8),
)
options = st.fixed_dictionaries(
    {},
    optional={
        "add_special_tokens": st.booleans(),
        "padding": st.sampled_from([True, False, "longest", "max_length"]),
        "truncation": st.sampled_from([True, False, "only_first"]),
        "max_length": st.integers(0, 40),
        "pad_to_multiple_of": st.sampled_from([None, 1, 4]),
        "padding_side": st.sampled_from(["left", "right"]),
        "return_tensors": st.just("np"),
        **dict.fromkeys(
            "return_attention_mask return_token_type_ids return_special_tokens_mask return_length "
            "split_special_tokens".split(),
            st.booleans(),
        ),
    },
)
rare_options = st.sampled_from(
    [{}] * 6
    + [
        {"return_offsets_mapping": True},
        {"return_overflowing_tokens": True, "truncation": True, "max_length": 12, "stride": 3},
        {"is_split_into_words": True},
    ]
)


def lists(value):
    return list(map(lists, value)) if isinstance(value, np.ndarray) else value


def outcome(tokenizer, *args, **options):
    try:
        result = attempt(tokenizer, *args, **options)
    except TypeError:
        # A string in place of a list of words is the only input here that has a wrong type.
        assert options.get("is_split_into_words") and isinstance(args[0], str)
        return TypeError
    if isinstance(result, type):
        return result
    fields = {key: (getattr(value, "dtype", None), lists(value)) for key, value in result.items()}
    parts = ("ids", "offsets", "word_ids", "sequence_ids", "type_ids", "attention_mask")
    details = [[getattr(each, part) for part in parts] for each in result.encodings]
    # The stock class shows an added token as the file's normalizer spells it.
    details += [" ".join(each.tokens).replace("myĠtoken", "my token") for each in result.encodings]
    return list(fields.items()), details, result.n_sequences, result.char_to_token(0, 1)


@pytest.fixture(
    scope="module",
    params=[
        {},
        {"chunking": "o200k", "add_bos_token": True, "add_eos_token": True},
        {"add_eos_token": True, "added": True},
        {"chunking": "phrases", "added": True},
    ],
    ids=str,
)
def twins(request, saved, tmp_path_factory):
    settings, folder = dict(request.param), tmp_path_factory.mktemp("twins")
    added = settings.pop("added", False)
    ours = DHBPETokenizer.from_pretrained(saved(**settings))
    if added:
        ours.add_tokens(ADDED)
        ours.truncation_side = ours.padding_side = "left"
        ours.model_max_length = 24
    ours.save_pretrained(folder)
    return ours, PreTrainedTokenizerFast.from_pretrained(folder)


@pytest.mark.filterwarnings("ignore:`max_length` is ignored")
@examples(1000)
@given(
    text=st.one_of(texts, st.lists(texts, min_size=1, max_size=4)),
    pair=st.integers(0, 5),
    options=options,
    rare=rare_options,
)
def test_every_field_equals_the_stock_classes(twins, text, pair, options, rare):
    args = (text, text[::-1]) if pair == 5 else (text,)
    ours, stock = (outcome(each, *args, **options | rare) for each in twins)
    assert ours == stock


@examples(300)
@given(
    ids=st.lists(st.one_of(st.integers(0, 699), st.integers(0x80, 0xF4), st.just(697))),
    skip=st.booleans(),
)
def test_decoding_equals_the_stock_classes(twins, ids, skip):
    ours, stock = (
        (each.decode(ids, skip), each.batch_decode([ids, ids[:2]], skip)) for each in twins
    )
    assert ours == stock


@pytest.mark.parametrize("tokenizer", ["longest"], indirect=True)
@examples(200)
@given(text=texts)
def test_the_longest_rule_holds_on_every_path(tokenizer, text):
    ids = {tokenizer.token_bytes(number): number for number in range(697)}
    expected = [
        ids[token]
        for chunk in plain.chunks(text, "words")
        for token in plain.longest(chunk.encode(), ids)
    ]
    fast = tokenizer(text, split_special_tokens=True)
    slow = on_backend(tokenizer, text, split_special_tokens=True, return_offsets_mapping=True)
    assert fast["input_ids"] == fast.encodings[0].ids == slow["input_ids"] == expected
    owners = [i for i, char in enumerate(text) for _ in char.encode()]
    for number, span in zip(expected, slow["offset_mapping"], strict=True):
        size = len(tokenizer.token_bytes(number))
        assert span == (owners[0], owners[size - 1] + 1)
        owners = owners[size:]


def test_chat_templates_give_assistant_masks(tokenizer):
    tokenizer.chat_template = (
        "{% for m in messages %}<bos>{% if m.role == 'assistant' %}{% generation %}{{ m.content }}"
        "<eos>{% endgeneration %}{% else %}{{ m.content }}<eos>{% endif %}{% endfor %}"
    )
    chat = [{"role": "user", "content": "é the 🦊"}, {"role": "assistant", "content": "中文 pro"}]
    result = tokenizer.apply_chat_template(
        chat, return_dict=True, return_assistant_tokens_mask=True
    )
    answer = [
        number for number, mask in zip(result["input_ids"], result["assistant_masks"]) if mask
    ]
    assert tokenizer.decode(answer) == "中文 pro<eos>"


CHANGES = {
    "normalizer": lambda: normalizers.Sequence([normalizers.Lowercase(), normalizers.ByteLevel()]),
    "pre_tokenizer": lambda: pre_tokenizers.FixedLength(3),
    "post_processor": lambda: processors.TemplateProcessing(
        "<bos> $A", special_tokens=[("<bos>", 699)]
    ),
    "decoder": decoders.Fuse,
}


@pytest.mark.parametrize("part", CHANGES)
@pytest.mark.parametrize("held", [False, True])
def test_results_follow_a_changed_backend(tokenizer, corpus, part, held, tmp_path):
    def results(each):
        batches = [each(texts)["input_ids"] for texts in (corpus[:2], corpus, corpus[:2])]
        return batches, each.batch_decode(batches[0]), each.encode_flat(corpus)[0].tolist()

    backend = tokenizer.backend_tokenizer if held else None
    before = results(tokenizer)
    setattr(backend or tokenizer.backend_tokenizer, part, CHANGES[part]())
    after = results(tokenizer)
    assert after != before
    assert after[0][1] == [each.ids for each in tokenizer.backend_tokenizer.encode_batch(corpus)]
    assert after[0][0] == after[0][2] == after[0][1][:2]
    tokenizer.save_pretrained(tmp_path)
    assert results(DHBPETokenizer.from_pretrained(tmp_path)) == after


def test_offsets_asked_for_late_are_those_of_the_call(tokenizer):
    result = tokenizer("a zzz")
    tokenizer.add_tokens(["zzz"])
    assert result.encodings[0].ids == result["input_ids"] != tokenizer.encode("a zzz")
