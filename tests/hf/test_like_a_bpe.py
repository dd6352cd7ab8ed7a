"""Settings and special tokens that must fare as they do with a stock byte-level BPE."""

import threading

import pytest
from stock_twin import outline, stock_twin
from tokenizers import AddedToken, Tokenizer, normalizers, processors
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer, DHBPETrainer, Encoder

FORCE = "clean_up_tokenization_spaces_for_bpe_even_though_it_will_corrupt_output"


@pytest.mark.parametrize("asked", [None, True, False])
@pytest.mark.parametrize("settings", [[], ["clean_up_tokenization_spaces"], [FORCE]])
def test_spaces_are_cleaned_up_only_where_this_transformers_does_it(tokenizer, settings, asked):
    ids, stock = tokenizer.encode("if a != b , stop ."), stock_twin(tokenizer)
    found = []
    for each in tokenizer, stock:
        for name in settings:
            setattr(each, name, True)
        options = {"clean_up_tokenization_spaces": asked}
        found.append((each.decode(ids, **options), each.batch_decode([ids], **options)))
    assert found[0] == found[1]


def test_retraining_keeps_every_setting(saved, corpus, tmp_path):
    given = {"response_template": {"a": 1}, "of_a_later_version": [1], "padding_side": "left"}
    given |= {"task_id": 3, "use_eos_token": True}
    old = DHBPETokenizer.from_pretrained(saved(), chat_control_tokens=["<eos>"], **given)
    old.sanitize_control_tokens, old.model_max_length, old.set_later = True, 77, 5
    old.chat_template = "{% for m in messages %}{{ m.content }}<eos>{% endfor %}"
    new = old.train_new_from_iterator(corpus, 400, show_progress=False)
    assert (new.sanitize_control_tokens, new.set_later, len(new)) == (True, 5, 400)
    new.save_pretrained(tmp_path)
    for each in new, AutoTokenizer.from_pretrained(tmp_path):
        assert {key: each.init_kwargs[key] for key in given} == given
        assert (each.model_max_length, each.eos_token_id) == (77, 397)
        if hasattr(PreTrainedTokenizerFast, "_encode_without_added_tokens"):  # it can sanitize
            ids = each.apply_chat_template([{"role": "user", "content": "<eos>"}]).input_ids
            assert ids.count(397) == 1 and each.decode(ids) == "<eos><eos>"
    new.model_input_names.append("token_type_ids")
    assert "token_type_ids" not in old.model_input_names


def test_retraining_carries_over_no_id_of_the_old_vocabulary(saved, corpus):
    class Chat(DHBPETokenizer):
        def __init__(self, **options):
            super().__init__(**options)
            self.stop = self.eos_token_id

    old = Chat.from_pretrained(saved())
    old.image_token_id, old.count, old.lock = 698, old.encode, threading.Lock()
    old.backend_tokenizer.enable_padding(pad_id=698, pad_token="<pad>", length=3)
    old.backend_tokenizer.enable_truncation(3)
    new = old.train_new_from_iterator(corpus, 400, show_progress=False)
    assert (old.stop, new.stop, new.lock) == (697, 397, old.lock)
    assert [new.backend_tokenizer.encode("\1" * n).ids for n in (1, 9)] == [[1], [1] * 3]
    assert not {"image_token_id", "count"} & vars(new).keys()


def test_where_the_stock_backend_panics_on_stripped_spaces_there_is_an_error(tokenizer):
    stock = stock_twin(tokenizer)
    for each in tokenizer, stock:
        each.add_tokens([AddedToken("\n", lstrip=True), AddedToken("or", rstrip=True)])
    with pytest.raises(BaseException, match="bad split"):
        stock("or\n\nw")
    with pytest.raises(ValueError, match="bad split"):
        tokenizer("or\n\nw")
    assert outline(tokenizer, tokenizer.encode("a \nor b")) == outline(
        stock, stock.encode("a \nor b")
    )


def test_a_subclasss_own_steps_are_taken(saved):
    class Shouting(DHBPETokenizer):
        def __init__(self, **options):
            self.add_prefix_space = False
            super().__init__(**options)

        def _encode_plus(self, text, *args, **options):
            return super()._encode_plus(text.upper(), *args, **options)

        def _decode(self, *args, **options):
            return super()._decode(*args, **options) + "!"

    tokenizer = Shouting.from_pretrained(saved())
    assert (tokenizer("a").input_ids, tokenizer.batch_decode([[97]])) == ([65], ["a!"])


