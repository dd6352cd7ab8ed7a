"""Which code does the work: ordinary use stays in the C core, or comes back to it."""

import pytest
from tokenizers import AddedToken, normalizers, processors
from transformers import AutoTokenizer

from dhbpe_hf.hf import decoding
from dhbpe_hf.hf.backend import CAN_MARK, Snapshot

EOS, BOS = ("<eos>", 697), ("<bos>", 699)
# Before `tokenizers` 0.23, short calls go to the backend.
TEXT = "the pro 中文 " * (1 if CAN_MARK else 10_000)


@pytest.fixture
def forbid(monkeypatch):
    def patch(owner, name):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} ran"))

    return patch


def in_core(tokenizer, forbid):
    options = {"padding": True, "truncation": True, "max_length": 9, "return_tensors": "np"}
    expected = [each.ids for each in tokenizer([TEXT, "a"], **options).encodings]
    forbid(Snapshot, "spare_copy")
    forbid(decoding, "join")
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
    "stock calls": lambda tokenizer: tokenizer("a").tokens(),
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


@pytest.mark.parametrize("habit", ["nothing", "eos", "added tokens"])
def test_the_core_does_pairs_words_windows_and_offsets(tokenizer, forbid, habit):
    HABITS[habit](tokenizer)
    forbid(Snapshot, "spare_copy")
    options = {"truncation": True, "max_length": 9, "padding": True, "return_offsets_mapping": True}
    results = [
        tokenizer([TEXT], [TEXT[:9]], stride=1, return_overflowing_tokens=True, **options),
        tokenizer([(TEXT, "b")], return_tensors="np", **options),
        tokenizer([["the", "pro", TEXT]], is_split_into_words=True, **options),
    ]
    for result in results:
        assert (
            result.word_ids()[0] == result.sequence_ids()[0] == result.offset_mapping[0][0][0] == 0
        )


@pytest.mark.parametrize("habit", HABITS)
def test_a_short_text_beside_many_added_tokens_gets_the_ids_of_a_batch(tokenizer, habit):
    """There the backend itself is quicker than reading its added tokens."""
    tokenizer.add_tokens([f"<{number}>" for number in range(256)])
    texts = ["the pro é<eos>", "a <m> new<9>", "late <7>"]
    assert tokenizer(texts[0]).input_ids == tokenizer(texts).input_ids[0]
    HABITS[habit](tokenizer)
    tokenizer.backend_tokenizer.add_tokens(["late"])
    for special in True, False:
        singly = [tokenizer(text, add_special_tokens=special) for text in texts]
        batch = tokenizer(texts, add_special_tokens=special)
        for row, result in enumerate(singly):
            assert dict(result) == {key: rows[row] for key, rows in batch.items()}
            assert result.word_ids() == batch.word_ids(row)
