import json
import re
import shlex

import numpy as np
import pytest
import samples

from dhbpe_hf import Comparison, DHBPETokenizer, DHBPETrainer, compare
from dhbpe_hf.hf.trainer import recipe_of
from dhbpe_hf.reports import variants
from dhbpe_hf.reports.measuring import Row
from dhbpe_hf.reports.results import Results

UNSEEN = samples.corpus(50, seed=7)
BEST = ["dh-bpe:refine:chunking=o200k", "dh-bpe:chunking=phrases"]


@pytest.fixture
def files(file, corpus):
    file("my text.jsonl", samples.jsonl({"body": text} for text in corpus))
    file("held.jsonl", samples.jsonl({"body": text} for text in UNSEEN))
    file("plain.txt", "\n".join(corpus))


def ranked(**figures):
    """A comparison of rows with these tokens and bigram scores on the held-out text."""
    rows = []
    settings = variants.parse([f"dh-bpe:chunking={name}" for name in figures][1:], "paper")
    for (label, variant), (tokens, bits) in zip(settings.items(), figures.values()):
        counts = {"train": 10**6 - tokens, "a": tokens}  # training has the opposite order
        rows.append(Row(label, 500, counts, {"a": bits}, [], None, variant))
    results = Results(rows, {"train": 10**6, "a": 4000}, ["a"], [], "", [], {}, ["FILES"])
    return Comparison(results).to_dict()


@pytest.mark.parametrize(
    ("bits", "winner", "effect", "alternative"),
    [
        (
            1.9898,
            "phrases",
            "15.00% fewer tokens, and its bigram score is 0.51% better",
            "Without phrases: dh-bpe:chunking=o200k needs 5.00% fewer tokens, and its bigram score "
            "is 1.00% better.",
        ),
        (
            1.9901,
            "o200k",
            "5.00% fewer tokens, and its bigram score is 1.00% better",
            "matters: dh-bpe:chunking=phrases needs 15.00% fewer tokens",
        ),
    ],
)
def test_the_fewest_tokens_within_half_a_percent_of_the_best_score_win(
    bits, winner, effect, alternative
):
    result = ranked(paper=(1000, 2), o200k=(950, 1.98), phrases=(850, bits))
    assert [row["settings"]["chunking"] for row in result["rows"] if row["winner"]] == [winner]
    (finding,) = result["conclusion"]
    assert finding["sentence"].startswith(
        f"At a vocabulary of 500, take dh-bpe:chunking={winner}. On the held-out text, against "
        f"plain BPE with the paper chunking, it needs {effect}."
    )
    assert finding["command"].endswith(f"--chunking {winner}")
    assert alternative in finding["alternative"]
    assert "mid-sentence" in finding["sentence" if winner == "phrases" else "alternative"]


def test_a_cost_is_named():
    (finding,) = ranked(paper=(1000, 2), o200k=(950, 2.004))["conclusion"]
    assert finding["sentence"].endswith("5.00% fewer tokens, and its bigram score is 0.20% worse.")


def test_sets_weigh_by_their_size_and_the_deciding_figures_have_a_table(corpus):
    sets = {"a": UNSEEN, "b": samples.corpus(10, seed=8)}
    result = compare(corpus, 500, BEST[0], evaluate=sets, progress=False)
    data = result.to_dict()
    bpe, row = (each["deciding"] for each in data["rows"])
    own, sizes = data["rows"][1], [data["bytes"][name] for name in sets]
    assert row["tokens"] == sum(own["scores"][name]["tokens"] for name in sets)
    scores = [own["bits_per_byte_by_set"][name] for name in sets]
    assert row["bits_per_byte"] == pytest.approx(np.average(scores, weights=sizes))
    assert row["gain"] == pytest.approx(100 * (1 - row["tokens"] / bpe["tokens"]))
    table = str(result).split("On a, b\n")[1].split("\n\n")[0]
    assert f"{row['gain']:+.2f}%" in table and f"{row['bits_change']:+.2f}%" in table
    assert all(f"{own['scores'][name]['gain']:+.2f}%" in table for name in ["train", *sets])


def test_without_held_out_text_the_conclusion_says_so(corpus):
    counts = DHBPETrainer(500, progress=False).count(corpus)
    shown = str(compare(counts, 500, "mingram", progress=False))
    assert "On the training text" in shown and "No text is held out" in shown


def test_plain_bpe_can_win_and_a_reference_can_beat_it(corpus, saved):
    result = compare(corpus, 300, "bpe", references=[saved()], progress=False).to_dict()
    own, reference = result["conclusion"]
    assert "No other setting was tried" in own["sentence"]
    assert "take bpe" in own["sentence"] and own["command"].endswith("300 --method bpe")
    assert f"needs {result['rows'][1]['deciding']['gain']:.2f}% fewer" in reference["sentence"]


