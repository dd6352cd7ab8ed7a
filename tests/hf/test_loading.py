"""Saving, AutoTokenizer, and folders that cannot be trusted."""

import json
import shutil
from pathlib import Path

import pytest
from stock_twin import stock_twin
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETokenizer, Encoder

TEXT = "The pro 中文's  é\n    🦊<eos>"
MODEL_TYPES = ["llama", "gpt2", "qwen2", "mistral"]


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved(), tmp_path / "copy")


def edit(path, change):
    content = json.loads(path.read_bytes())
    change(content)
    path.write_text(json.dumps(content))


@pytest.mark.slow
@pytest.mark.parametrize(
    "imports",
    [
        "import dhbpe_hf; from transformers import AutoTokenizer",
        "from transformers import AutoTokenizer; import dhbpe_hf",
        "from dhbpe_hf import DHBPETokenizer; from transformers import AutoTokenizer",
    ],
)
def test_auto_tokenizer_gives_our_class_in_any_import_order(saved, python, imports):
    code = f"import sys; {imports}; print(*map(AutoTokenizer.from_pretrained, sys.argv[1:]))"
    result = python(code, saved(ties="longest"), saved())
    assert result.stdout.count("DHBPETokenizer(") == 2 and "class" not in result.stderr


@pytest.mark.parametrize("model_type", MODEL_TYPES)
def test_a_models_config_changes_nothing(tokenizer, tmp_path, model_type):
    tokenizer.save_pretrained(tmp_path)
    (tmp_path / "config.json").write_text(json.dumps({"model_type": model_type}))
    loaded = AutoTokenizer.from_pretrained(tmp_path)
    assert type(loaded) is DHBPETokenizer and len(loaded) == 700
    assert loaded(TEXT) == tokenizer(TEXT)


def test_saving_again_changes_no_byte(tokenizer, tmp_path):
    tokenizer(["a", "b"], ["c", "d"], padding=True, truncation=True, max_length=4)
    tokenizer.save_pretrained(tmp_path)
    for name in ("tokenizer.json", "dhbpe_training.json"):
        assert (tmp_path / name).read_bytes() == Path(tokenizer.name_or_path, name).read_bytes()


def test_the_record_is_optional(folder):
    ids = DHBPETokenizer.from_pretrained(folder).encode(TEXT)
    (folder / "dhbpe_training.json").unlink()
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    assert tokenizer.training is None and tokenizer.encode(TEXT) == ids


DAMAGE = {
    "missing byte": lambda d: d["model"]["vocab"].pop(5),
    "missing token": lambda d: d["model"]["vocab"].pop(300),
    "repeated token": lambda d: d["model"]["vocab"].__setitem__(300, d["model"]["vocab"][301]),
    "huge token": lambda d: d["model"]["vocab"][300].__setitem__(0, "a" * 10**6),
    "wrong added id": lambda d: d["added_tokens"][0].update(id=5),
    "odd flag": lambda d: d["added_tokens"][0].update(normalized=True, lstrip=None),
    "odd model flag": lambda d: d["model"].update(byte_fallback=None),
    "newer": lambda d: d.update(version="2.0"),
    "no normalizer": lambda d: d.update(normalizer=None),
    "no model": lambda d: d.pop("model"),
    "half longest": lambda d: d["model"].update(type="DHBPELongest"),
    "unknown special": lambda d: d["post_processor"]["single"].append(
        {"SpecialToken": {"id": "?", "type_id": 0}}
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_an_inconsistent_file_is_refused(folder, damage):
    edit(folder / "tokenizer.json", DAMAGE[damage])
    with pytest.raises(ValueError, match=r"tokenizer\.json is damaged"):
        AutoTokenizer.from_pretrained(folder)


@pytest.mark.parametrize("name", ["tokenizer.json", "tokenizer_config.json"])
@pytest.mark.parametrize("size", [0, 100])
def test_a_truncated_file_is_refused_by_name(folder, name, size):
    (folder / name).write_bytes((folder / name).read_bytes()[:size])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        DHBPETokenizer.from_pretrained(folder)


@pytest.mark.parametrize("content", ["3", "null", "[]", '"a"'])
def test_a_config_that_is_no_object_is_refused_by_name(folder, content):
    (folder / "tokenizer_config.json").write_text(content)
    for load in DHBPETokenizer.from_pretrained, Encoder.load:
        with pytest.raises(ValueError, match=r"tokenizer_config\.json .*is damaged"):
            load(folder)


@pytest.mark.parametrize("flag", ["rstrip", "single_word", "normalized"])
def test_files_that_disagree_about_a_flag_are_refused(folder, flag):
    edit(folder / "tokenizer.json", lambda d: d["added_tokens"][0].update({flag: True}))
    with pytest.raises(ValueError, match="disagree"):
        AutoTokenizer.from_pretrained(folder)


@pytest.mark.parametrize(
    "change", [{"split_special_tokens": None}, {"added_tokens_decoder": []}, {"eos_token": 5}]
)
def test_a_setting_of_the_wrong_kind_names_the_file(folder, change):
    edit(folder / "tokenizer_config.json", lambda config: config.update(change))
    with pytest.raises(ValueError, match=r"tokenizer_config\.json is damaged"):
        DHBPETokenizer.from_pretrained(folder)


def test_newer_formats_ask_for_an_upgrade(folder):
    edit(folder / "dhbpe_training.json", lambda record: record.update(version=5))
    with pytest.raises(ValueError, match=r"format 5.*Upgrade"):
        _ = AutoTokenizer.from_pretrained(folder).training
    edit(folder / "tokenizer_config.json", lambda config: config.update(dhbpe_format=2))
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        AutoTokenizer.from_pretrained(folder)


def test_an_empty_folder_says_what_is_missing(tmp_path):
    with pytest.raises(OSError, match="tokenizer"):
        DHBPETokenizer.from_pretrained(tmp_path)


def test_other_tokenizers_load_as_they_would_without_the_package(tokenizer, tmp_path):
    stock = stock_twin(tokenizer)
    stock.save_pretrained(tmp_path)
    loaded = AutoTokenizer.from_pretrained(tmp_path)
    assert type(loaded) is type(stock) and loaded(TEXT) == stock(TEXT)
