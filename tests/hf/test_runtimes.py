"""The same ids wherever a tokenizer is loaded. `.ci/run` sets up the other runtimes."""

import json
import os
import random
import shutil
import subprocess
import sys

import pytest
import samples
import transformers
from tokenizers import AddedToken
from tokenizers.normalizers import NFC

from dhbpe_hf import DHBPETokenizer

_rng = random.Random(0)
TEXTS = [
    *samples.corpus(60, seed=3),
    *("".join(_rng.choices([*samples.PIECES, "<eos>"], k=40)) for _ in range(300)),
    "🦊🦊🦊 👩‍👩‍👧 𝒜𝒜𠀀𠀁 \U0010ffff",
    "",
]
AUTO = """
import json, sys
from transformers import AutoTokenizer
tokenizer = AutoTokenizer.from_pretrained(sys.argv[1])
print(json.dumps(tokenizer(json.load(sys.stdin))["input_ids"]))
for target in sys.argv[2:]:
    tokenizer.save_pretrained(target)
"""
WITH_PACKAGE = "import dhbpe_hf" + AUTO
TOKENIZERS_1 = """
import json, sys, tokenizers
assert tokenizers.__version__.startswith("1.")
encoder = tokenizers.Tokenizer.from_file(sys.argv[1] + "/tokenizer.json").compile()
print(json.dumps([list(each.ids) for each in encoder.encode_batch(json.load(sys.stdin))]))
"""
JAVASCRIPT = """
import { readFileSync } from "node:fs";
import { Tokenizer } from "@huggingface/tokenizers";
const read = (file) => JSON.parse(readFileSync(file, "utf8"));
const saved = (name) => read(`${process.argv[1]}/${name}.json`);
const tokenizer = new Tokenizer(saved("tokenizer"), saved("tokenizer_config"));
console.log(JSON.stringify(read(0).map((text) => tokenizer.encode(text).ids)));
"""
needs_5 = pytest.mark.skipif(transformers.__version__ < "5", reason="it is the other runtime")


def runtime(variable):
    return os.environ.get(variable) or pytest.skip(f"{variable} is not set")


@pytest.fixture(
    params=[
        {},
        {"chunking": "o200k", "refine": True, "add_eos_token": True},
        {"chunking": "phrases"},
    ],
    ids=["paper", "o200k", "phrases"],
)
def folder(request, saved):
    return saved(**request.param)


@pytest.fixture
def expected(folder):
    return DHBPETokenizer.from_pretrained(folder)(TEXTS)["input_ids"]


@pytest.fixture
def compat(folder, dhbpe, tmp_path):
    dhbpe("export", folder, "-o", "compat", "--compat")
    return tmp_path / "compat"


@pytest.fixture
def ids(python):
    return lambda *args, **options: json.loads(
        python(*args, input=json.dumps(TEXTS), **options).stdout
    )


def test_without_the_package(folder, expected, ids, tmp_path):
    assert ids(AUTO, folder, tmp_path / "again") == expected
    assert DHBPETokenizer.from_pretrained(tmp_path / "again")(TEXTS)["input_ids"] == expected


def test_without_the_package_beside_a_models_config(saved, python, tmp_path):
    folders = []
    for model_type in ("llama", "gpt2", "qwen2", "mistral"):
        folders.append(shutil.copytree(saved(), tmp_path / model_type))
        (folders[-1] / "config.json").write_text(json.dumps({"model_type": model_type}))
    code = """
import json, sys
from transformers import AutoTokenizer
texts, loaded = json.load(sys.stdin), map(AutoTokenizer.from_pretrained, sys.argv[1:])
print(json.dumps([[len(each), each(texts)["input_ids"]] for each in loaded]))
"""
    expected = DHBPETokenizer.from_pretrained(saved())(TEXTS)["input_ids"]
    assert (
        json.loads(python(code, *folders, input=json.dumps(TEXTS)).stdout) == [[700, expected]] * 4
    )


@pytest.mark.parametrize("model_type", [None, "qwen2"])
def test_the_longest_rule_fails_loudly_without_the_package(saved, tmp_path, model_type):
    folder = shutil.copytree(saved(ties="longest"), tmp_path / "copy")
    if model_type:
        (folder / "config.json").write_text(json.dumps({"model_type": model_type}))
    result = subprocess.run(
        [sys.executable, "-c", AUTO, folder], input='["a"]', capture_output=True, text=True
    )
    assert result.returncode and not result.stdout
    assert "dhbpe" in result.stderr.splitlines()[-1].lower()


def test_the_longest_rule_cannot_be_exported(saved, dhbpe, tmp_path):
    assert (
        "likeliest" in dhbpe("export", saved(ties="longest"), "-o", "out", "--compat", status=1).err
    )
    assert not list(tmp_path.iterdir())


def test_the_export_without_the_package(compat, expected, ids):
    assert ids(AUTO, compat) == expected


@needs_5
def test_transformers_4_and_back(folder, compat, expected, ids, tmp_path):
    old = {"executable": runtime("DHBPE_TEST_TRANSFORMERS_4")}
    assert ids(AUTO, folder, **old) == ids(AUTO, compat, **old) == expected
    assert ids(WITH_PACKAGE, folder, tmp_path / "by 4", **old) == expected
    assert ids(WITH_PACKAGE, tmp_path / "by 4") == ids(AUTO, tmp_path / "by 4") == expected


def test_tokenizers_1(folder, expected, ids):
    assert ids(TOKENIZERS_1, folder, executable=runtime("DHBPE_TEST_TOKENIZERS_1")) == expected


CHANGES = {
    "prefix space": lambda tokenizer: setattr(tokenizer, "add_prefix_space", True),
    "pad id 0": lambda tokenizer: setattr(tokenizer, "pad_token_id", 0),
    "added": lambda tokenizer: tokenizer.add_tokens(
        ["the an", "é─", AddedToken("</", lstrip=True)]
    ),
    "normalizer": lambda tokenizer: setattr(tokenizer.backend_tokenizer, "normalizer", NFC()),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_tokenizer_in_the_other_runtimes(saved, ids, change, tmp_path):
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    CHANGES[change](tokenizer)
    tokenizer.save_pretrained(tmp_path)
    for code, variable in ((AUTO, "TRANSFORMERS_4"), (TOKENIZERS_1, "TOKENIZERS_1")):
        found = ids(code, tmp_path, executable=runtime(f"DHBPE_TEST_{variable}"))
        assert found == tokenizer(TEXTS)["input_ids"]


def test_javascript(compat, expected):
    command = ["node", "--input-type=module", "-e", JAVASCRIPT, compat]
    output = subprocess.check_output(
        command, input=json.dumps(TEXTS).encode(), cwd=runtime("DHBPE_TEST_NPM")
    )
    assert json.loads(output) == expected
