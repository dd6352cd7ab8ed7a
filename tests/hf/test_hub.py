import re
import shlex
import subprocess
import sys

import pytest
from huggingface_hub import ModelCard

from dhbpe_hf import DHBPETokenizer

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
    assert ("# required" in card.text) == (ties == "longest")


def test_a_push_keeps_a_written_readme_and_drops_an_earlier_tokenizers_files(hub, saved, python):
    hub.repositories["user/words"] = {
        "README.md": b"My model",
        "special_tokens_map.json": b'{"eos_token": "<old>"}',
    }
    python(PUSH_AND_LOAD, saved())
    assert hub.repositories["user/words"]["README.md"] == b"My model"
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
