"""`compare` of finished tokenizers, with no training input."""

import gzip
import json
import re

import pytest
import samples
from tokenizers import ByteLevelBPETokenizer
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from dhbpe_hf import compare

LINES = {
    "fr": ["café", "là"],
    "en": ["the pro", "on it"],
    "ru": ["привет мир", "на\u2028ми"],
    "zh": ["中文", "我们是"],
}


@pytest.fixture
def references(saved, corpus, dhbpe):
    stock = ByteLevelBPETokenizer()
    stock.train_from_iterator(corpus, 500, show_progress=False)
    PreTrainedTokenizerFast(tokenizer_object=stock._tokenizer).save_pretrained("stock")
    return [str(saved()), "stock"]


def tokens(reference, texts):
    encoded = AutoTokenizer.from_pretrained(reference)(texts, add_special_tokens=False)
    return sum(map(len, encoded["input_ids"]))


def grid(shown):
    return {row[0]: row[1:] for row in (re.split("  +", line) for line in shown.splitlines())}


def test_one_grid_of_texts_by_tokenizers(dhbpe, file, references):
    sets = {"a.json": samples.corpus(30, seed=7), "b.json": samples.corpus(9, seed=8)}
    flags = [f"--eval={name}={file(name, json.dumps(sets[name]))}" for name in sets]
    cells = grid(dhbpe("compare", *flags, *(f"--reference={r}" for r in references)).out)
    assert cells["text"] == references
    for name, texts in sets.items():
        size, own = len("".join(texts).encode()), [tokens(each, texts) for each in references]
        assert cells[name] == [f"{n:,} ({size / n:.2f})" for n in own]


def test_what_each_language_pays_however_its_file_was_saved(dhbpe, file, references):
    file("p/en.txt", "\r\n".join([*LINES["en"], "", ""]).encode("utf-16"))
    file("p/ru.devtest.gz", gzip.compress("\n".join(LINES["ru"]).encode()))
    file("p/zh.jsonl", samples.jsonl({"text": line} for line in LINES["zh"]))
    file("p/README.md", "About\nthese\nfiles"), file("p/.DS_Store", b"\0\0")
    file("p/fr.txt", "\n".join(LINES["fr"]).encode("cp1252"))
    flags = "--parallel=p", "--encoding=cp1252", *(f"--reference={r}" for r in references)
    cells = grid(dhbpe("compare", *flags).out)
    data = json.loads(dhbpe("compare", *flags, "--json").out)
    for column, reference in enumerate(references):
        own = {name: tokens(reference, lines) for name, lines in LINES.items()}
        prices = {name: n / min(own.values()) for name, n in own.items()}
        assert data["rows"][column]["parallel"] == prices and not data["conclusion"]
        assert [cells[n][column] for n in own] == [f"{own[n]} ({prices[n]:.2f}x)" for n in own]


def test_trained_settings_are_in_the_grid_too(file, corpus, tmp_path):
    for name, lines in LINES.items():
        file(f"p/flores.{name}", "\n".join(lines))
    result = compare(corpus, 500, "dh-bpe", parallel=tmp_path / "p", progress=False)
    assert result.to_dict()["held_out"] == ["held-out"] and len(grid(str(result))["flores.ru"]) == 2


def test_files_of_unequal_length_are_an_error(dhbpe, file, saved):
    file("p/en.txt", "a\nb\n"), file("p/ru.txt", "а\n\n")
    said = dhbpe("compare", "--reference", saved(), "--parallel=p", status=1).err
    assert "en.txt has 2 lines, ru.txt has 1 line" in said


@pytest.mark.parametrize("flags", ["--reference=t", "--parallel=p"])
def test_there_must_be_something_to_measure(dhbpe, file, flags):
    file("p/en.txt", "a"), file("p/ru.txt", "а")
    assert "Give text to train on, or else" in dhbpe("compare", flags, status=1).err
