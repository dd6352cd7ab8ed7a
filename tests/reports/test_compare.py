import json
import re
from pathlib import Path

import pytest
import samples

from dhbpe_hf import DHBPETrainer, compare
from dhbpe_hf.reports.bigram import Bigram
from dhbpe_hf.training.methods import METHODS

UNSEEN = samples.corpus(50, seed=7)


def test_each_row_is_what_training_that_method_gives(corpus):
    methods = [*METHODS, "dh-bpe:refine:chunking=o200k"]
    result = compare(
        iter(corpus),
        [400, 500],
        methods,
        evaluate={"unseen": iter(UNSEEN)},
        chunking="paper",
        progress=False,
    )
    rows = result.to_dict()["rows"]
    assert [row["label"] for row in rows[:6]] == ["bpe", *(m for m in methods if m != "bpe")]
    for row in rows:
        tokenizer = DHBPETrainer(row["vocab_size"], progress=False, **row["settings"]).train(corpus)
        model = Bigram(tokenizer.encode_flat(corpus), len(tokenizer))
        bits = model.bits(tokenizer.encode_flat(UNSEEN)) / len("".join(UNSEEN).encode())
        assert row["bits_per_byte"] == row["bits_per_byte_by_set"]["unseen"] == pytest.approx(bits)
        bpe = rows[0 if row["vocab_size"] == 400 else 6]["scores"]
        for name, texts in {"train": corpus, "unseen": UNSEEN, "total": corpus + UNSEEN}.items():
            tokens = len(tokenizer.encode_flat(texts)[0])
            assert row["scores"][name] == {
                "tokens": tokens,
                "bytes_per_token": pytest.approx(len("".join(texts).encode()) / tokens),
                "gain": pytest.approx(100 * (1 - tokens / bpe[name]["tokens"])),
            }


def test_settings_multiply_and_the_best_is_named(corpus):
    result = compare(
        corpus,
        500,
        "dh-bpe:ratio=0.3,0.7:protect_spaces=true,false",
        chunking="paper",
        progress=False,
    )
    rows = result.to_dict()["rows"][1:]
    (best,) = (row for row in rows if row["best"])
    assert len(rows) == 4 and best["winner"]
    assert all(f"\n{row['label']} " in str(result) for row in rows)


def test_an_unknown_setting_lists_the_known():
    with pytest.raises(ValueError, match="overshoot, ratio"):
        compare([], 500, "dh-bpe:f=2")


def test_the_command_takes_sets_references_and_counts(dhbpe, corpus, saved):
    from dhbpe_hf import DHBPETokenizer

    Path("a.json").write_text(json.dumps(corpus))
    Path("b.json").write_text(json.dumps(UNSEEN))
    args = [
        "--vocab-size",
        500,
        "--method",
        "dh-bpe",
        "--chunking=paper",
        "--eval",
        "new=b.json",
        "--json",
    ]
    *rows, reference = json.loads(dhbpe("compare", "a.json", *args, "--reference", saved()).out)[
        "rows"
    ]
    expected = len(DHBPETokenizer.from_pretrained(saved()).encode_flat(UNSEEN)[0])
    assert (reference["vocab_size"], reference["scores"]["new"]["tokens"]) == (700, expected)
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    bits = Bigram(tokenizer.encode_flat(corpus), 700).bits(tokenizer.encode_flat(UNSEEN))
    assert reference["bits_per_byte"] == pytest.approx(bits / len("".join(UNSEEN).encode()))
    dhbpe("count", "a.json", "-o", "a.parquet", "--chunking=paper")
    again = json.loads(dhbpe("compare", "a.parquet", *args).out)["rows"]
    assert [row["scores"] for row in again] == [row["scores"] for row in rows]


@pytest.mark.parametrize("chunking", ["paper", "phrases"])
def test_without_a_set_a_part_is_held_out_that_no_vocabulary_sees(chunking):
    texts = samples.corpus(1000) * 2
    held = [text for text in texts if samples.table({text: 1}).hashes()[0] < 2**64 / 10]
    rest = [text for text in texts if text not in held]
    result = compare(iter(texts), 500, "dh-bpe", chunking=chunking, progress=False).to_dict()
    given = compare(
        rest, 500, "dh-bpe", chunking=chunking, evaluate={"held-out": held}, progress=False
    )
    assert result["held_out"] == ["held-out"] and 100 < len(held) < 300
    size = f"{len(''.join(held).encode()):,} bytes"
    assert result["notes"][0].startswith(size) and f"Only {size} are held out" in str(given)
    for own, other in zip(result["rows"], given.to_dict()["rows"], strict=True):
        assert own["scores"] == other["scores"]
        assert own["bits_per_byte"] == pytest.approx(other["bits_per_byte"])


