"""Ctrl-C at any line of a change, and a fork at any moment, leave ids that follow the backend."""

import copy
import gc
import itertools
import os
import pickle
import signal
import sys
import threading
from functools import partial

import pytest
from stock_twin import on_backend
from tokenizers import AddedToken, Tokenizer, normalizers

from dhbpe_hf import DHBPETokenizer, Encoder
from dhbpe_hf.hf.tokenizer import backend_of

TEXT = "a zebra <end> <pad><eos> old  the pro \0 Ā"


def setter(name, value):
    return lambda tokenizer: setattr(tokenizer, name, value)


CHANGES = {
    "add_tokens": lambda t: t.add_tokens(["zebra", "<end>"]),
    "other flags": lambda t: t.add_tokens([AddedToken("old", rstrip=True)]),
    "add_special_tokens": lambda t: t.add_special_tokens(
        {"eos_token": "<end>", "additional_special_tokens": ["zebra"]}
    ),
    "eos_token": setter("eos_token", "<end>"),
    "no eos_token": setter("eos_token", None),
    "a role for an added token": setter("mask_token", "old"),
    "pad_token_id": setter("pad_token_id", 0),
    "add_bos_token": setter("add_bos_token", True),
    "add_prefix_space": setter("add_prefix_space", True),
}


def interrupted(action, line):
    """Whether the action ran long enough for a Ctrl-C at its line with this number."""
    lines = itertools.count()

    def trace(frame, event, argument):
        # Python ignores an error in a finalizer, such as the one of a weak set.
        if event == "line" and frame.f_code.co_name != "_remove" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    earlier = sys.gettrace()
    try:
        sys.settrace(trace)
        # In a generator, or an interrupted `except` block would stay active in this thread.
        next(action() for _ in range(1))
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(earlier)
    return next(lines) > line


def state(tokenizer):
    """What each way of encoding gives, and all that a save would write."""
    ids = tokenizer.encode(TEXT)
    assert on_backend(tokenizer, TEXT).input_ids == ids
    assert tokenizer.backend_tokenizer.encode(TEXT).ids == ids
    roles = tokenizer.special_tokens_map, tokenizer.all_special_tokens
    return (
        ids,
        tokenizer.decode(ids, skip_special_tokens=True),
        roles,
        backend_of(tokenizer).to_str(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_after_an_interrupted_change_the_ids_follow_the_backend(saved, change):
    original = DHBPETokenizer.from_pretrained(saved(), add_eos_token=True)
    original.add_tokens(["old"])
    before, line = state(original), 0
    while interrupted(partial(CHANGES[change], tokenizer := copy.deepcopy(original)), line):
        assert state(tokenizer)[0] == pickle.loads(pickle.dumps(tokenizer)).encode(TEXT), line
        line += 1 + line // 8
    assert line > 50 and state(tokenizer) != before


ON_THE_BACKEND = {
    "flags": lambda t, _: t.backend_tokenizer.add_tokens([AddedToken("<eos>", lstrip=True)]),
    "stage": lambda t, _: setattr(t.backend_tokenizer, "normalizer", normalizers.ByteLevel()),
    "model": lambda t, other: setattr(t.backend_tokenizer, "model", other.model),
    "backend": lambda t, other: setattr(t, "_tokenizer", other),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", ON_THE_BACKEND)
def test_an_interrupted_call_still_takes_up_a_change_on_the_backend(tokenizer, saved, change):
    text = (saved(method="mingram") / "tokenizer.json").read_text("utf-8")

    def changed():
        ON_THE_BACKEND[change](twin := copy.deepcopy(tokenizer), Tokenizer.from_str(text))
        return twin

    expected, line = state(changed()), 0
    # A new model is read token by token, so the steps widen after the first lines.
    while interrupted(partial(twin := changed(), TEXT), line):
        assert state(twin) == expected, line
        line += 1 + line // 16
    assert line > 50


def test_a_refused_change_leaves_nothing_behind(tokenizer):
    before = state(tokenizer)
    with pytest.raises((ValueError, AssertionError), match="no_such_role"):
        tokenizer.add_special_tokens({"eos_token": "<end>", "no_such_role": "zebra"})
    assert state(tokenizer) == before


BUSY = {
    "tokenize": lambda tokenizer, text: tokenizer.tokenize(text),
    "truncate": lambda tokenizer, text: tokenizer(text, truncation=True, max_length=9).tokens(),
    "encode": lambda tokenizer, text: tokenizer([text] * 9, return_offsets_mapping=True),
    "load": lambda tokenizer, text: Encoder.load(tokenizer.name_or_path),
    "change": lambda tokenizer, text: setattr(tokenizer, "eos_token", f"<{len(tokenizer)}>"),
}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("work", BUSY)
def test_a_child_forked_while_another_thread_works_can_do_everything(saved, corpus, work):
    tokenizer = DHBPETokenizer.from_pretrained(saved(add_eos_token=True))
    expected, text = tokenizer.tokenize(TEXT), " ".join(corpus)
    started, done = threading.Event(), threading.Event()

    def keep_busy():
        while not done.is_set():
            started.set()
            BUSY[work](tokenizer, text)

    def in_the_child():
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(20)  # a hang then ends in an exit code
        assert tokenizer.tokenize(TEXT) == expected and gc.isenabled()
        assert tokenizer.encode("a") == tokenizer.backend_tokenizer.encode("a").ids
        assert tokenizer("a b", return_offsets_mapping=True).word_ids()[0] == 0
        tokenizer.add_tokens(["zebra"])
        assert "zebra" in pickle.loads(pickle.dumps(tokenizer)).tokenize(TEXT)
        os._exit(0)

    thread = threading.Thread(target=keep_busy)
    thread.start()
    try:
        for _ in range(4):
            started.wait()
            started.clear()
            if not (child := os.fork()):
                try:
                    in_the_child()
                finally:
                    os._exit(1)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0
    finally:
        done.set()
        thread.join()
