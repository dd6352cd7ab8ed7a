import json
import random
import re

import pytest
import samples

from dhbpe_hf import DHBPETokenizer, DHBPETrainer


def language(letters, documents, seed=0):
    """Words of these letters, a few of them common and many rare."""
    source = random.Random(letters)
    words = ["".join(source.choices(letters, k=source.randint(3, 8))) for _ in range(1500)]
    source, odds = random.Random(seed), [1 / rank for rank in range(1, 1501)]
    return [" ".join(source.choices(words, odds, k=50)) for _ in range(documents)]


LETTERS = {"en": "abcdefghij", "ru": "абвгдежзик", "hi": "कखगघचछजझटठ"}
TEXTS = {name: language(LETTERS[name], n) for name, n in zip(LETTERS, (2000, 100, 60))}
UNSEEN = {name: language(letters, 100, seed=1) for name, letters in LETTERS.items()}


def costs(tokenizer):
    return {name: len(tokenizer.encode_flat(texts)[0]) for name, texts in UNSEEN.items()}


@pytest.fixture
def files(file):
    records = {name: [{"text": text} for text in texts] for name, texts in TEXTS.items()}
    file("en/1.jsonl", samples.jsonl(records["en"][:500]))
    file("en/2.jsonl", samples.jsonl(records["en"][500:]))
    file("ru.json", json.dumps(records["ru"]))
    file("hi.jsonl", samples.jsonl(records["hi"]))


def trained(dhbpe, arguments):
    said = dhbpe("train", *arguments.split(), "--vocab-size=1200", "-o", "t", "--overwrite").err
    return DHBPETokenizer.from_pretrained("t"), said


@pytest.mark.parametrize("chunking", ["words", "phrases"])
def test_the_same_content_costs_about_the_same_in_each_language(chunking):
    trainer = DHBPETrainer(1200, chunking=chunking, progress=False)
    plain = costs(trainer.train(list(TEXTS.values())))
    even = costs(trainer.train(trainer.balance({n: iter(TEXTS[n]) for n in TEXTS})))
    assert max(plain.values()) > 1.6 * min(plain.values())
    assert max(even.values()) < 1.15 * min(even.values())


def test_the_summary_has_each_weight_and_what_it_gains_or_loses(dhbpe, files):
    plain, _ = trained(dhbpe, "en ru.json hi.jsonl")
    even, said = trained(dhbpe, "en ru.json hi.jsonl --balance")
    rows = re.findall(r"  (\w+)\S*: weight (.*), (.*)%", said)
    assert [name for name, _, _ in rows] == list(TEXTS) and rows[0][1] == "1.00"
    for name, _, change in rows:
        before, after = (len(each.encode_flat(TEXTS[name])[0]) for each in (plain, even))
        assert float(change) == pytest.approx(100 * (after / before - 1), abs=6)
    trainer = DHBPETrainer(1200, progress=False)
    assert trainer.train(trainer.balance(TEXTS)).get_vocab() == even.get_vocab()


@pytest.mark.parametrize("chunking", ["words", "phrases"])
def test_counts_files_give_what_their_text_does(dhbpe, files, chunking):
    expected, _ = trained(dhbpe, f"en ru.json hi.jsonl --balance --chunking {chunking}")
    for number in 1, 2:
        dhbpe("count", f"en/{number}.jsonl", "-o", f"c/{number}.parquet", "--chunking", chunking)
    dhbpe("count", "ru.json", "-o", "ru.parquet", "--chunking", chunking)
    tokenizer, _ = trained(dhbpe, "c ru.parquet hi.jsonl --balance --checkpoint saved")
    assert tokenizer.get_vocab() == expected.get_vocab()


def test_a_weight_multiplies_the_say(dhbpe, files):
    even = costs(trained(dhbpe, "en ru.json hi.jsonl --balance")[0])
    tokenizer, _ = trained(dhbpe, "en ru.json hi.jsonl --balance --weight en=3")
    assert costs(tokenizer)["en"] < 0.9 * even["en"] and costs(tokenizer)["ru"] > even["ru"]
    trainer = DHBPETrainer(1200, progress=False)
    assert costs(trainer.train(trainer.balance(TEXTS, weights={"en": 3}))) == costs(tokenizer)


@pytest.mark.full_size
@pytest.mark.slow
def test_a_small_language_keeps_all_its_spans_beside_a_large_one():
    trainer = DHBPETrainer(500, chunking="phrases", memory_budget="64MB", progress=False)
    large = language(LETTERS["en"], 25_000)
    counts = trainer.balance(TEXTS | {"en": large})
    kept = dict(counts.items())
    assert kept.keys() >= {*TEXTS["ru"], *TEXTS["hi"]} and len(kept) < len(large) / 2


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ("en", "two or more"),
        ("en en/1.jsonl", "share no file"),
        ("en empty.txt", "empty.txt has no"),
    ],
)
def test_inputs_that_are_not_several_languages_are_refused(dhbpe, files, file, inputs, cause):
    file("empty.txt", "")
    assert cause in dhbpe("train", *inputs.split(), "--balance", "-o", "t", status=1).err


@pytest.mark.parametrize(
    ("sources", "weights", "cause"),
    [
        (list(TEXTS.values()), None, "by name"),
        (TEXTS, {"fr": 2}, "weights must"),
        (TEXTS, {"en": 0}, "weights must"),
        (TEXTS | {"fr": []}, None, "fr has no text"),
    ],
)
def test_wrong_sources_and_weights_are_named(sources, weights, cause):
    with pytest.raises(ValueError, match=cause):
        DHBPETrainer(500, progress=False).balance(sources, weights=weights)
