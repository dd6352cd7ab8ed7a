"""Single changes that users make to a tokenizer, each with its right result."""

import copy
import json
import pickle
import random
import threading
from collections import Counter

import pytest
import samples
from stock_twin import on_backend, outline, stock_twin
from tokenizers import AddedToken, Tokenizer, models, normalizers, pre_tokenizers, processors
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from dhbpe_hf import DHBPEPreTokenizer, DHBPETokenizer, DHBPETrainer

EOS, PAD, BOS = 697, 698, 699
needs_sampling = pytest.mark.skipif(not hasattr(models.Unigram, "alpha"), reason="needs 0.23")


@pytest.fixture
def copies(tmp_path):
    """The tokenizer itself, then as it comes back from a pickle and from a folder."""

    def make(tokenizer):
        tokenizer.save_pretrained(tmp_path / "copy")
        loaded = [AutoTokenizer.from_pretrained(tmp_path / "copy")]
        if tokenizer.training["settings"]["ties"] != "longest":
            loaded.append(PreTrainedTokenizerFast.from_pretrained(tmp_path / "copy"))
        return [tokenizer, pickle.loads(pickle.dumps(tokenizer)), *loaded]

    return make


def test_the_four_conversions_agree_on_added_tokens(tokenizer, copies):
    tokenizer.add_tokens(["my token", "çığ"])
    text = "a my token, çığ é"
    for each in copies(tokenizer)[:3]:
        tokens, ids = each.tokenize(text), each.encode(text)
        assert {"my token", "çığ"} <= set(tokens)
        assert each.convert_tokens_to_ids(tokens) == ids
        assert each.convert_ids_to_tokens(ids) == tokens
        assert each.convert_tokens_to_string(tokens) == each.decode(ids) == text
        assert each.token_bytes(701) == "çığ".encode()


def test_byte_0_can_be_the_pad_token(tokenizer, copies):
    text = "a\0b Ārijs"
    ids = tokenizer.encode(text)
    tokenizer.pad_token_id = 0
    for each in copies(tokenizer):
        assert (each.pad_token_id, len(each), each.encode(text)) == (0, 700, ids)
        assert each(["a", "\1\2"], padding=True)["input_ids"] == [[97, 0], [1, 2]]
        assert each.decode(ids) == text


@pytest.mark.parametrize("token", ["!", "Ġthe", "Ã", "[UNKNOWN]"])
def test_a_role_for_a_token_that_was_not_added_changes_no_id(tokenizer, copies, token):
    text = "a!! the Ġthe é Ã [UNKNOWN]"
    ids = tokenizer.encode(text)
    tokenizer.pad_token = token
    with pytest.warns(UserWarning, match="load only with dhbpe_hf"):
        made = copies(tokenizer)
    assert [(each.encode(text), len(each)) for each in made] == [(ids, 700)] * len(made)
    assert [each.pad_token for each in made[:3]] == [token] * 3


def test_a_role_set_by_id_has_that_id_behind_a_normalizer(tokenizer, copies):
    tokenizer.add_tokens(["END"])
    tokenizer.backend_tokenizer.normalizer = normalizers.Lowercase()
    tokenizer.eos_token_id, tokenizer.add_eos_token = 700, True
    for each in copies(tokenizer):
        assert (each.eos_token_id, each.encode("A"), len(each)) == (700, [97, 700], 701)


def test_a_role_cannot_have_an_id_that_does_not_exist(tokenizer):
    with pytest.raises(ValueError, match="pad_token_id to 700"):
        tokenizer.pad_token_id = 700
    assert tokenizer.pad_token_id == PAD


