"""Which code does the work: ordinary use stays in the C core, or comes back to it."""

import pickle

import pytest
from tokenizers import AddedToken, normalizers, processors
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.hf import backend as backends
from dhbpe_hf.hf.backend import CAN_MARK, Backend
from dhbpe_hf.vocabulary import Vocabulary

EOS, BOS = ("<eos>", 697), ("<bos>", 699)
# Before `tokenizers` 0.23, short calls go to a backend that someone holds.
TEXT = "the pro 中文 " * (1 if CAN_MARK else 10_000)


@pytest.fixture
def forbid(monkeypatch):
    def patch(owner, name):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} ran"))

    return patch


def in_core(tokenizer, forbid):
    options = {"padding": True, "truncation": True, "max_length": 9, "return_tensors": "np"}
    expected = [each.ids for each in tokenizer([TEXT, "a"], **options).encodings]
    forbid(Backend, "on_copy")
    forbid(Backend, "_decoded")
    assert tokenizer([TEXT, "a"], **options).input_ids.tolist() == expected
    ids = tokenizer.encode(TEXT)
    assert tokenizer.encode_flat([TEXT], add_special_tokens=True)[0].tolist() == ids
    assert TEXT in tokenizer.decode(ids) and TEXT in tokenizer.batch_decode([ids])[0]


def set_stage(slot, stage):
    return lambda tokenizer: setattr(tokenizer.backend_tokenizer, slot, stage)


def there_and_back(tokenizer):
    backend = tokenizer.backend_tokenizer
    before, backend.normalizer = backend.normalizer, normalizers.NFKC()
    tokenizer("a")
    backend.normalizer = before


TEMPLATE = processors.TemplateProcessing("<bos> $A", "<bos> $A <bos>:1 $B:1", [BOS])
HABITS = {
    "nothing": lambda tokenizer: None,
    "stock calls": lambda tokenizer: (tokenizer(text_target="a"), tokenizer("a").tokens()),
    "added tokens": lambda tokenizer: tokenizer.add_tokens(["new", AddedToken("<m>", lstrip=True)]),
    "roles": lambda tokenizer: tokenizer.add_special_tokens({"pad_token": "<p>"}),
    "pad id 0": lambda tokenizer: setattr(tokenizer, "pad_token_id", 0),
    "eos": lambda tokenizer: setattr(tokenizer, "add_eos_token", True),
    "prefix space": lambda tokenizer: setattr(tokenizer, "add_prefix_space", True),
    "held": lambda tokenizer: setattr(tokenizer, "kept", tokenizer._tokenizer),
    "added on the backend": lambda tokenizer: tokenizer.backend_tokenizer.add_tokens(["new"]),
    "truncation": lambda tokenizer: tokenizer.backend_tokenizer.enable_truncation(5),
    "a normalizer and back": there_and_back,
    "no normalizer": set_stage("normalizer", None),
    "gpt-2": set_stage("post_processor", processors.ByteLevel()),
    "llama 3": set_stage("post_processor", processors.Sequence([processors.ByteLevel(), TEMPLATE])),
    "roberta": set_stage("post_processor", processors.RobertaProcessing(EOS, BOS)),
    "bert": set_stage("post_processor", processors.BertProcessing(EOS, BOS)),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("saved_again", [False, True])
def test_the_core_does_the_work(tokenizer, forbid, habit, saved_again, tmp_path):
    HABITS[habit](tokenizer)
    if saved_again:
        tokenizer.save_pretrained(tmp_path)
        tokenizer = AutoTokenizer.from_pretrained(tmp_path)
    in_core(tokenizer, forbid)


@pytest.mark.parametrize("habit", ["nothing", "eos", "prefix space", "added tokens"])
def test_the_core_does_pairs_words_windows_and_offsets(tokenizer, forbid, habit):
    HABITS[habit](tokenizer)
    forbid(Backend, "on_copy")
    options = {"truncation": True, "max_length": 9, "padding": True, "return_offsets_mapping": True}
    results = [
        tokenizer([TEXT], [TEXT[:9]], stride=1, return_overflowing_tokens=True, **options),
        tokenizer([(TEXT, "b")], return_tensors="np", **options),
        tokenizer([["the", "pro"]], is_split_into_words=True, **options),
    ]
    for result in results:
        assert result.word_ids()[0] == result.sequence_ids()[0] == result.char_to_token(0) == 0
        assert result.token_to_chars(0).start == result.word_to_tokens(0).start == 0


def test_ordinary_use_hands_out_no_backend(tokenizer, forbid, tmp_path):
    (
        len(tokenizer),
        tokenizer.vocab,
        tokenizer.vocab_size,
        repr(tokenizer),
        tokenizer.all_special_ids,
    )
    tokenizer.convert_tokens_to_string(tokenizer.tokenize("a")), tokenizer(text_target="a")
    tokenizer.convert_ids_to_tokens([97]), tokenizer.pad(tokenizer(["a", "b c"]))
    tokenizer.add_tokens(["new"]), tokenizer.save_pretrained(tmp_path), pickle.dumps(tokenizer)
    tokenizer.pad_token, tokenizer.add_bos_token = tokenizer.eos_token, True
    forbid(Backend, "_present")
    in_core(tokenizer, forbid)


@pytest.mark.parametrize("on_backend", [False, True])
def test_adding_tokens_builds_no_automaton(tokenizer, forbid, on_backend):
    forbid(Vocabulary, "segmenter")
    for number in range(700, 705):
        (tokenizer.backend_tokenizer if on_backend else tokenizer).add_tokens([f"<{number}>"])
        assert tokenizer.encode(f"{TEXT}<{number}>")[-1] == number


@pytest.mark.parametrize("large", [False, True])
def test_pickling_a_result_needs_no_backend(tokenizer, corpus, forbid, monkeypatch, large):
    if large:
        monkeypatch.setattr("dhbpe_hf.hf.call._KEEPS_ROWS", 0)
    tokenizer.add_tokens(["ing", "my token"])
    texts, options = [*corpus[:20], "my token<eos>", ""], {"truncation": True, "max_length": 30}
    result = tokenizer(texts, **options)
    forbid(Backend, "on_copy")
    twin = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    monkeypatch.undo()
    assert twin == result and twin.is_fast
    for ours, stock in zip(twin.encodings, result.encodings, strict=True):
        assert (ours.ids, ours.tokens, ours.offsets) == (stock.ids, stock.tokens, stock.offsets)
        assert [each.ids for each in ours.overflowing] == [each.ids for each in stock.overflowing]


def test_only_the_texts_with_a_stripping_token_go_to_the_backend(saved, corpus, monkeypatch):
    tokenizer = DHBPETokenizer.from_pretrained(saved(add_eos_token=True))
    tokenizer.add_tokens([AddedToken("<m>", lstrip=True)])
    odd = ["<m>", "a <m> b <m>", "c  <m>"]
    texts, seen = [odd[0], *corpus, "", odd[1], "", *corpus, odd[2]], []
    expected = tokenizer(text_target=texts).input_ids
    stock = backends._encode
    monkeypatch.setattr(
        backends, "_encode", lambda *args, **how: seen.append(args[1]) or stock(*args, **how)
    )
    assert tokenizer(texts).input_ids == expected
    ids, offsets = tokenizer.encode_flat(texts, add_special_tokens=True)
    assert [ids[offsets[i] : offsets[i + 1]].tolist() for i in range(len(texts))] == expected
    assert seen == [odd, odd]
