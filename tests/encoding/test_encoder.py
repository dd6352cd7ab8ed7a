"""`Encoder`, beside the class that it must agree with, and `tiktoken`, whose names it has."""

import copy
import json
import pickle
import shutil
from itertools import groupby

import numpy as np
import pyarrow as pa
import pytest
import samples
import tiktoken
from hypothesis import given
from hypothesis import strategies as st
from stock_twin import on_backend
from tokenizers import AddedToken, decoders, models, normalizers, pre_tokenizers, processors

from dhbpe_hf import DHBPETokenizer, DHBPETrainer, Encoder

SPECIAL = {"<eos>": 697, "<pad>": 698, "<bos>": 699}
KINDS = [{}, {"ties": "longest"}, {"chunking": "phrases", "add_bos_token": True}]
texts = st.one_of(
    samples.texts,
    samples.joined([*SPECIAL, "<eos", " the", "é", "my token", "\ud83e", "\udd8a", "\n"], 8),
)
sound_texts = texts.map(lambda text: text.encode(errors="ignore").decode())
token_sets = st.just("all") | st.sets(st.sampled_from([*SPECIAL, " the", "<other>"]))


@pytest.fixture(scope="module", params=KINDS, ids=str)
def twins(request, saved, tmp_path_factory):
    tokenizer = DHBPETokenizer.from_pretrained(saved(**request.param))
    tokenizer.add_tokens(["my token"])
    tokenizer.truncation_side, tokenizer.model_max_length = "left", 7
    tokenizer.save_pretrained(folder := tmp_path_factory.mktemp("twins"))
    return Encoder.load(folder), tokenizer


@pytest.fixture(scope="module")
def with_tiktoken(saved):
    """It has our tokens, but cuts a text in its own way."""
    ours = Encoder.load(saved())
    ranks = {ours.decode_single_token_bytes(number): number for number in range(697)}
    theirs = tiktoken.Encoding("t", pat_str=r"(?s).", mergeable_ranks=ranks, special_tokens=SPECIAL)
    return ours, theirs


def outcome(function, *args, **options):
    try:
        return function(*args, **options)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        return next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")


def outline(encoder, ids):
    """The special ids and the bytes between them, which no segmentation changes."""
    runs = groupby(ids, lambda number: number in SPECIAL.values())
    return [list(run) if special else encoder.decode_bytes(list(run)) for special, run in runs]


@given(
    text=texts,
    options=st.fixed_dictionaries(
        {}, optional={"allowed_special": token_sets, "disallowed_special": token_sets}
    ),
)
def test_special_tokens_are_allowed_refused_or_text_as_in_tiktoken(with_tiktoken, text, options):
    def results(each):
        return [
            outcome(lambda: outline(each, each.encode(text, **options))),
            outcome(lambda: outline(each, each.encode_batch(["a", text], **options)[1])),
            outline(each, each.encode_ordinary(text)),
            outline(each, each.encode_ordinary_batch((text,), num_threads=2)[0]),
        ]

    ours, theirs = map(results, with_tiktoken)
    assert ours == theirs


@given(ids=st.lists(st.integers(0, 699)), errors=st.sampled_from(["replace", "ignore", "strict"]))
def test_decoding_is_as_in_tiktoken(with_tiktoken, ids, errors):
    ours, theirs = (
        (each.decode_bytes(ids), each.decode(ids), outcome(each.decode, ids, errors))
        for each in with_tiktoken
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("decode", [[700], [-1], [2**40], [1.0], 97, "a", (97, 697), np.array([97]), [np.int8(9)]]),
        ("decode_single_token_bytes", [0, 300, 697, 700, -1, np.int64(97), "a"]),
        ("encode_single_token", ["a", b"\xff", " the", "<eos>", b"<eos>", "", "no such token"]),
        ("encode", [None, b"a", "", "a<eos>"]),
        ("encode_ordinary", [None, b"a", ""]),
        ("encode_batch", [[], [None], ["a", "<pad>"], "ab"]),
        ("decode_batch", [[], [[97, 697], [255], []], [[700]]]),
        ("decode_bytes_batch", [[], [[97, 697], [255], []], [[700]]]),
        ("decode_tokens_bytes", [[], [97, 300, 697], [700]]),
    ],
)
def test_odd_arguments_fare_as_in_tiktoken(with_tiktoken, name, arguments):
    ours, theirs = ([outcome(getattr(each, name), x) for x in arguments] for each in with_tiktoken)
    assert ours == theirs