@pytest.mark.parametrize(
    ("slot", "make"),
    [
        ("normalizer", normalizers.NFC),
        ("normalizer", lambda: None),
        ("normalizer", normalizers.ByteLevel),
        ("pre_tokenizer", lambda: pre_tokenizers.ByteLevel(add_prefix_space=False)),
        ("pre_tokenizer", lambda: None),
        ("pre_tokenizer", pre_tokenizers.Digits),
    ],
)
def test_text_round_trips_behind_another_stage(tokenizer, copies, slot, make):
    setattr(tokenizer.backend_tokenizer, slot, make())
    text = "café 12  中文\n"
    ids = tokenizer.backend_tokenizer.encode(text).ids
    for each in copies(tokenizer):
        assert each.encode(text) == ids and each.decode(ids) == text


def test_eos_can_be_turned_on_beside_bos(saved, copies):
    folder = saved(add_bos_token=True)
    later = AutoTokenizer.from_pretrained(folder)
    assert (later.add_bos_token, later.add_eos_token) == (True, False)
    later.add_eos_token = True
    for tokenizer in (later, AutoTokenizer.from_pretrained(folder, add_eos_token=True)):
        for each in copies(tokenizer):
            assert each.encode("a") == [BOS, 97, EOS]
            assert each.encode("a", "b") == [BOS, 97, EOS, BOS, 98, EOS]
    assert AutoTokenizer.from_pretrained(folder, add_bos_token=False).encode("a") == [97]


@pytest.mark.parametrize("way", ["loading", "attribute", "add_special_tokens"])
def test_eos_follows_its_role(saved, copies, way):
    options = {"eos_token": "<end>"} if way == "loading" else {}
    folder = saved(add_bos_token=True, add_eos_token=True)
    tokenizer = AutoTokenizer.from_pretrained(folder, **options)
    if way == "attribute":
        tokenizer.eos_token = "<end>"
    elif way == "add_special_tokens":
        assert tokenizer.add_special_tokens({"eos_token": "<end>"}) == 1
    for each in copies(tokenizer):
        assert each.encode("a") == [BOS, 97, 700] and each.eos_token_id == 700


def test_a_template_of_the_users_own_keeps_its_shape_when_a_role_moves(tokenizer):
    tokenizer.backend_tokenizer.post_processor = processors.RobertaProcessing(
        ("<eos>", EOS), ("<bos>", BOS)
    )
    tokenizer.eos_token = "<pad>"
    assert tokenizer.encode("a", "b") == [BOS, 97, PAD, PAD, 98, PAD]


@pytest.mark.parametrize("text", ["the pro", " the", "\nthe", "", "the<eos>the <pad> an"])
def test_a_prefix_space_works_as_in_gpt2(tokenizer, copies, text):
    ours = AutoTokenizer.from_pretrained(tokenizer.name_or_path, add_prefix_space=True)
    stock = stock_twin(tokenizer)
    stock.backend_tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=True)
    words = {"text": ["the", "pro", text], "is_split_into_words": True}
    for each in copies(ours):
        assert outline(ours, each.encode(text)) == outline(stock, stock.encode(text))
        assert outline(ours, each(**words).input_ids) == outline(stock, stock(**words).input_ids)
        assert each.add_prefix_space
    ours.add_prefix_space = False
    assert [each.encode(text) for each in copies(ours)[:3]] == [tokenizer.encode(text)] * 3


STRIPPING = AddedToken("<m>", lstrip=True, rstrip=True)


@pytest.mark.parametrize("directly", [False, True])
@pytest.mark.parametrize("beside", [[], ["  "], ["a <"]])
def test_a_token_that_strips_spaces_does_so_everywhere(tokenizer, copies, directly, beside):
    stock, text = stock_twin(tokenizer), "b <m> c  <m>  a <m>"
    for each in (tokenizer.backend_tokenizer if directly else tokenizer, stock):
        each.add_tokens([STRIPPING, *beside])
    ids = tokenizer.encode(text)
    assert ids[:3] == [98, 700, 99] and outline(tokenizer, ids) == outline(
        stock, stock.encode(text)
    )
    assert all(each.encode(text) == ids for each in copies(tokenizer))