def test_training_and_comparing_name_their_yardstick(dhbpe, files):
    chunking = words = "paper"
    flags = "plain.txt", "--vocab-size=500", "--chunking", chunking
    name = f"plain BPE with the {words} chunking"
    result = json.loads(
        dhbpe("compare", *flags, "--eval=held.jsonl", "--format=text", "--json").out
    )
    assert result["yardstick"] == name and name in result["conclusion"][0]["sentence"]
    (row,) = (
        row
        for row in result["rows"]
        if row["label"].startswith("dh-bpe") and row["settings"]["chunking"] == chunking
    )
    said = dhbpe("train", *flags, "-o", "out").err
    shown = float(re.search(f"([0-9.]+)% fewer tokens than {name}", said)[1])
    assert shown == pytest.approx(row["scores"]["train"]["gain"], abs=0.005)


@pytest.mark.parametrize(
    "arguments",
    [
        "'my text.jsonl' --special-token 'eos_token=</s>' --max-bytes 20kB --digits 1",
        "plain.txt --method pruned-bpe:ratio=0.65:refine",
        "plain.txt --method dh-bpe:protect_spaces=false:overshoot=1.2:refine",
        "plain.txt 'my text.jsonl' --weight plain.txt=3 --chunking o200k",
    ],
)
def test_the_commands_of_the_conclusion_train_what_was_measured(dhbpe, files, arguments):
    flags = "--column body --eval held=held.jsonl --vocab-size 500 --json"
    result = json.loads(dhbpe("compare", *shlex.split(f"{arguments} {flags}")).out)
    for finding in result["conclusion"]:
        (row,) = (row for row in result["rows"] if row["winner"])
        assert f"take {row['label']}" in finding["sentence"]
        words = shlex.split(finding["command"])
        dhbpe(*words[1:])
        tokenizer = DHBPETokenizer.from_pretrained(words[words.index("-o") + 1])
        assert len(tokenizer.encode_flat(UNSEEN)[0]) == row["scores"]["held"]["tokens"]
        recipe = recipe_of(eval(finding["python"], {"DHBPETrainer": DHBPETrainer}))
        assert recipe.options() == tokenizer.training["settings"]
        assert list(recipe.counting.special_tokens) == list(tokenizer.training["special_tokens"])
    assert result["conclusion"]


@pytest.mark.parametrize(("chunking", "left_out"), [("paper", 1), ("words", 2), ("phrases", 1)])
def test_counts_give_the_best_settings_that_they_can(dhbpe, files, chunking, left_out):
    dhbpe("count", "plain.txt", "--chunking", chunking, "-o", "a.parquet")
    result = json.loads(dhbpe("compare", "a.parquet", "--vocab-size=500", "--json").out)
    assert sum("is left out" in note for note in result["notes"]) == left_out


def test_held_out_text_among_the_training_files_is_pointed_out(dhbpe, file, corpus):
    file("data/a.txt", "\n".join(corpus)), file("data/b.txt", "some words")
    flags = "--vocab-size=300 --method=bpe --eval new=./data/b.txt"
    assert "new is not held out" in dhbpe("compare", "data", *flags.split()).out
    assert "not held out" not in dhbpe("compare", "data/a.txt", *flags.split()).out


def test_a_copy_of_the_training_text_is_not_called_held_out_and_does_not_decide(corpus, tmp_path):
    sets = {"copy": corpus[:200], "new": UNSEEN}
    result = compare(corpus, 500, "dh-bpe", evaluate=sets, progress=False)
    data = result.to_dict()
    assert data["held_out"] == ["new"] and "copy is not held out" in data["notes"][0]
    assert all(row["deciding"]["tokens"] == row["scores"]["new"]["tokens"] for row in data["rows"])
    alone = compare(corpus, 500, "dh-bpe", evaluate={"copy": corpus}, progress=False)
    alone.save_report(tmp_path / "a.html")
    for shown in str(alone), (tmp_path / "a.html").read_text("utf-8"):
        assert "the held-out text" not in shown and "shares text with training" in shown


def test_the_command_names_no_counts_file_of_another_chunking(dhbpe, files):
    for chunking, source in ("words", "FILES"), ("paper", "paper.parquet"):
        dhbpe("count", "plain.txt", "--chunking", chunking, "-o", f"{chunking}.parquet")
        shown = dhbpe("compare", f"{chunking}.parquet", "--vocab-size=500", "--method=bpe").out
        assert f"dhbpe train {source} " in shown
