"""Every field and look-up of a result, beside the stock class on the same tokenizer.json."""

import operator
import pickle

import numpy as np
import plain
import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from stock_twin import attempt, on_backend
from tokenizers import AddedToken, processors
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.hf.backend import CAN_MARK

EOS, BOS = ("<eos>", 697), ("<bos>", 699)
PROCESSORS = {
    "typed": processors.TemplateProcessing("<bos>:2 $A:1", "$A:1 <eos>:3 <bos> $B:0", [BOS, EOS]),
    "swapped": processors.TemplateProcessing("$A", "$B <eos> $A", [EOS]),
    "llama 3": processors.Sequence(
        [
            processors.ByteLevel(trim_offsets=False),
            processors.TemplateProcessing("<bos> $A", "<bos> $A <bos>:1 $B:1", [BOS]),
        ]
    ),
    "gpt-2": processors.ByteLevel(),
    "bert": processors.BertProcessing(EOS, BOS),
    "roberta": processors.RobertaProcessing(EOS, BOS),
}
ADDED = [
    AddedToken("my token"),
    AddedToken("ing"),
    AddedToken("ken th", normalized=False),
    AddedToken("<eos>x", special=True),
    AddedToken("[L]", lstrip=True, normalized=False),
    AddedToken("[R]", rstrip=True, normalized=False),
    AddedToken("word", single_word=True, normalized=False),
]
VARIANTS = [
    {},
    {"chunking": "o200k", "add_bos_token": True, "add_eos_token": True, "side": "left"},
    {"chunking": "phrases", "add_eos_token": True, "added": True},
    {"prefix": True, "added": True},
    {"add_eos_token": True, "added": True, "side": "left"},
    *({"processor": name} for name in PROCESSORS),
]

texts = st.one_of(
    samples.texts,
    st.sampled_from([text[:80] for text in samples.corpus(30, seed=2)]),
    samples.joined(["<eos>", *map(str, ADDED), " the", *" \nxé🐍龘1"], 12),
)
options = st.fixed_dictionaries(
    {},
    optional={
        "padding": st.sampled_from([True, "max_length"]),
        "pad_to_multiple_of": st.just(4),
        "padding_side": st.sampled_from(["left", "right"]),
        "return_tensors": st.just("np"),
        **dict.fromkeys(
            "add_special_tokens return_token_type_ids return_special_tokens_mask return_length "
            "return_offsets_mapping return_attention_mask split_special_tokens".split(),
            st.booleans(),
        ),
    },
)
any_length = st.fixed_dictionaries(
    {}, optional={"truncation": st.booleans(), "max_length": st.integers(0, 40)}
)
windows = st.fixed_dictionaries(
    {
        "truncation": st.sampled_from([True, True, "only_first", "only_second"]),
        "max_length": st.sampled_from([4, 8, 12, 13, 16, 20, 21, 32]),
        "stride": st.sampled_from([0, 0, 1, 3]),
        "return_overflowing_tokens": st.booleans(),
    }
)


@st.composite
def calls(draw):
    in_words, count = draw(st.booleans()), draw(st.integers(0, 3))
    one = st.lists(texts.map(lambda text: text[:12]), max_size=5) if in_words else texts
    side = st.lists(one, min_size=count, max_size=count) if count else one
    args = [draw(side) for _ in range(draw(st.integers(1, 2)))]
    if count and len(args) == 2 and draw(st.booleans()):
        args = [list(zip(*args))]
    return args, draw(options) | draw(any_length | windows) | {"is_split_into_words": in_words}


@pytest.fixture(scope="module", params=VARIANTS, ids=str)
def twins(request, saved, tmp_path_factory):
    wanted, folder = dict(request.param), tmp_path_factory.mktemp("twins")
    side, added, prefix, name = (
        wanted.pop(k, None) for k in ("side", "added", "prefix", "processor")
    )
    ours = DHBPETokenizer.from_pretrained(saved(**wanted), add_prefix_space=prefix)
    if added:
        ours.add_tokens(ADDED)
        ours.model_max_length = 24
    if name:
        ours.backend_tokenizer.post_processor = PROCESSORS[name]
    ours.save_pretrained(folder)
    pair = DHBPETokenizer.from_pretrained(folder), PreTrainedTokenizerFast.from_pretrained(folder)
    for each in pair:
        each.truncation_side = each.padding_side = side or "right"
    return pair