@pytest.mark.parametrize("flags", [{"lstrip": True, "rstrip": True}, {"single_word": True}])
def test_a_token_added_without_the_package_keeps_its_ids(saved, copies, tmp_path, flags):
    stock, text = PreTrainedTokenizerFast.from_pretrained(saved()), "a <m> b,<m>."
    stock.add_tokens([AddedToken("<m>", **flags)])
    stock.save_pretrained(tmp_path)
    (tmp_path / "dhbpe_training.json").write_bytes((saved() / "dhbpe_training.json").read_bytes())
    for each in copies(AutoTokenizer.from_pretrained(tmp_path)):
        assert each.encode(text) == stock.encode(text)


def test_retraining_keeps_a_normalizer_and_trains_with_it(tokenizer, copies):
    backend, texts = tokenizer.backend_tokenizer, samples.corpus(seed=5)
    backend.normalizer = normalizers.Sequence([normalizers.Lowercase(), backend.normalizer])
    tokenizer.add_special_tokens({"mask_token": "<MASK>"})
    new = tokenizer.train_new_from_iterator(
        [text.upper() + "<MASK>" for text in texts], 400, add_bos_token=True, show_progress=False
    )
    special = [*samples.SPECIAL.values(), "<MASK>"]
    lowered = [text.upper().lower() for text in texts]
    expected = DHBPETrainer(400, special_tokens=special, progress=False).train(lowered)
    assert new.get_vocab() == expected.get_vocab()
    for each in copies(new):
        assert each.encode("THE<MASK>") == [398, *new.encode("the", add_special_tokens=False), 399]


def test_retraining_counts_the_chunks_of_another_pre_tokenizer(tokenizer):
    tokenizer.backend_tokenizer.pre_tokenizer = pre_tokenizers.Split(",", "isolated")
    new = tokenizer.train_new_from_iterator(["a b,<eos>"] * 9, 261, show_progress=False)
    assert new.tokenize("a b,a b") == ["aĠb", ",", "aĠb"]


def test_retraining_checks_its_keywords_before_it_reads(tokenizer):
    tokenizer.bos_token, texts = None, iter(["unread"])
    for keyword, error in (("add_bos_token", ValueError), ("special_tokens", TypeError)):
        with pytest.raises(error, match=keyword.removeprefix("add_")):
            tokenizer.train_new_from_iterator(texts, 300, **{keyword: True})
    assert list(texts) == ["unread"]


@needs_sampling
def test_alpha_gives_varied_ids_of_the_same_text(tokenizer, corpus):
    text, model = corpus[1] + "<eos>", tokenizer.backend_tokenizer.model
    ids = tokenizer.encode(text)
    model.alpha = 0.1
    for each in (tokenizer, copy.deepcopy(tokenizer)):
        drawn = [
            each.encode(text),
            *each([text] * 5).input_ids,
            each.encode_flat([text])[0].tolist(),
        ]
        assert len(set(map(tuple, drawn))) == 7 and set(each.batch_decode(drawn)) == {text}
    model.alpha = None
    assert tokenizer.encode(text) == ids


def test_the_sampler_draws_in_proportion():
    from dhbpe_hf.encoding.sampling import Sampler
    from dhbpe_hf.vocabulary import BYTES, Vocabulary

    # Each byte has the probability 1/512, and each of the two longer tokens 128/512.
    sampler = Sampler(Vocabulary((*BYTES, b"ab", b"abc"), (0,) * 256 + (28, 28)), 0.1)
    random.seed(0)
    drawn = Counter(tuple(sampler.segment(b"abc")) for _ in range(20_000))
    chances = {(97, 98, 99): 512**-3, (256, 99): 1 / 4 / 512, (257,): 1 / 4}
    total = sum(chance**0.1 for chance in chances.values())
    for ids, chance in chances.items():
        assert drawn[ids] / 20_000 == pytest.approx(chance**0.1 / total, abs=0.01)


