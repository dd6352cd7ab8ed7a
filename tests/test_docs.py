"""Runs the manual's samples, a page at a time, in a folder with the files that they mention."""

import gzip
import importlib.util
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from argparse import ArgumentParser
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
from markdown_it import MarkdownIt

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
        "chat-model": importlib.util.find_spec("trl"),
        "lm_eval": importlib.util.find_spec("lm_eval"),
        "--converter": os.environ.get("DHBPE_TEST_CONVERTER"),
    }
    missing = [word for word, tool in tools.items() if not tool]
    return "".join(block for block in page_blocks if not any(word in block for word in missing))


MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [
    pytest.param(page, id=page.name, marks=pytest.mark.slow)
    for page in MANUAL
    if blocks(page, "(?:python|sh|js)")
]
LONG_COMMANDS = [
    shlex.split(line, comments=True)
    for page in MANUAL
    for block in blocks(page, "bash")
    for line in block.replace("\\\n", " ").splitlines()
]
BENCHMARKS = [words[1:] for words in LONG_COMMANDS if "benchmarks/" in "".join(words[1:2])] + [
    shlex.split(line)
    for page in MANUAL
    for line in re.findall("`python (benchmarks/.*?)`", page.read_text("utf-8"))
]


TASK = """task: capitals
dataset_path: json
dataset_kwargs: {data_files: {test: questions.jsonl}}
test_split: test
output_type: multiple_choice
doc_to_text: question
doc_to_choice: choices
doc_to_target: answer
"""


def write_languages(folder, texts):
    """The same text in other alphabets stands in for other languages."""
    for number, (name, first) in enumerate(
        {"en": 97, "hi": 0x915, "ta": 0xBA8, "ru": 0x430}.items()
    ):
        letters = {97 + n: first + n for n in range(26)}
        own = [text.translate(letters) for text in texts[: 3 if number else 30]]
        for part in "flores", name:
            (folder / part).mkdir(exist_ok=True)
        (folder / f"flores/{name}.txt").write_text(texts[-1].translate(letters), "utf-8")
        (folder / f"{name}/a.txt").write_text("".join(own), "utf-8")
        (folder / f"{name}.jsonl").write_bytes(samples.jsonl({"text": t} for t in own).encode())
        pq.write_table(pa.table({"text": own}), folder / f"{name}.parquet")
    chat = [{"role": "user", "content": "Hello"}, {"role": "assistant", "content": "Namaste"}]
    (folder / "chats.jsonl").write_text(samples.jsonl([{"messages": chat}] * 8))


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
    write_languages(folder, texts)
    question = {
        "question": "Paris is the capital of",
        "choices": ["the moon", "France"],
        "answer": 1,
    }
    (folder / "questions.jsonl").write_text(json.dumps(question))
    (folder / "tasks").mkdir()
    (folder / "tasks/capitals.yaml").write_text(TASK)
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


@pytest.mark.slow
@pytest.mark.parametrize("words", [words for words in LONG_COMMANDS if words[0] == "dhbpe"])
def test_a_comparison_on_the_benchmark_corpus_runs_on_a_small_one(dhbpe, file, words):
    for seed, split in enumerate(["train", "test", "shifted"]):
        file(f"CORPUS/{split}/a.json", json.dumps(samples.corpus(600, seed)))
    smaller = [int(word) // 30 if re.fullmatch(r"\d+000", word) else word for word in words]
    assert "At a vocabulary of 400, take" in dhbpe(*smaller[1:]).out


@pytest.mark.parametrize("words", BENCHMARKS, ids=lambda words: words[0])
def test_a_benchmark_accepts_its_arguments(words, monkeypatch):
    if "quality" in words[0]:
        pytest.importorskip("torch")
    parse = ArgumentParser.parse_args
    monkeypatch.setattr(ArgumentParser, "parse_args", lambda own: sys.exit(parse(own, words[1:])))
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    with pytest.raises(SystemExit, match="Namespace"):
        runpy.run_path(str(ROOT / words[0]), run_name="__main__")


def test_every_block_is_of_a_kind_that_runs():
    fences = (t for page in MANUAL for t in MarkdownIt().parse(page.read_text("utf-8")))
    assert {each.info for each in fences if each.type == "fence"} == {"python", "sh", "js", "bash"}


def test_the_reference_is_that_of_the_code():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    command = [sys.executable, "-X", "utf8", ROOT / "tools/reference.py"]
    assert subprocess.check_output(command, encoding="utf-8") == reference


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    def anchors(page):
        text = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
        titles = re.findall(r"(?m)^#+ (.*)", text)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    for page in MANUAL:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)
        assert page == MANUAL[0] or f"(docs/{page.name})" in MANUAL[0].read_text("utf-8")
