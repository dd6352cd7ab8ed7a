"""An output of several files is all old or all new, or it fails loudly, wherever it is stopped."""

import errno
import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from interrupting import FAULTS, contents, fill, interruptions, left_by_a_kill, reset, visible

from dhbpe_hf import DHBPETokenizer, Encoder
from dhbpe_hf.cli import id_files
from dhbpe_hf.saved.folder import _UNFINISHED, save
from dhbpe_hf.util import atomic

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
CONFIG = "tokenizer_config.json"
OLD = {"tokenizer.json": b"1", CONFIG: b"2", "chat_template.jinja": b"3"}
NEW = {"tokenizer.json": b"4", CONFIG: b"5", "additional_chat_templates/a.jinja": b"6"}


def save_folder(folder, files=NEW):
    save(folder, lambda empty: fill(empty, files))


def save_ids(path):
    with atomic.new_files(*id_files.paths_of(path)) as new:
        id_files.write([id_files.Piece(np.uint32([7, 8, 9]), np.int64([1, 3]))], new, "uint16")


# The name to write, how, and the files that are there before. The old ids are as many as the new.
OUTPUTS = {
    "tokenizer": (".", save_folder, OLD | {"config.json": b"model"}),
    "tokenizer beside a model": (".", save_folder, {"config.json": b"model"}),
    "new folder": ("a/b", save_folder, {}),
    "ids": ("a.bin", save_ids, {"a.bin": bytes(6), "a.offsets": np.int64([0, 3]).tobytes()}),
    "one file": ("a.jsonl", save_ids, {"a.jsonl": b"[1]\n"}),
}


