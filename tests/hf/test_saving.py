"""A save is whole and loads with the same ids, or it leaves the old folder as it was."""

import json
import multiprocessing
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import transformers
from interrupting import contents
from tokenizers import models, processors
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETokenizer


def save_as_a_rank(source, rank, folders, barrier):
    tokenizer = DHBPETokenizer.from_pretrained(source)
    tokenizer.add_special_tokens({"mask_token": f"<rank {rank}>"})
    for folder in folders:
        barrier.wait(60)
        tokenizer.save_pretrained(folder)


@pytest.mark.slow
@pytest.mark.parametrize("processes", [False, True])
def test_ranks_save_into_one_folder_at_once(saved, tmp_path, processes):
    folders = [tmp_path / str(number) / "new" for number in range(4)] * 2
    context = multiprocessing.get_context("spawn")
    barrier = (context if processes else threading).Barrier(2)
    jobs = [(saved(), rank, folders, barrier) for rank in range(2)]
    if processes:
        ranks = [context.Process(target=exec, args=_in_a_process(job)) for job in jobs]
        for rank in ranks:
            rank.start()
        assert [rank.join() or rank.exitcode for rank in ranks] == [0, 0]
    else:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(save_as_a_rank, *zip(*jobs)))
    for folder in folders:
        loaded = AutoTokenizer.from_pretrained(folder)
        assert (len(loaded), loaded.mask_token_id) == (701, 700)
        assert os.listdir(folder.parent) == ["new"]
        assert sorted(os.listdir(folder)) == sorted(os.listdir(saved()))


def _in_a_process(job):
    """A new process cannot import a test module by its name."""
    code = "import runpy; runpy.run_path(path)['save_as_a_rank'](*job)"
    return code, {"path": __file__, "job": job}


@pytest.mark.parametrize("template", ["{{ a }}", {"default": "{{ a }}", "tools": "{{ b }}"}])
def test_an_earlier_chat_template_does_not_come_back(tokenizer, tmp_path, template):
    for each in (template, "{{ c }}", template, None):
        tokenizer.chat_template = each
        tokenizer.save_pretrained(tmp_path)
        tokenizer = AutoTokenizer.from_pretrained(tmp_path)
        assert tokenizer.chat_template == each


BREAKS = {
    "wrong id for '<eos>'": lambda backend: setattr(
        backend,
        "post_processor",
        processors.TemplateProcessing("$A <eos>", special_tokens=[("<eos>", 5)]),
    ),
    "new model": lambda backend: setattr(backend, "model", models.WordLevel({"a": 0}, "a")),
}


@pytest.mark.parametrize("cause", BREAKS)
def test_what_would_not_load_is_not_saved(tokenizer, tmp_path, cause):
    tokenizer.save_pretrained(tmp_path)
    before = contents(tmp_path)
    BREAKS[cause](tokenizer.backend_tokenizer)
    with pytest.raises(ValueError, match=cause):
        tokenizer.save_pretrained(tmp_path)
    assert contents(tmp_path) == before


def test_what_would_load_with_other_ids_is_not_saved(saved, tmp_path, monkeypatch):
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    tokenizer.add_prefix_space = True
    monkeypatch.setattr("dhbpe_hf.saved.text_stages._prefix", _fault)
    with pytest.raises(ValueError, match="other ids"):
        tokenizer.save_pretrained(tmp_path / "new")
    assert not list(tmp_path.iterdir())


def _fault(spelled):
    """As a fault in the translation to the file's form would."""
    scheme = "never" if spelled else "always"
    return {"type": "Metaspace", "replacement": " ", "prepend_scheme": scheme, "split": False}


def test_a_prefix_goes_before_each_name(tokenizer, tmp_path):
    tokenizer.chat_template = "text"
    files = tokenizer.save_pretrained(tmp_path, filename_prefix="my")
    assert sorted(files) == sorted(map(str, tmp_path.iterdir()))
    assert files[0].endswith("my-tokenizer_config.json")
    assert all(path.name.startswith("my-") for path in tmp_path.iterdir())


def test_arguments_for_auto_tokenizer_are_not_saved(saved, tmp_path):
    options = {"code_revision": "main", "use_fast": True, "trust_remote_code": False}
    options |= {"config": transformers.GPT2Config(), "revision": "main", "cache_dir": tmp_path}
    for name, given in (("plain", {}), ("given", options)):
        AutoTokenizer.from_pretrained(saved(), **given).save_pretrained(tmp_path / name)
    plain, given = (
        json.loads((tmp_path / name / "tokenizer_config.json").read_bytes())
        for name in ("plain", "given")
    )
    assert given == plain and given["tokenizer_class"] == "PreTrainedTokenizerFast"


@pytest.mark.slow
def test_checkpoints_saved_without_the_package_give_the_ids_or_an_error(saved, python, tmp_path):
    """Beside this config, transformers 5 turns the model into a BPE at the second load."""
    code = """
import json, pathlib, sys
from transformers import AutoTokenizer
for source, target in zip(sys.argv[1:], sys.argv[2:]):
    pathlib.Path(source, "config.json").write_text(json.dumps({"model_type": "qwen2"}))
    AutoTokenizer.from_pretrained(source).save_pretrained(target)
"""
    folders = [shutil.copytree(saved(), tmp_path / "0"), tmp_path / "1", tmp_path / "2"]
    python(code, *folders)
    expected = AutoTokenizer.from_pretrained(saved()).encode("the pro 中文<eos>")
    assert AutoTokenizer.from_pretrained(folders[1]).encode("the pro 中文<eos>") == expected
    if transformers.__version__ < "5":
        assert AutoTokenizer.from_pretrained(folders[2]).encode("the pro 中文<eos>") == expected
    else:
        with pytest.raises(ValueError, match="BPE without merges"):
            AutoTokenizer.from_pretrained(folders[2])