def lists(value):
    return list(map(lists, value)) if isinstance(value, np.ndarray) else value


def look_ups(result, rows):
    """Those that only the backend answers come last, since it then answers all."""
    found = [result.n_sequences]
    for row in rows:
        found += [result.sequence_ids(batch_index=row), result.word_ids(row)]
        for number in range(24):
            for name in "token_to_sequence", "token_to_word", "token_to_chars":
                found.append(getattr(result, name)(row, number))
            for sequence in range(result.n_sequences):
                for name in "char_to_token", "char_to_word", "word_to_tokens":
                    found.append(getattr(result, name)(row, number, sequence))
                try:
                    found.append(result.word_to_chars(row, number, sequence))
                except TypeError:
                    # The stock class raises this for a word that has no tokens, and for no other.
                    assert found[-1] is None
    with pytest.raises(IndexError):
        result.word_ids(9999)
    return [*found, result.char_to_token(0, 0, 1), result.word_ids(-1)]


@pytest.mark.filterwarnings("ignore:`max_length` is ignored")
@examples(400)
@given(call=calls())
def test_every_field_and_look_up_equals_the_stock_classes(twins, call):
    ours, stock = (attempt(each, *call[0], **call[1]) for each in twins)
    if isinstance(ours, type) or isinstance(stock, type):
        assert ours is stock
        return
    assert [(key, lists(value)) for key, value in ours.items()] == [
        (key, lists(value)) for key, value in stock.items()
    ]
    assert [getattr(v, "dtype", 0) for v in ours.values()] == [
        getattr(v, "dtype", 0) for v in stock.values()
    ]
    rows = sorted({0, len(stock.encodings) // 2, len(stock.encodings) - 1})
    assert look_ups(ours, rows) == look_ups(stock, rows)
    parts = operator.attrgetter("ids", "offsets", "type_ids", "attention_mask")
    assert list(map(parts, ours.encodings)) == list(map(parts, stock.encodings))
    # The stock class shows an added token as the file's normalizer spells it.
    assert ours.tokens() == [token.replace("myĠtoken", "my token") for token in stock.tokens()]


@examples(60)
@given(text=texts, names=st.sets(st.sampled_from(["token_type_ids", "attention_mask"])))
def test_a_text_with_no_options_equals_the_stock_classes(twins, text, names):
    with pytest.MonkeyPatch.context() as patch:
        for each in twins:
            patch.setattr(each, "model_input_names", ["input_ids", *names])
        ours, stock = (each(text) for each in twins)
    assert list(ours.items()) == list(stock.items())
    assert look_ups(ours, [0]) == look_ups(stock, [0])
    assert ours.encodings[0].ids == stock["input_ids"]


@pytest.mark.parametrize("chunking", ["paper", "o200k", "phrases"])
@pytest.mark.slow
def test_positions_in_texts_longer_than_a_task(saved, corpus, chunking):
    tokenizer = DHBPETokenizer.from_pretrained(saved(chunking=chunking))
    result = tokenizer(["a", "<eos>🐍".join(corpus) * 25, "", "é"], return_offsets_mapping=True)
    words = [result.word_ids(row) for row in range(4)]
    assert result._batch  # or the backend would be compared with itself
    assert result["offset_mapping"] == [each.offsets for each in result.encodings]
    assert words == [each.word_ids for each in result.encodings]


@pytest.mark.skipif(not CAN_MARK, reason="the stock result, which loses n_sequences")
def test_a_pickled_result_keeps_its_pairs_words_and_windows(tokenizer, corpus):
    words = [text.split() for text in corpus[:4]]
    options = {"truncation": True, "max_length": 30, "return_overflowing_tokens": True}
    result = tokenizer(words[:2], words[2:], is_split_into_words=True, **options)
    twin, rows = pickle.loads(pickle.dumps(result)), range(len(result["input_ids"]))
    assert twin == result and look_ups(twin, rows[:9]) == look_ups(result, rows[:9])
    assert len(twin.encodings) == len(rows) > 2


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


def test_offsets_asked_for_late_are_those_of_the_call(tokenizer):
    result = tokenizer("a zzz")
    tokenizer.add_tokens(["zzz"])
    assert result.encodings[0].ids == result["input_ids"] != tokenizer.encode("a zzz")