@needs_sampling
def test_settings_that_would_do_nothing_are_refused(tokenizer):
    model = tokenizer.backend_tokenizer.model
    with pytest.raises(AttributeError, match="dropout"):
        model.dropout = 0.1
    model.nbest_size = 5
    with pytest.raises(ValueError, match="set alpha alone"):
        tokenizer.encode("a")
    model.nbest_size = None
    assert tokenizer.encode("a") == [97]


@pytest.mark.parametrize("normalizer", [None, normalizers.NFKC()], ids=["core", "backend"])
def test_tokens_added_while_another_thread_encodes(tokenizer, corpus, copies, normalizer):
    tokenizer.backend_tokenizer.normalizer, done, failures = normalizer, threading.Event(), []
    expected = tokenizer(corpus[:40]).input_ids

    def keep_encoding():
        while not done.is_set():
            failures.append(tokenizer(corpus[:40]).input_ids != expected)

    thread = threading.Thread(target=keep_encoding)
    thread.start()
    try:
        for number in range(700, 730):
            tokenizer.add_tokens([f"<{number}>"])
            assert tokenizer.encode(f"<{number}>") == [number]
        assert thread.is_alive()
    finally:
        done.set()
        thread.join()
    assert failures and not any(failures)
    assert all(each.encode("<700><729>") == [700, 729] for each in copies(tokenizer))


@pytest.mark.full_size
@pytest.mark.slow
def test_a_run_beyond_the_regex_engine_gives_the_ids_or_a_clear_error(saved):
    tokenizer, text = DHBPETokenizer.from_pretrained(saved(chunking="o200k")), " " * 20_000_000
    result = tokenizer(text)
    assert tokenizer.decode(result.input_ids) == text
    assert tokenizer(text, return_offsets_mapping=True).offset_mapping[-1][1] == len(text)
    for call in (lambda: on_backend(tokenizer, text), result.tokens):
        with pytest.raises(ValueError, match="too long for its regex engine"):
            call()
    assert on_backend(tokenizer, "a").input_ids == [97]


def test_a_template_edited_in_place_truncates_as_its_copy_does(saved, copies):
    tokenizer = DHBPETokenizer.from_pretrained(saved(add_bos_token=True, add_eos_token=True))
    held = tokenizer.backend_tokenizer.post_processor
    assert tokenizer.encode("a") == [BOS, 97, EOS]
    held.single = "$A <eos>"
    for each in copies(tokenizer):
        for call in type(each).__call__, on_backend:
            assert call(each, "\1\2\3", truncation=True, max_length=3).input_ids == [1, 2, EOS]


def test_a_template_that_would_panic_is_refused(tokenizer):
    tokenizer.backend_tokenizer.post_processor = processors.TemplateProcessing("$A", "$A $B")
    tokenizer.backend_tokenizer.post_processor.single = "<eos> $A"
    with pytest.raises(ValueError, match="backend failed"):
        tokenizer.encode("a")


def test_tokens_that_a_normalizer_makes_the_same_are_not_copied(tokenizer, copies):
    tokenizer.add_tokens(["<m>", "<M>"])
    tokenizer.backend_tokenizer.normalizer = normalizers.Lowercase()
    for attempt in (copies, pickle.dumps):
        with pytest.raises(ValueError, match="'<m>' and '<M>' the same"):
            attempt(tokenizer)
    tokenizer.add_tokens([AddedToken("<M>", normalized=False)])
    assert all(each.encode("<m><M>") == [700, 701] for each in copies(tokenizer))


def test_another_tokenizers_model_counts(tokenizer, saved, corpus):
    other = DHBPETokenizer.from_pretrained(
        saved(method="mingram", chunking="words", ties=tokenizer._backend.ties)
    )
    backend, before = tokenizer.backend_tokenizer, tokenizer(corpus).input_ids
    backend.model = other.backend_tokenizer.model
    assert tokenizer(corpus).input_ids == other(corpus).input_ids != before
    assert tokenizer.encode(corpus[1]) == other.encode(corpus[1])
    assert tokenizer.batch_decode(other(corpus).input_ids) == corpus


