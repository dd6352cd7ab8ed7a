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
# Starting a runtime takes far longer than the work, so each of these programs takes many folders.
_AUTO = """
import json, sys
from tokenizers import Tokenizer
from transformers import AutoTokenizer
texts = json.load(sys.stdin)
for folder in sys.argv[1:]:
    tokenizer = AutoTokenizer.from_pretrained(folder)
    assert len(tokenizer) == len(Tokenizer.from_file(folder + "/tokenizer.json").get_vocab())
    print(json.dumps(tokenizer(texts)["input_ids"]))
    tokenizer.save_pretrained(folder + "-again")
"""
AUTO = _AUTO + "assert 'dhbpe_hf' not in sys.modules"
WITH_PACKAGE = "import dhbpe_hf" + _AUTO
IS_4 = "import transformers; assert transformers.__version__.startswith('4.')\n"
TOKENIZERS_1 = """
import json, sys, tokenizers
assert tokenizers.__version__.startswith("1.")
texts = json.load(sys.stdin)
for folder in sys.argv[1:]:
    encoder = tokenizers.Tokenizer.from_file(folder + "/tokenizer.json").compile()
    print(json.dumps([list(each.ids) for each in encoder.encode_batch(texts)]))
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


SETTINGS = {
    "words": {},
    "o200k": {"chunking": "o200k", "refine": True, "add_eos_token": True},
    "phrases": {"chunking": "phrases"},
    "paper": {"chunking": "paper"},
    "rules": {"normalize": "NFC", "digits": 1, "require": ("Zyzzyva",)},
}


def our_ids(folders):
    return [DHBPETokenizer.from_pretrained(folder)(TEXTS)["input_ids"] for folder in folders]


def saved_again(folders):
    return [f"{folder}-again" for folder in folders]


@pytest.fixture
def folders(saved, tmp_path):
    return [shutil.copytree(saved(**each), tmp_path / name) for name, each in SETTINGS.items()]


@pytest.fixture
def expected(folders):
    return our_ids(folders)


@pytest.fixture
def exports(folders, dhbpe):
    for folder in folders:
        dhbpe("export", folder, "-o", f"{folder}-compat", "--compat")
    return [f"{folder}-compat" for folder in folders]


@pytest.fixture
def ids(python):
    def of_each(code, folders, **options):
        output = python(code, *folders, input=json.dumps(TEXTS), **options).stdout
        return list(map(json.loads, output.splitlines()))

    return of_each


def test_without_the_package_also_beside_a_models_config(folders, exports, expected, ids):
    for folder, model_type in zip(folders[1:], ["llama", "gpt2", "qwen2", "mistral"], strict=True):
        (folder / "config.json").write_text(json.dumps({"model_type": model_type}))
    assert ids(AUTO, folders + exports) == expected * 2
    assert our_ids(saved_again(folders)) == expected


@pytest.mark.slow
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


@needs_5
def test_transformers_4_and_back(folders, exports, expected, ids):
    old = {"executable": runtime("DHBPE_TEST_TRANSFORMERS_4")}
    assert ids(IS_4 + AUTO, folders + exports, **old) == expected * 2
    for folder in saved_again(folders):
        shutil.rmtree(folder)
    assert ids(WITH_PACKAGE, folders, **old) == expected
    assert ids(WITH_PACKAGE, saved_again(folders)) == ids(AUTO, saved_again(folders)) == expected


def test_tokenizers_1(folders, expected, ids):
    assert ids(TOKENIZERS_1, folders, executable=runtime("DHBPE_TEST_TOKENIZERS_1")) == expected


CHANGES = {
    "prefix space": lambda tokenizer: setattr(tokenizer, "add_prefix_space", True),
    "pad id 0": lambda tokenizer: setattr(tokenizer, "pad_token_id", 0),
    "added": lambda tokenizer: tokenizer.add_tokens(
        ["the an", "é─", AddedToken("</", lstrip=True)]
    ),
    "normalizer": lambda tokenizer: setattr(tokenizer.backend_tokenizer, "normalizer", NFC()),
}


@pytest.mark.parametrize("name", ["TRANSFORMERS_4", "TOKENIZERS_1"])
def test_a_changed_tokenizer_in_the_other_runtimes(saved, ids, name, tmp_path):
    executable, expected = runtime(f"DHBPE_TEST_{name}"), []
    for folder, change in CHANGES.items():
        change(tokenizer := DHBPETokenizer.from_pretrained(saved()))
        tokenizer.save_pretrained(tmp_path / folder)
        expected.append(tokenizer(TEXTS)["input_ids"])
    code = TOKENIZERS_1 if name == "TOKENIZERS_1" else IS_4 + AUTO
    assert ids(code, [tmp_path / folder for folder in CHANGES], executable=executable) == expected


def test_javascript(exports, expected):
    for folder, rows in zip(exports, expected):
        command = ["node", "--input-type=module", "-e", JAVASCRIPT, folder]
        output = subprocess.check_output(
            command, input=json.dumps(TEXTS).encode(), cwd=runtime("DHBPE_TEST_NPM")
        )
        assert json.loads(output) == rows