def test_sizes_sets_and_threads_are_as_in_tiktoken(with_tiktoken):
    for each in with_tiktoken:
        assert (each.n_vocab, each.special_tokens_set) == (700, set(SPECIAL))
        assert each.max_token_value == 699
        assert each.token_byte_values() == sorted(each.decode_tokens_bytes(range(697)))
        array = each.encode_to_numpy("a<eos>", allowed_special="all")
        assert (array.dtype, array.tolist()) == (np.uint32, [97, 697])
        assert each.decode_batch([[97, 255]], errors="ignore", num_threads=2) == ["a"]
        assert each.encode("<eos>", disallowed_special=None) == each.encode_ordinary("<eos>")
        assert outcome(each.encode_batch, ["a"], num_threads=0) is ValueError
        assert outcome(each.encode, "<eos>", allowed_special="<eos>") is TypeError
        with pytest.raises(ValueError, match=r"disallowed special token '<pad>'"):
            each.encode("<eos><pad>", allowed_special={"<eos>"})


def test_special_ids_are_known(twins):
    found = [n for n in range(-1, 703) if twins[0].is_special_token(n)]
    assert (found, twins[0].eot_token) == ([697, 698, 699], 697)


def test_eot_token_is_endoftext_before_the_eos(corpus, tmp_path):
    special = {"eos_token": "<|im_end|>", "pad_token": "<|endoftext|>"}
    DHBPETrainer(300, special_tokens=special, progress=False).train(corpus).save_pretrained(
        tmp_path
    )
    assert Encoder.load(tmp_path).eot_token == 299


def test_a_max_length_that_stands_for_none_cuts_nothing(twins, corpus):
    for each in twins:
        cut, whole = (each.encode_flat(corpus, max_length=n)[0] for n in (int(1e30), None))
        assert cut.tolist() == whole.tolist()


@given(text=sound_texts)
def test_the_ids_are_those_of_the_class_on_the_backend(twins, text):
    encoder, tokenizer = twins
    whole, split = (
        on_backend(
            tokenizer, text, add_special_tokens=False, split_special_tokens=each, verbose=False
        )
        for each in (False, True)
    )
    assert encoder.encode(text, allowed_special="all") == whole.input_ids
    assert encoder.encode_ordinary(text) == split.input_ids
    assert encoder.decode(whole.input_ids) == text


@pytest.mark.filterwarnings("ignore:`max_length` is ignored")
@given(
    batch=st.lists(sound_texts, min_size=1, max_size=3),
    arrow=st.booleans(),
    options=st.fixed_dictionaries(
        {"add_special_tokens": st.booleans()},
        optional={
            "max_length": st.sampled_from([None, 2, 5, np.int64(9)]),
            "truncation": st.sampled_from([None, True, False, "only_first", "do_not_truncate"]),
            "split_special_tokens": st.sampled_from([None, True, False]),
        },
    ),
)
def test_bulk_calls_take_the_options_of_an_ordinary_call(twins, batch, arrow, options):
    _, tokenizer = twins
    given = {key: value for key, value in options.items() if value is not None}
    expected = on_backend(tokenizer, batch, verbose=False, **given).input_ids
    for each in twins:
        ids, offsets = each.encode_flat(pa.array(batch) if arrow else batch, **options)
        assert [row.tolist() for row in np.split(ids, offsets[1:-1])] == expected
    table = tokenizer.encode_arrow(pa.table({"text": batch}), **options)
    assert table["input_ids"].to_pylist() == expected


def test_large_batches_do_not_depend_on_threads(twins, corpus):
    encoder, tokenizer = twins
    expected = tokenizer(corpus * 9, add_special_tokens=False, verbose=False).input_ids
    for threads in None, 1, 5:
        assert encoder.encode_batch(iter(corpus * 9), num_threads=threads) == expected


def test_a_folders_setting_is_the_default_of_a_bulk_call(saved, tmp_path):
    DHBPETokenizer.from_pretrained(saved(), split_special_tokens=True).save_pretrained(tmp_path)
    encoder = Encoder.load(tmp_path)
    assert 697 not in encoder.encode_flat(["<eos>"])[0]
    assert encoder.encode_flat(["<eos>"], split_special_tokens=False)[0].tolist() == [697]
    assert encoder.encode("<eos>", allowed_special="all") == [697]


