import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
import samples

from dhbpe_hf import DHBPETrainer, compare
from dhbpe_hf.training.methods import METHODS

UNSEEN = samples.corpus(50, seed=7)
NASTY = "<script>document.title='run'</script><img src=x>\x1b[2J$x^$ 🐍"


def test_each_row_is_what_training_that_method_gives(corpus):
    methods = [*METHODS, "dh-bpe:refine:chunking=o200k"]
    result = compare(
        iter(corpus), [400, 500], methods, evaluate={"unseen": iter(UNSEEN)}, progress=False
    )
    rows = result.to_dict()["rows"]
    assert [row["label"] for row in rows[:6]] == ["bpe", *(m for m in methods if m != "bpe")]
    for row in rows:
        tokenizer = DHBPETrainer(row["vocab_size"], progress=False, **row["settings"]).train(corpus)
        bpe = rows[0 if row["vocab_size"] == 400 else 6]["scores"]
        for name, texts in {"train": corpus, "unseen": UNSEEN, "total": corpus + UNSEEN}.items():
            tokens = len(tokenizer.encode_flat(texts)[0])
            assert row["scores"][name] == {
                "tokens": tokens,
                "bytes_per_token": pytest.approx(len("".join(texts).encode()) / tokens),
                "gain": pytest.approx(100 * (1 - tokens / bpe[name]["tokens"])),
            }


def test_phrases_beside_other_chunkings_get_the_sample_that_training_takes():
    texts, options = samples.corpus(8000), {"memory_budget": "64MB", "progress": False}
    methods = ["dh-bpe:chunking=o200k", "dh-bpe:chunking=phrases"]
    row = compare(texts, 500, methods, **options).to_dict()["rows"][-1]
    tokenizer = DHBPETrainer(500, chunking="phrases", **options).train(texts)
    assert row["scores"]["train"]["tokens"] == len(tokenizer.encode_flat(texts)[0])


def test_settings_multiply_and_the_best_is_named(corpus):
    result = compare(corpus, 500, "dh-bpe:ratio=0.3,0.7:protect_spaces=true,false", progress=False)
    rows = result.to_dict()["rows"][1:]
    best = min(rows, key=lambda row: row["scores"]["total"]["tokens"])
    assert len(rows) == 4 and [row for row in rows if row["best"]] == [best]
    assert f"Best of 4 settings at 500: {best['label']}" in str(result)


def test_an_unknown_setting_lists_the_known():
    with pytest.raises(ValueError, match="overshoot, ratio"):
        compare([], 500, "dh-bpe:f=2")


def test_the_command_takes_sets_references_and_counts(dhbpe, corpus, saved):
    from dhbpe_hf import DHBPETokenizer

    Path("a.json").write_text(json.dumps(corpus))
    Path("b.json").write_text(json.dumps(UNSEEN))
    args = ["--vocab-size", 500, "--method", "dh-bpe", "--eval", "new=b.json", "--json"]
    *rows, reference = json.loads(dhbpe("compare", "a.json", *args, "--reference", saved()).out)[
        "rows"
    ]
    expected = len(DHBPETokenizer.from_pretrained(saved()).encode_flat(UNSEEN)[0])
    assert (reference["vocab_size"], reference["scores"]["new"]["tokens"]) == (700, expected)
    dhbpe("count", "a.json", "-o", "a.parquet")
    again = json.loads(dhbpe("compare", "a.parquet", *args).out)["rows"]
    assert [row["scores"] for row in again] == [row["scores"] for row in rows]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text_in_the_terminal_and_in_a_browser(corpus, tmp_path):
    methods = ["dh-bpe:overshoot=1.07,1.5", "mingram"]
    result = compare(
        corpus + [NASTY] * 50, 500, methods, evaluate={NASTY: UNSEEN}, sample=NASTY, progress=False
    )
    assert "\x1b" not in str(result)
    result.save_report(tmp_path / "page.html")
    browser = (
        os.environ.get("DHBPE_TEST_BROWSER")
        or shutil.which("chromium")
        or pytest.skip("needs Chromium")
    )
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    ).split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    # Chromium looks up its maker's hosts even so, and the guard in conftest.py sees only Python.
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "page.html").as_uri(),
    ]
    page = Page(subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout)
    assert "script" not in page.tags and all(link.startswith(("#", "data:")) for link in page.links)
    assert sum(link.startswith("data:image/svg") for link in page.links) == 1
    assert page.text.count("<script>document.title='run'</script>") >= 3 and "\x1b" not in page.text
