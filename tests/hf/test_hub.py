import html
import re
import shlex
import subprocess
import sys

import pytest
from huggingface_hub import ModelCard
from markdown_it import MarkdownIt

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.hf.hub import model_card

PUSH_AND_LOAD = """
import sys, dhbpe_hf
from transformers import AutoTokenizer
AutoTokenizer.from_pretrained(sys.argv[1]).push_to_hub("words", private=True)
tokenizer = AutoTokenizer.from_pretrained("user/words")
print(type(tokenizer).__name__, tokenizer.training["vocab_size"], tokenizer.encode("the 中文<eos>"))
"""


def command(*args):
    return subprocess.run(
        [sys.executable, "-m", "dhbpe_hf", *map(str, args)], capture_output=True, text=True
    )


@pytest.mark.parametrize("ties", ["likeliest", "longest"])
def test_a_pushed_tokenizer_loads_by_name_and_has_a_card(hub, saved, python, ties):
    folder = saved(ties=ties)
    ids = DHBPETokenizer.from_pretrained(folder).encode("the 中文<eos>")
    assert python(PUSH_AND_LOAD, folder).stdout == f"DHBPETokenizer 700 {ids}\n"
    assert hub.private == {"user/words"}
    card = ModelCard(hub.repositories["user/words"]["README.md"].decode())
    assert "tokenizer" in card.data.tags
    for part in ('from_pretrained("user/words")', "300 documents", "Gain over plain BPE"):
        assert part in card.text
    assert "Special tokens: &lt;eos&gt; (eos_token)" in card.text
    assert ("# required" in card.text) == (ties == "longest")


def test_the_card_shows_special_tokens_as_text():
    line = r"<s> </s> <|end|> __a__ *b* [c](d) `e` ~~f~~ &amp; \< (eos_token)"
    card = ModelCard(model_card("user/a", [line], True, []))
    rendered = MarkdownIt("commonmark").enable("strikethrough").render(card.text)
    assert f"<li>{html.escape(line)}</li>" in rendered


def test_a_push_keeps_a_written_readme_and_drops_an_earlier_tokenizers_files(hub, saved, python):
    hub.repositories["user/words"] = {
        "README.md": b"My model",
        "chat_template.jinja": b"old",
        "additional_chat_templates/tools.jinja": b"old",
        "special_tokens_map.json": b'{"eos_token": "<old>"}',
    }
    python(PUSH_AND_LOAD, saved())
    assert hub.repositories["user/words"]["README.md"] == b"My model"
    assert not [name for name in hub.repositories["user/words"] if name.endswith(".jinja")]
    assert b"<old>" not in hub.repositories["user/words"].get("special_tokens_map.json", b"")


def test_a_failed_push_loses_nothing_and_its_retry_works(hub, corpus, tmp_path):
    (tmp_path / "a.txt").write_text("".join(corpus), "utf-8")
    hub.refusing, folder = True, tmp_path / "my folder"
    failed = command(
        "train", tmp_path / "a.txt", "-o", folder, "--vocab-size", 400, "--push-to-hub", "org/words"
    )
    assert failed.returncode == 1 and "Traceback" not in failed.stderr
    hub.refusing = False
    assert command(*shlex.split(re.search("dhbpe (export .*)", failed.stderr)[1])).returncode == 0
    assert (
        hub.repositories["org/words"]["tokenizer.json"] == (folder / "tokenizer.json").read_bytes()
    )


@pytest.mark.parametrize(
    ("options", "place"),
    [("revision='my-branch'", "my-branch"), ("create_pr=True", "main?create_pr=1")],
)
def test_a_retry_goes_where_the_failed_push_was_going(hub, saved, python, options, place):
    code = f"""
import sys, dhbpe_hf
try:
    dhbpe_hf.DHBPETokenizer.from_pretrained(sys.argv[1]).push_to_hub("org/words", {options})
except OSError as error:
    print(error)
"""
    hub.refusing = True
    retry = re.search("dhbpe (export .*)", python(code, saved()).stdout)[1]
    hub.refusing = False
    assert command(*shlex.split(retry)).returncode == 0
    assert hub.commits == [place]


def test_the_retry_of_a_compat_export_pushes_that_form(hub, saved, tmp_path):
    hub.refusing = True
    failed = command("export", saved(), "-o", tmp_path / "js", "--compat", "--push-to-hub", "a/b")
    hub.refusing = False
    assert command(*shlex.split(re.search("dhbpe (export .*)", failed.stderr)[1])).returncode == 0
    assert (
        hub.repositories["a/b"]["tokenizer.json"] == (tmp_path / "js/tokenizer.json").read_bytes()
    )


def test_a_misspelt_keyword_pushes_nothing(hub, saved, python, tmp_path):
    code = """
import sys, dhbpe_hf, pytest
tokenizer = dhbpe_hf.DHBPETokenizer.from_pretrained(sys.argv[1])
with pytest.raises(TypeError, match="'privat'.*private"):
    tokenizer.push_to_hub("words", privat=True)
with pytest.raises(TypeError, match="'revison'"):
    tokenizer.save_pretrained(sys.argv[2], push_to_hub=True, revison="test")
"""
    python(code, saved(), tmp_path / "new")
    assert not hub.repositories