def test_it_is_immutable_and_copies_keep_its_ids_and_settings(twins, corpus):
    encoder, _ = twins
    before = pickle.dumps(encoder)
    with pytest.raises(AttributeError):
        encoder.n_vocab = 5
    encoder.special_tokens_set.clear()
    expected = encoder.encode_flat([*corpus, "my token<eos>"], truncation=True)[0].tolist()
    for twin in pickle.loads(before), copy.deepcopy(encoder):
        assert twin.encode_flat([*corpus, "my token<eos>"], truncation=True)[0].tolist() == expected
        assert twin.special_tokens_set == encoder.special_tokens_set == set(SPECIAL)
    assert pickle.dumps(encoder) == before


def test_it_imports_none_of_the_slow_packages(saved, python):
    code = """
import sys
from dhbpe_hf import Encoder
encoder = Encoder.load(sys.argv[1])
def imported(): print(*sorted({name.split(".")[0] for name in sys.modules} & set(sys.argv[2:])))
print(encoder.decode(encoder.encode("the pro")))
imported()
import pickle
pickle.loads(pickle.dumps(encoder)).encode_flat(["a"])
imported()
print(*[name for name, module in sys.modules.items() if "/training/" in repr(module)])
"""
    slow = "transformers tokenizers datasets huggingface_hub pyarrow numpy".split()
    assert python(code, saved(), *slow).stdout == "the pro\n\nnumpy\n\n"


def set_part(name, value):
    return lambda tokenizer: setattr(tokenizer.backend_tokenizer, name, value)


def other_scores(tokenizer):
    vocabulary = json.loads(tokenizer.backend_tokenizer.to_str())["model"]["vocab"]
    tokenizer.backend_tokenizer.model = models.Unigram([(t, -1.0) for t, _ in vocabulary], None)


REFUSED = {
    "normalizer NFKC": set_part("normalizer", normalizers.NFKC()),
    "pre-tokenizer": set_part("pre_tokenizer", pre_tokenizers.Digits()),
    "post-processor": set_part("post_processor", processors.TemplateProcessing("$A $A", "$A $B")),
    "decoder": set_part("decoder", decoders.Fuse()),
    "model": other_scores,
    "'<m>' has lstrip": lambda tokenizer: tokenizer.add_tokens([AddedToken("<m>", lstrip=True)]),
    "add_prefix_space": lambda tokenizer: setattr(tokenizer, "add_prefix_space", True),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_folder_that_needs_the_backend_is_refused_with_the_reason(saved, tmp_path, reason):
    REFUSED[reason](tokenizer := DHBPETokenizer.from_pretrained(saved()))
    tokenizer.save_pretrained(tmp_path)
    with pytest.raises(ValueError, match=f"backend, because it.*{reason}.*AutoTokenizer"):
        Encoder.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "change", "error"),
    [
        ("tokenizer_config.json", {"sep_token": "<new>"}, "adds the token '<new>'"),
        ("tokenizer_config.json", {"extra_special_tokens": ["<new>"]}, "adds the token '<new>'"),
        ("special_tokens_map.json", {"sep_token": {"content": "<new>"}}, "adds the token '<new>'"),
        ("added_tokens.json", {"<new>": 700}, "adds the token '<new>'"),
        ("tokenizer_config.json", {"dhbpe_format": 2}, "format 2.*Upgrade"),
        ("tokenizer_config.json", {"added_tokens_decoder": {"697": {}}}, "disagree"),
        ("tokenizer_config.json", {"added_tokens_decoder": 5}, "config.json is damaged"),
        ("tokenizer_config.json", {"truncation_side": "up"}, "config.json is damaged"),
        ("tokenizer.json", {"model": None}, "tokenizer.json is damaged"),
        ("tokenizer.json", {"decoder": {}, "normalizer": 5}, "tokenizer.json is damaged"),
        ("tokenizer.json", {"decoder": [1]}, "tokenizer.json is damaged"),
    ],
)
def test_files_that_would_give_the_class_other_ids_are_refused(
    saved, tmp_path, name, change, error
):
    path = shutil.copytree(saved(), tmp_path / "copy") / name
    path.write_text(json.dumps((json.loads(path.read_bytes()) if path.exists() else {}) | change))
    with pytest.raises(ValueError, match=error):
        Encoder.load(path.parent)


def test_tokenizer_json_is_all_that_it_needs(saved, tmp_path, dhbpe):
    with pytest.raises(FileNotFoundError, match=r"no tokenizer\.json.*snapshot_download"):
        Encoder.load(tmp_path)
    shutil.copy(saved() / "tokenizer.json", tmp_path)
    dhbpe("export", saved(), "-o", "compat", "--compat")
    expected = Encoder.load(saved()).encode_ordinary("the pro 中文")
    assert [Encoder.load(each).encode("the pro 中文") for each in (".", "compat")] == [expected] * 2