@pytest.fixture(params=OUTPUTS)
def output(request, tmp_path, monkeypatch):
    """A folder, a function that saves into it, and its contents before and after that."""
    monkeypatch.setattr(os, "fsync", os.fstat)  # as good a place to stop, and much faster
    name, save, files = OUTPUTS[request.param]
    reset(tmp_path, files)
    old = contents(tmp_path)
    save(tmp_path / name)
    return tmp_path / name, partial(save, tmp_path / name), old, contents(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_an_interruption_at_each_system_call(tmp_path, output, fault):
    _, save, old, new = output
    outcomes = []
    for error in interruptions(partial(reset, tmp_path, old), save, fault):
        outcomes.append(visible(contents(tmp_path)))
        assert with_content(outcomes[-1]) in map(with_content, [new, old] if error else [new])
        assert error or fault == "error"  # some errors do no harm, but Ctrl-C always stops
        assert ".partial" not in str(error)
    assert old in outcomes and new in outcomes


def test_a_kill_at_each_system_call(tmp_path, output):
    path, save, old, new = output
    reset(tmp_path, old)
    states = left_by_a_kill(tmp_path, save)
    assert old in states and new in map(visible, states)
    for state in states:
        reset(tmp_path, state)
        if with_content(state) not in map(with_content, (old, new)):
            with pytest.raises((ValueError, FileNotFoundError), match=r"Expecting|a\.offsets"):
                read(path)
        save()
        assert visible(contents(tmp_path)) == new


def with_content(files):
    return {name: each for name, each in visible(files).items() if each is not None}


def read(path):
    if path.suffix != ".bin":
        return json.loads((path / CONFIG).read_bytes())
    return np.fromfile(path.with_suffix(".offsets"))


def test_our_loaders_say_that_a_save_has_not_finished(saved, tmp_path):
    folder = shutil.copytree(saved(), tmp_path / "copy")
    (folder / CONFIG).write_text(_UNFINISHED)
    for load in DHBPETokenizer.from_pretrained, Encoder.load:
        with pytest.raises(ValueError, match="has not finished"):
            load(folder)


STOCK_READERS = """
import pathlib, sys
from transformers import AutoTokenizer, PreTrainedTokenizerFast

def outcome(loader, folder):
    try:
        t = loader.from_pretrained(folder)
    except Exception:
        return None
    return len(t), t.encode("the pro<eos><new>"), t.special_tokens_map, t.chat_template

folders = list(map(pathlib.Path, sys.argv[1:]))
for model in None, "gpt2", "llama", "qwen2":
    for folder in folders if model else ():
        (folder / "config.json").write_text('{"model_type": "%s"}' % model)
    for loader in AutoTokenizer, PreTrainedTokenizerFast:
        old, new, *others = (outcome(loader, folder) for folder in folders)
        assert old and new and old != new
        assert all(other in (old, new, None) for other in others), (model, loader)
assert "dhbpe_hf" not in sys.modules
"""


@pytest.mark.slow
def test_a_killed_save_misleads_no_loader(saved, tmp_path, python, monkeypatch):
    from transformers import AutoTokenizer

    monkeypatch.setattr(os, "fsync", os.fstat)
    tokenizer, folder, versions = AutoTokenizer.from_pretrained(saved()), tmp_path / "work", []
    for template, token in ("{{ a }}", "<eos>"), (None, "<new>"):
        tokenizer.add_special_tokens({"eos_token": token})
        tokenizer.chat_template = template
        tokenizer.save_pretrained(folder)
        versions.append(contents(folder))
    old, new = versions
    reset(folder, old)
    for state in map(visible, left_by_a_kill(folder, lambda: save_folder(folder, new))):
        if state not in versions:
            versions.append(state)
    folders = [tmp_path / str(number) for number in range(len(versions))]
    for each, files in zip(folders, versions):
        fill(each, files)
    python(STOCK_READERS, *folders)
    assert folders[2:]
    for each in folders[2:]:
        with pytest.raises(ValueError, match=r"Expecting value"):
            AutoTokenizer.from_pretrained(each)
        tokenizer.save_pretrained(each)
        assert contents(each).items() >= new.items() and not list(each.glob("*.jinja"))


def test_a_failed_undo_leaves_the_folder_unreadable(tmp_path, monkeypatch):
    fill(tmp_path, OLD)
    replace = Path.replace

    def failing(source, target):
        if source.name in (CONFIG, "tokenizer.json.old"):
            raise OSError(errno.EIO, "", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(OSError, match="Errno 5"):
        save_folder(tmp_path)
    assert "save the tokenizer again" in (tmp_path / CONFIG).read_text()


def test_saving_the_same_tokenizer_again_leaves_its_files_in_place(saved, tmp_path):
    """Another rank may be loading them."""
    from dhbpe_hf import DHBPETokenizer

    folder = shutil.copytree(saved(), tmp_path / "copy")
    for path in folder.iterdir():
        os.utime(path, (0, 0))
        os.link(path, tmp_path / path.name)
    files = map(Path, DHBPETokenizer.from_pretrained(folder).save_pretrained(folder))
    replaced = [path.name for path in files if not path.samefile(tmp_path / path.name)]
    assert replaced in ([], [CONFIG])  # one file alone changes in one step
    assert all(path.stat().st_mtime for path in folder.iterdir())


def test_a_writer_leaves_the_work_of_another_alone(tmp_path, monkeypatch):
    with atomic.new_file(tmp_path / "a") as first:
        first.write_bytes(b"1")
        with atomic.new_file(tmp_path / "b") as second:
            second.write_bytes(b"2")
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


def test_ids_are_written_through_a_link(tmp_path):
    (tmp_path / "a.bin").symlink_to(tmp_path / "other disk/b.bin")
    save_ids(tmp_path / "a.bin")
    assert (tmp_path / "a.bin").is_symlink()
    assert list(id_files.read(str(tmp_path / "a.bin"))) == [[7], [8, 9]]


def test_a_folder_in_the_place_of_a_file_is_kept(tmp_path):
    fill(tmp_path, {"tokenizer.json/mine": b"1"})
    with pytest.raises(FileExistsError, match=r"tokenizer\.json is no regular file"):
        save_folder(tmp_path)
    assert with_content(contents(tmp_path)) == {"tokenizer.json/mine": b"1"}


@pytest.mark.parametrize(
    "error", [FileNotFoundError(2, "Gone", "input.txt"), ConnectionResetError(104, "Reset")]
)
def test_an_error_of_reading_is_not_blamed_on_the_output(tmp_path, error):
    with pytest.raises(OSError) as caught, atomic.new_file(tmp_path / "a"):
        raise error
    assert caught.value is error
