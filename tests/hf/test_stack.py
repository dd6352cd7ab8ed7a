"""Copies, processes, threads and datasets.map."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import datasets
import pytest
from datasets.fingerprint import Hasher
from stock_twin import on_backend
from tokenizers import AddedToken


def test_copies_keep_ids_added_tokens_and_settings(tokenizer, corpus):
    tokenizer.add_tokens(["my token"])
    tokenizer.padding_side, tokenizer.model_max_length = "left", 50
    texts, options = ["my token<eos>", *corpus[:9]], {"padding": True, "truncation": True}
    expected = tokenizer(texts, **options)
    for twin in (pickle.loads(pickle.dumps(tokenizer)), copy.deepcopy(tokenizer)):
        assert twin(texts, **options) == expected
        assert twin.training == tokenizer.training
        twin.add_tokens(["more"])
        assert len(twin) == len(tokenizer) + 1
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result = pool.apply(tokenizer, (texts,), options)
    assert result == expected and result.word_ids(1) == expected.word_ids(1)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forking_after_use_neither_hangs_nor_warns(saved, python):
    code = """
import multiprocessing, sys, dhbpe_hf, tokenizers
tokenizer, texts = dhbpe_hf.DHBPETokenizer.from_pretrained(sys.argv[1]), ["the pro 中文"] * 20_000
def work(_=None):
    uses_the_backend = tokenizers.__version__ >= "0.23"  # 0.22 itself warns
    return dict(tokenizer(texts)), uses_the_backend and tokenizer(texts[:99]).tokens()
expected = work()
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(work, range(2)) == [expected] * 2)
"""
    result = python(code, saved())
    assert result.stdout == "True\n" and "fork" not in result.stderr


def test_threads_with_different_options_get_their_own_results(tokenizer, corpus):
    tokenizer.add_tokens([AddedToken("<m>", lstrip=True)])  # a text with it goes to the backend

    def call(n):
        options = {"max_length": 3 + n, "truncation": True, "return_offsets_mapping": True}
        options["text"] = [*corpus[:60], "<m>" if n % 2 else ""]
        result = tokenizer(padding="max_length" if n % 3 else False, **options)
        return dict(result), result.word_ids(7)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(call, [*range(8)] * 15)) == [*map(call, range(8))] * 15


@pytest.mark.parametrize("way", ["plain", "processes", "streaming"])
@pytest.mark.parametrize("arrow", [False, True])
def test_map_gives_the_ids(tokenizer, corpus, way, arrow):
    expected = tokenizer(corpus)["input_ids"]
    dataset = datasets.Dataset.from_dict({"text": corpus})
    dataset = dataset.to_iterable_dataset() if way == "streaming" else dataset
    options = {"batched": True, "batch_size": 70} | ({"num_proc": 2} if way == "processes" else {})
    if arrow:
        mapped = (
            dataset.with_format("arrow").map(tokenizer.encode_arrow, **options).with_format(None)
        )
    else:
        mapped = dataset.map(lambda batch: tokenizer(batch["text"]), **options)
    assert [row["input_ids"] for row in mapped] == expected


def test_encode_arrow_explains_its_use(tokenizer):
    with pytest.raises(TypeError, match="with_format"):
        datasets.Dataset.from_dict({"text": ["a"]}).map(tokenizer.encode_arrow, batched=True)


@pytest.mark.slow
def test_the_fingerprint_survives_use_and_processes_but_not_change(tokenizer, corpus, python):
    before = Hasher.hash(tokenizer)
    tokenizer(corpus, padding=True, truncation=True, max_length=9).word_ids()
    tokenizer(
        corpus, corpus, padding=True, truncation=True, max_length=9, split_special_tokens=True
    )
    tokenizer.decode(tokenizer.encode_flat(corpus)[0])
    on_backend(tokenizer, corpus, padding=True, truncation=True, max_length=9)
    assert Hasher.hash(tokenizer) == before
    code = """
import sys, dhbpe_hf, datasets.fingerprint
print(datasets.fingerprint.Hasher.hash(dhbpe_hf.DHBPETokenizer.from_pretrained(sys.argv[1])))
"""
    assert python(code, tokenizer.name_or_path).stdout.strip() == before
    tokenizer.add_tokens(["new"])
    assert Hasher.hash(tokenizer) != before


def test_the_fingerprint_survives_a_warning_about_length(tokenizer, corpus):
    tokenizer.model_max_length = 5
    before = Hasher.hash(tokenizer)
    tokenizer(corpus)
    assert Hasher.hash(tokenizer) == before