@pytest.mark.slow
@pytest.mark.parametrize("gap", ["\n", " "])
def test_a_part_of_one_long_file_is_held_out_within_the_budget(dhbpe, gap):
    distinct = (f"{text}{n}" for n, text in enumerate(samples.corpus(3000) * 10))
    text = gap.join(distinct).replace("\n", gap)
    Path("a.txt").write_text(text, "utf-8")
    flags = "--vocab-size=300 --method=bpe --memory-budget=64MB --json"
    sizes = json.loads(dhbpe("compare", "a.txt", *flags.split()).out)["bytes"]
    assert sizes["train"] + sizes["held-out"] == len(text.encode()) > 6.9e6
    assert 0.5e6 < sizes["held-out"] <= 1.25 * 64e6 / 32 / 3


def test_a_size_that_needs_all_of_the_text_still_works(corpus):
    with pytest.raises(ValueError, match="largest size") as error:
        DHBPETrainer(10**5, method="bpe", progress=False).train(corpus)
    size = int(re.search(r"works is (\d+)", str(error.value))[1])
    result = compare(iter(corpus), size, "bpe", progress=False)
    tokenizer = DHBPETrainer(size, method="bpe", progress=False).train(corpus)
    (row,) = result.to_dict()["rows"]
    assert row["scores"]["train"]["tokens"] == len(tokenizer.encode_flat(corpus)[0])
    assert row["bits_per_byte"] is None and "No text is held out" in str(result)


@pytest.mark.parametrize("special", [[], ["<a>", "<a>"], ["the", "a b", "é\n"]])
def test_any_special_tokens_leave_a_score_and_a_report(corpus, special, tmp_path):
    result = compare(corpus, 400, "bpe", special_tokens=special, progress=False)
    result.save_report(tmp_path / "a.html")
    assert 1 < result.to_dict()["rows"][0]["bits_per_byte"] < 4


def test_copies_of_one_text_are_not_all_held_out():
    texts = (f"text number {n}" for n in range(100))
    text = next(text for text in texts if samples.table({text: 1}).hashes()[0] < 2**64 / 10)
    result = compare([text] * 50, 260, "bpe", progress=False).to_dict()
    assert result["bytes"] == {"train": 50 * len(text)} and not result["held_out"]


def test_counts_get_a_bigram_score_from_the_held_out_text_alone(corpus):
    counts = DHBPETrainer(500, chunking="paper", progress=False).count(corpus)
    held = samples.corpus(300, seed=7)
    (row,) = compare(counts, 500, "bpe", evaluate={"a": held}, progress=False).to_dict()["rows"]
    (own,) = compare(corpus, 500, "bpe", evaluate={"a": held}, progress=False).to_dict()["rows"]
    assert row["bits_per_byte"] == pytest.approx(own["bits_per_byte"], rel=0.1)
    shown = str(compare(corpus, 500, "bpe", evaluate={"a": counts}, progress=False))
    assert "bits/byte" not in shown and "counts tokens only" in shown


def test_a_sample_need_not_be_unicode(corpus, tmp_path):
    result = compare(corpus, 300, "bpe", sample="\udce9", progress=False)
    result.save_report(tmp_path / "a.html")
    assert "\ufffd" in (tmp_path / "a.html").read_text("utf-8")


def test_the_default_rows_have_words_and_phrases_at_a_size_that_the_text_fills(corpus):
    rows = compare(corpus, progress=False).to_dict()["rows"]
    assert {row["label"] for row in rows} > {"dh-bpe:chunking=words", "dh-bpe:chunking=phrases"}
    assert len({row["vocab_size"] for row in rows}) == 1


def test_counts_of_another_chunking_are_refused_before_any_training(corpus, monkeypatch):
    counts = DHBPETrainer(chunking="o200k", progress=False).count(UNSEEN)
    monkeypatch.delattr(DHBPETrainer, "train")
    with pytest.raises(ValueError, match="needs the text itself"):
        compare(corpus, 500, "bpe", evaluate={"a": counts}, progress=False)
