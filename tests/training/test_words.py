"""The default: what it gives with no settings, and what it never learns."""

import random
import re
from pydoc_data.topics import topics

import pytest
import samples
from effort import examples
from hypothesis import given
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.training import recipe

TEXTS = [*samples.corpus(), *sorted(topics.values())[:20]]


def train(data=TEXTS, size=None, **options):
    return DHBPETrainer(size, progress=False, **options).train(data)


def token_count(tokenizer, texts):
    return len(tokenizer.encode_flat(texts)[0])


@pytest.fixture(scope="module")
def words():
    return train(size=2500)


def test_it_is_the_vocabulary_of_phrases_without_any(words):
    assert words.training["settings"].items() > {"chunking": "words", "refine": True}.items()
    assert words.get_vocab() == train(size=2500, chunking="phrases", phrase_share=0).get_vocab()
    assert words.training["tokens"] == token_count(words, TEXTS)


def test_a_baseline_keeps_the_papers_chunking():
    assert train(size=300, method="bpe").training["settings"]["chunking"] == "paper"


def test_without_a_size_it_takes_what_the_text_fills(monkeypatch):
    tokenizer = train()
    assert 2500 < len(tokenizer) < 32_000 and not tokenizer.training["notes"]
    monkeypatch.setattr(recipe, "DEFAULT_SIZE", 900)
    assert len(train()) == 900
    with pytest.raises(ValueError, match="no text"):
        train([])


@pytest.mark.parametrize("texts", [TEXTS[:40], ["中文的一是不了人我在有他这 os.path 2024"] * 3])
def test_it_fills_the_largest_size_of_the_papers_chunking(texts):
    size = len(train(texts, chunking="paper"))
    assert len(train(texts, size).get_vocab()) == size


def test_vocab_size_counts_the_special_tokens_also_without_this_package(words, tmp_path):
    words.save_pretrained(tmp_path)
    stock = PreTrainedTokenizerFast.from_pretrained(tmp_path)
    for tokenizer in words, stock:
        assert tokenizer.vocab_size == len(tokenizer) == 2500 > tokenizer.pad_token_id
        assert max(tokenizer.encode("<|pad|>", split_special_tokens=True)) < 2498


@examples(500)
@given(prompt=samples.texts, rest=samples.texts)
def test_a_prompt_that_ends_before_a_space_begins_the_longer_text(words, prompt, rest):
    ids = words.encode(prompt := prompt.rstrip())
    assert words.encode(f"{prompt} {rest}")[: len(ids)] == ids


def test_word_ids_number_words(words):
    result = words("Quixotic foxes don't jump.")
    spans = [result.word_to_chars(number) for number in sorted(set(result.word_ids()))]
    assert spans == [(0, 8), (8, 14), (14, 20), (20, 25), (25, 26)]


@pytest.mark.parametrize(
    ("size", "options", "count"),
    [(1900, {}, 7), (2500, {}, 3), (2500, {"digits": 1}, 7), (2500, {"ban": ["666"]}, 7)],
)
def test_a_large_vocabulary_has_the_groups_of_digits(monkeypatch, size, options, count):
    monkeypatch.setattr(recipe, "_DIGIT_GROUPS_FROM", 2000)
    tokenizer = train(size=size, **options)
    assert len(tokenizer.encode("1234567")) == count and len(tokenizer) == size


@pytest.mark.slow
@pytest.mark.parametrize("chunking", ["words", "phrases"])
@pytest.mark.parametrize(("first", "letters"), [(0xE01, 46), (0x430, 32), (0xAC00, 300)])
def test_no_script_needs_more_tokens_than_with_plain_bpe(chunking, first, letters):
    source, alphabet = random.Random(0), list(map(chr, range(first, first + letters)))
    syllables = ["".join(source.choices(alphabet, k=source.randint(2, 3))) for _ in range(400)]
    lexicon = ["".join(source.choices(syllables, k=source.randint(1, 4))) for _ in range(3000)]
    zipf = [1 / rank for rank in range(1, 3001)]
    texts = ["".join(source.choices(lexicon, zipf, k=12)) for _ in range(3000)]
    ours = train(texts[500:], 2000, chunking=chunking)
    bpe = train(texts[500:], 2000, chunking="o200k", method="bpe")
    assert token_count(ours, texts[:500]) <= 1.01 * token_count(bpe, texts[:500])


@pytest.mark.parametrize("chunking", ["words", "phrases"])
@pytest.mark.parametrize(
    "secret", ["quorra@velmont.example", "hf_qXwErTyUiOpAsDfGhJkLzXcVbNm", "AKIAIOSFODNNEXAMPLEQ"]
)
def test_no_token_holds_an_address_or_much_of_a_key(chunking, secret):
    tokenizer = train([*TEXTS, *[f"send it to {secret} now\n"] * 500], 900, chunking=chunking)
    tokens = [token.decode() for token in samples.learned(tokenizer)]
    assert " send" in tokens or "send" in tokens
    parts = {secret[at : at + 9] for at in range(len(secret) - 8)}
    assert not [t for t in tokens if re.search(r"\w@", t) or any(part in t for part in parts)]


def test_the_summary_has_what_a_user_can_act_on(capsys):
    DHBPETrainer(300).train(TEXTS)
    said = capsys.readouterr().err
    assert "size: 300" in said and "<|endoftext|> (eos_token)" in said and "% fewer tokens" in said
    assert "vershoot" not in said and "threshold" not in said
