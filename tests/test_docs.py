"""Runs the manual's samples, a page at a time, in a folder with the files that they mention."""

import gzip
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import samples

from dhbpe_hf import DHBPETrainer

ROOT = samples.FOLDER.parent


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def runnable(page_blocks):
    """Without the blocks that need a tool which this environment lacks. `.ci/run` has them all."""
    tools = {
        "pyspark": importlib.util.find_spec("pyspark"),
        "my-model": importlib.util.find_spec("torch"),
        "lm_eval": importlib.util.find_spec("lm_eval"),
        "--converter": os.environ.get("DHBPE_TEST_CONVERTER"),
    }
    missing = [word for word, tool in tools.items() if not tool]
    return "".join(block for block in page_blocks if not any(word in block for word in missing))


PAGES = [
    pytest.param(page, id=page.name, marks=[] if page.name == "README.md" else pytest.mark.slow)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if blocks(page, "(?:python|sh|js)")
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    texts = [
        path.read_text("utf-8") for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    ]
    (folder / "corpus").mkdir()
    lines = "".join(json.dumps({"text": text}) + "\n" for text in texts[1:])
    (folder / "corpus/a.jsonl.gz").write_bytes(gzip.compress(lines.encode(), 1))
    (folder / "held-out.txt").write_text(texts[0], "utf-8")
    (folder / "small-language.txt").write_text("Góðan daginn", "utf-8")
    trainer = DHBPETrainer(2000, chunking="phrases", progress=False)
    trainer.train(texts).save_pretrained(folder / "my-tokenizer")
    return folder


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("page", PAGES)
def test_the_samples_run(page, files, hub, tmp_path, monkeypatch, request):
    folder = shutil.copytree(files, tmp_path / "work")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shell, python = (runnable(blocks(page, language)) for language in ("sh", "python"))
    if "my-model" in shell + python:
        shutil.copytree(request.getfixturevalue("tiny_llama")(), folder / "my-model")
    if converter := os.environ.get("DHBPE_TEST_CONVERTER"):
        (folder / "llama.cpp").symlink_to(converter)
    commands = [["bash", "-eo", "pipefail", "-c", shell], [sys.executable, "-c", python]]
    if npm := os.environ.get("DHBPE_TEST_NPM"):
        (folder / "node_modules").symlink_to(Path(npm, "node_modules"))
        commands.append(["node", "--input-type=module", "-e", "".join(blocks(page, "js"))])
    for command in commands:
        result = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=900
        )
        assert result.returncode == 0, result.stderr.decode()
