import json
import re
import subprocess
import sys

import pytest
import samples

EXAMPLES = samples.FOLDER.parent / "examples"


def run(name, *args):
    command = [sys.executable, EXAMPLES / name, *args]
    return subprocess.check_output(command, encoding="utf-8", timeout=600)


@pytest.mark.slow
def test_the_quick_start_saves_tokens_and_with_phrases_a_tenth():
    _, words, phrases = map(float, re.findall(r"Tokens saved: (.*)%", run("quickstart.py")))
    assert words > 0 and phrases > 10


@pytest.mark.slow
def test_streaming_preprocessing_and_pushing(hub, corpus, tmp_path):
    data, folder = tmp_path / "a.jsonl", tmp_path / "tokenizer"
    data.write_text("".join(json.dumps({"text": text}) + "\n" for text in corpus))
    run("streaming.py", data, folder, "500")
    assert run("preprocess.py", folder, data) == "The same ids: True\n"
    assert run("push.py", folder, "user/words").startswith("['B")
    assert (
        hub.repositories["user/words"]["tokenizer.json"] == (folder / "tokenizer.json").read_bytes()
    )


@pytest.mark.slow
def test_a_tokenizer_for_nanochat(corpus, file, tmp_path):
    shown = run("nanochat_tokenizer.py", file("a.json", json.dumps(corpus)), tmp_path / "t", "500")
    assert shown == "500 9 491\nHello, world b'Hello, world'\n"