def test_a_model_that_lists_a_token_twice_runs_on_the_backend(saved, corpus):
    backend = Tokenizer.from_file(str(saved() / "tokenizer.json"))
    vocabulary = list(map(tuple, json.loads(backend.to_str())["model"]["vocab"]))
    backend.model = models.Unigram([*vocabulary[:-1], vocabulary[300]], None)
    expected = [each.ids for each in backend.encode_batch(corpus)]
    assert DHBPETokenizer(tokenizer_object=backend)(corpus).input_ids == expected


def test_undoing_a_refused_change_undoes_all_of_it(tokenizer, saved, corpus):
    other = DHBPETokenizer.from_pretrained(saved(method="mingram")).backend_tokenizer
    backend, expected = tokenizer.backend_tokenizer, tokenizer(corpus).input_ids
    model, stage = backend.model, backend.pre_tokenizer
    backend.model = other.model
    backend.pre_tokenizer = pre_tokenizers.Sequence([stage, pre_tokenizers.ByteLevel()])
    with pytest.raises(ValueError, match="two ByteLevel"):
        tokenizer(corpus)
    backend.model, backend.pre_tokenizer = model, stage
    tokenizer.add_tokens(["<new>"])
    assert tokenizer(corpus).input_ids == expected


def test_another_backend_counts(tokenizer, saved, corpus):
    other = DHBPETokenizer.from_pretrained(saved(chunking="o200k"))
    tokenizer._tokenizer = backend = Tokenizer.from_file(
        str(saved(chunking="o200k") / "tokenizer.json")
    )
    assert tokenizer(corpus).input_ids == other(corpus).input_ids
    backend.add_tokens(["my token"])
    assert tokenizer.tokenize("my token") == ["my token"]


def test_a_custom_stage_works_and_says_why_it_cannot_be_saved(tokenizer, saved, corpus, tmp_path):
    expected = tokenizer(corpus[:9]).input_ids
    tokenizer.backend_tokenizer.pre_tokenizer = pre_tokenizers.PreTokenizer.custom(
        DHBPEPreTokenizer("words")
    )
    assert tokenizer(corpus[:9]).input_ids == expected
    for attempt in (
        lambda: tokenizer.save_pretrained(tmp_path / "new"),
        lambda: copy.deepcopy(tokenizer),
    ):
        with pytest.raises(ValueError, match="in place of the custom one"):
            attempt()
    assert not list(tmp_path.iterdir())


def test_an_id_above_the_vocabulary_is_skipped_with_one_warning(tokenizer):
    with pytest.warns(UserWarning, match="skipped the id 700") as caught:
        assert tokenizer.decode([97, 700, 98]) == "ab"
        assert tokenizer.batch_decode([[97, 50_000], [EOS, 703]]) == ["a", "<eos>"]
    assert len(caught) == 1
    with pytest.raises(ValueError, match="id 700 "):
        tokenizer.token_bytes(700)


def test_a_template_that_is_edited_in_place_is_counted_as_it_is_now(tokenizer):
    tokenizer.add_eos_token = True
    tokenizer.backend_tokenizer.post_processor.single = "$A"
    assert tokenizer.encode("a") == [97]
    assert tokenizer.num_special_tokens_to_add() == 0


def test_a_token_that_is_no_longer_normalized_decodes_to_itself(tokenizer, copies):
    tokenizer.add_tokens(["çığ"])
    tokenizer.backend_tokenizer.normalizer = normalizers.NFD()
    assert tokenizer.convert_tokens_to_string(["çığ"]) == "çığ"
    tokenizer.add_tokens([AddedToken("çığ", normalized=False)])
    for each in copies(tokenizer)[:3]:
        assert each.decode(each.encode("a çığ")) == "a çığ"
        assert each.convert_tokens_to_string(each.tokenize("a çığ")) == "a çığ"