@pytest.mark.parametrize("number", [697, 700], ids=["reserved", "added"])
def test_a_template_may_call_a_token_by_another_name(saved, corpus, tmp_path, number):
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    tokenizer.add_special_tokens({"sep_token": "<sep>"})
    template = processors.TemplateProcessing("$A <END>", special_tokens=[("<END>", number)])
    tokenizer.backend_tokenizer.post_processor = template
    tokenizer.save_pretrained(tmp_path)
    for kind in AutoTokenizer, PreTrainedTokenizerFast:
        assert kind.from_pretrained(tmp_path).encode("a") == [97, number]
    assert Encoder.load(tmp_path).encode_flat(["a"], add_special_tokens=True)[0][1] == number
    new = tokenizer.train_new_from_iterator(corpus, 400, show_progress=False)
    assert new.decode(new.encode("a")) == tokenizer.decode([97, number])


def test_a_template_with_an_id_beyond_the_vocabulary_is_not_saved(tokenizer, tmp_path):
    template = processors.TemplateProcessing("$A <END>", special_tokens=[("<END>", 700)])
    tokenizer.backend_tokenizer.post_processor = template
    with pytest.raises(ValueError, match="wrong id for '<END>'"):
        tokenizer.save_pretrained(tmp_path)


WAYS = {
    "role": lambda t, token: (t.add_tokens([token]), setattr(t, "eos_token", token)),
    "flags": lambda t, token: t.add_tokens([AddedToken(token, special=True, normalized=True)]),
    "beside a part of it": lambda t, token: (t.add_tokens([token[1:]]), WAYS["role"](t, token)),
    "behind a normalizer": lambda t, token: (
        setattr(t.backend_tokenizer, "normalizer", normalizers.NFC()),
        WAYS["role"](t, token),
    ),
}


@pytest.mark.parametrize("token", ["<｜end｜>", "end of turn"])
@pytest.mark.parametrize("way", WAYS)
def test_a_special_token_is_skipped_without_the_package(saved, tmp_path, way, token):
    WAYS[way](tokenizer := DHBPETokenizer.from_pretrained(saved()), token)
    tokenizer.save_pretrained(tmp_path)
    ids = tokenizer.encode(f"a{token}b")
    stock = PreTrainedTokenizerFast.from_pretrained(tmp_path)
    assert stock.encode(f"a{token}b") == ids and len(ids) == 3
    assert stock.convert_ids_to_tokens(ids) == ["a", token, "b"]
    for each in stock, Tokenizer.from_file(str(tmp_path / "tokenizer.json")):
        assert each.decode(ids, skip_special_tokens=True) == "ab"
        assert each.decode(ids, skip_special_tokens=False) == f"a{token}b"


@pytest.mark.parametrize("as_mapping", [False, True])
def test_a_reserved_token_that_is_not_special_survives_skipping(corpus, tmp_path, as_mapping):
    tokens = [AddedToken("<think>", special=False), AddedToken("</s>"), "<tool>"]
    tokens = {"eos_token": tokens[1], "extra_special_tokens": tokens[::2]} if as_mapping else tokens
    trained = DHBPETrainer(300, special_tokens=tokens, progress=False).train(corpus)
    trained.save_pretrained(tmp_path)
    loaded = [kind.from_pretrained(tmp_path) for kind in (AutoTokenizer, PreTrainedTokenizerFast)]
    for each in trained, *loaded:
        ids = each.encode("<think>a<tool></s>")
        assert (len(each), len(ids), each.eos_token) == (300, 4, "</s>")
        assert each.decode(ids, skip_special_tokens=True) == "<think>a"
    assert Encoder.load(tmp_path).special_tokens_set == {"<tool>", "</s>"}


@pytest.mark.parametrize("normalizer", [None, normalizers.NFKC()], ids=["core", "backend"])
def test_bulk_calls_truncate_and_split_as_a_call_does_at_the_limits(saved, normalizer):
    tokenizer = DHBPETokenizer.from_pretrained(saved(add_bos_token=True, add_eos_token=True))
    tokenizer.backend_tokenizer.normalizer = normalizer
    for length in 2, 3, 99:
        options = {"add_special_tokens": True, "max_length": length, "split_special_tokens": True}
        ids = tokenizer.encode_flat(["a <eos> b"], **options)[0].tolist()
        assert ids == tokenizer.encode("a <eos> b", truncation=True, **options)
        assert ids.count(697) == 1
    with pytest.raises(ValueError, match="at least 2"):
        tokenizer.encode_flat(["a"], add_special_tokens=True, max_length=1)
    with pytest.raises(ValueError, match="truncation='only_second'"):
        tokenizer.encode_flat(["a"], truncation="only_second")
