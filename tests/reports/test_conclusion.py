import json
import shlex
from pathlib import Path

import pytest
import samples

from dhbpe_hf import DHBPETokenizer, DHBPETrainer, compare
from dhbpe_hf.training.methods import METHODS

UNSEEN = samples.corpus(50, seed=7)
BEST = ["dh-bpe:refine:chunking=o200k", "dh-bpe:chunking=phrases"]


def labels(result):
    return [row["label"] for row in result["rows"]]


@pytest.fixture
def files(file, corpus):
    file("my text.jsonl", samples.jsonl({"body": text} for text in corpus))
    file("held.jsonl", samples.jsonl({"body": text} for text in UNSEEN))
    file("plain.txt", "\n".join(corpus))


def test_the_held_out_text_decides(corpus, tmp_path):
    # Phrases excel at the repeated line, and cannot have a token for the long number.
    train = corpus + ["one two three four\n", "31415926"] * 1000
    held = ["31415926"] * 100 + UNSEEN[:3]
    methods = ["dh-bpe:chunking=phrases", "dh-bpe:overshoot=1.1,3:ratio=0.3,0.7,1"]
    result = compare(train, 500, methods, evaluate={"held": held}, progress=False)
    rows = result.to_dict()["rows"]

    def fewest(rows, name):
        return min(rows, key=lambda row: row["scores"][name]["tokens"])

    winner = fewest(rows, "held")
    assert winner != fewest(rows, "total")
    assert fewest(rows[2:], "held") != fewest(rows[2:], "total")
    assert [row for row in rows if row["winner"]] == [winner]
    assert [row for row in rows[2:] if row["best"]] == [fewest(rows[2:], "held")]
    sentence = (
        f"At a vocabulary of 500, {winner['label']} wins on the held-out text, with "
        f"{winner['scores']['held']['gain']:.2f}% fewer tokens than plain BPE."
    )
    result.save_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert sentence in str(result) and page.index(sentence) < page.index("<h2")


def test_when_phrases_win_the_conclusion_has_their_command_alone(corpus):
    methods = [BEST[0], f"{BEST[1]}:phrase_share=0,0.05"]
    (winner,) = compare(
        [*corpus, *["one two three\n"] * 2000], 500, methods, progress=False
    ).to_dict()["conclusion"]
    assert "chunking=phrases" in winner["sentence"]
    assert winner["command"].endswith("--phrase-share 0.05 --chunking phrases")


def test_without_held_out_text_the_conclusion_says_so(corpus):
    shown = str(compare(corpus, 500, "mingram", progress=False))
    assert "wins on the training text" in shown and "No text is held out" in shown


def test_plain_bpe_can_win_and_a_reference_can_beat_it(corpus, saved):
    result = compare(corpus, 300, "bpe", references=[saved()], progress=False).to_dict()
    own, reference = result["conclusion"]
    assert "bpe wins" in own["sentence"] and own["command"].endswith("300 --method bpe")
    assert f"needs {result['rows'][1]['scores']['train']['gain']:.2f}%" in reference["sentence"]


@pytest.mark.parametrize(
    "arguments",
    [
        "'my text.jsonl' --special-token 'eos_token=</s>' --max-bytes 20kB",
        "plain.txt --method pruned-bpe:ratio=0.65:refine",
        "plain.txt --method dh-bpe:protect_spaces=false:overshoot=1.2:refine",
        "plain.txt 'my text.jsonl' --weight plain.txt=3 --chunking o200k",
    ],
)
def test_the_commands_of_the_conclusion_train_what_was_measured(dhbpe, files, arguments):
    flags = "--column body --eval held=held.jsonl --vocab-size 500 --json"
    result = json.loads(dhbpe("compare", *shlex.split(f"{arguments} {flags}")).out)
    for finding in result["conclusion"]:
        (row,) = (
            row
            for row in result["rows"]
            if any(f" {row['label']}{end}" in finding["sentence"] for end in (" wins", ", with"))
        )
        words = shlex.split(finding["command"])
        dhbpe(*words[1:])
        tokenizer = DHBPETokenizer.from_pretrained(words[words.index("-o") + 1])
        assert len(tokenizer.encode_flat(UNSEEN)[0]) == row["scores"]["held"]["tokens"]
        recipe = eval(finding["python"], {"DHBPETrainer": DHBPETrainer})._recipe
        assert recipe.settings.options() | {"chunking": recipe.chunking} == row["settings"]
    assert result["conclusion"]


def test_the_command_adds_the_best_settings_to_the_rows_of_the_methods(dhbpe, files):
    def run(*flags):
        return json.loads(dhbpe("compare", "plain.txt", "--vocab-size=500", "--json", *flags).out)

    usual, methods = run(), run(*(f"--method={name}" for name in METHODS))
    assert labels(usual) == labels(methods) + BEST
    assert [row["scores"] for row in usual["rows"][:-2]] == [r["scores"] for r in methods["rows"]]


@pytest.mark.parametrize(("chunking", "left_out"), [("paper", 2), ("o200k", 1), ("phrases", 0)])
def test_counts_give_the_best_settings_that_they_can(dhbpe, files, chunking, left_out):
    dhbpe("count", "plain.txt", "--chunking", chunking, "-o", "a.parquet")
    result = json.loads(dhbpe("compare", "a.parquet", "--vocab-size=500", "--json").out)
    assert sum("is left out" in note for note in result["notes"]) == left_out
    assert sum(row["settings"]["refine"] for row in result["rows"]) == 2 - left_out


def test_only_a_row_that_was_asked_for_fails_on_too_little_text(dhbpe):
    # Both chunkings of the best settings cut numbers into threes.
    Path("a.txt").write_text("111111111111111111111111111111112222222222222222\n" * 20)
    result = json.loads(dhbpe("compare", "a.txt", "--vocab-size=266", "--json").out)
    assert len(result["rows"]) == len(METHODS) and "too little text" in result["notes"][0]
    failed = dhbpe("compare", "a.txt", "--vocab-size=266", "--method", BEST[0], status=1)
    assert "largest size that works" in failed.err


def test_held_out_text_among_the_training_files_is_pointed_out(dhbpe, file, corpus):
    file("data/a.txt", "\n".join(corpus)), file("data/b.txt", "some words")
    flags = "--vocab-size=300 --method=bpe --eval new=./data/b.txt"
    assert "new is not held out" in dhbpe("compare", "data", *flags.split()).out
    assert "not held out" not in dhbpe("compare", "data/a.txt", *flags.split()).out
