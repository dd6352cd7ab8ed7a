import random
import re
import sys

import datasets
import pandas as pd
import pyarrow as pa
import pytest
import samples

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.corpus import corpus as corpus_module
from dhbpe_hf.util import machine


def train(data, *args, size=700, **options):
    options = {"special_tokens": samples.SPECIAL, "progress": False} | options
    return DHBPETrainer(size, **options).train(data, *args)


def stream(texts):
    return datasets.IterableDataset.from_generator(lambda: ({"text": text} for text in texts))


FORMS = {
    "reversed": lambda texts: texts[::-1],
    "generator": iter,
    "batches": lambda texts: (texts[i : i + 7] for i in range(0, len(texts), 7)),
    "rows": lambda texts: [{"text": text, "id": 1} for text in texts],
    "dataset": lambda texts: datasets.Dataset.from_dict({"text": texts}).shuffle(seed=1),
    "column": lambda texts: datasets.Dataset.from_dict({"text": texts})["text"],
    "typed stream": lambda texts: datasets.Dataset.from_dict({"text": texts}).to_iterable_dataset(
        3
    ),
    "untyped stream": stream,
    "mapped stream": lambda texts: stream([t[::-1] for t in texts]).map(
        lambda r: {"text": r["text"][::-1]}
    ),
    "transformed": lambda texts: datasets.Dataset.from_dict({"raw": texts}).with_transform(
        lambda b: {"text": b["raw"]}
    ),
    "arrow": lambda texts: pa.table({"text": texts}),
    "pandas": lambda texts: pd.DataFrame({"text": texts}),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_order_batch_size_and_thread_count_give_the_same_file(
    form, corpus, saved, same_tokenizer, monkeypatch
):
    expected = saved()
    monkeypatch.setattr(corpus_module, "BATCH_BYTES", 100 * len(form))
    with machine.threads(1 + len(form) % 4):
        assert same_tokenizer(train(FORMS[form](corpus)), expected)


def test_special_tokens_in_the_text_are_cut_out(corpus, saved, same_tokenizer):
    assert same_tokenizer(train(["<eos>".join(corpus)]), saved())


def test_a_size_too_small_gives_the_smallest():
    with pytest.raises(ValueError, match="smallest size that works is 258"):
        DHBPETrainer(257)


def test_a_size_too_large_gives_the_largest_and_keeps_the_counts(corpus):
    trainer = DHBPETrainer(50_000, progress=False)
    with pytest.raises(ValueError, match="largest size") as error:
        trainer.train(iter(corpus[:30]))
    largest = int(re.search(r"works is (\d+)", str(error.value))[1])
    assert len(DHBPETrainer(largest, progress=False).train(trainer.counts)) == largest
    with pytest.raises(ValueError, match=f"works is {largest}"):
        DHBPETrainer(largest + 1, progress=False).train(trainer.counts)


def test_empty_rows_are_skipped_and_reported_in_one_line(corpus, saved, same_tokenizer, capsys):
    expected, data = saved(), datasets.Dataset.from_dict({"text": [None, "", *corpus, None]})
    assert same_tokenizer(train(data, progress=True), expected)
    lines = [line for line in capsys.readouterr().err.splitlines() if "Skipped" in line]
    assert lines == ["Skipped 3 rows that were None or empty."]
    with pytest.warns(UserWarning, match="Skipped 3 rows"):
        train(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("some text", r"\[text\]"),
        (
            datasets.DatasetDict(train=datasets.Dataset.from_dict({"text": ["a"]})),
            r"data\['train'\]",
        ),
        (datasets.IterableDatasetDict(train=stream(["a"])), r"data\['train'\]"),
        (["a", 5], "index 1: a record holds 5"),
        (["a", "ab\ud83d"], "index 1: position 2"),
        (datasets.Dataset.from_dict({"text": [1]}), "must be a string"),
    ],
)
def test_what_is_not_texts_is_refused(data, message):
    with pytest.raises(TypeError, match=message):
        train(data)


@pytest.mark.slow
def test_one_huge_line_among_ordinary_text(corpus):
    line = random.Random(0).randbytes(20_000_000).translate(b"ACGT" * 64).decode()
    tokenizer = train([*corpus, line], size=2000)
    assert len(tokenizer) == 2000
    assert len(tokenizer.encode(line[:10_000])) < 2500


def test_a_log_gets_plain_lines_and_the_summary(corpus, capsys):
    train(corpus, progress=True)
    log = capsys.readouterr().err
    assert "\r" not in log and "\x1b" not in log
    for part in ("Counting", "size: 700", "Bytes per token", "fewer tokens"):
        assert part in log


def test_a_notebook_gets_a_bar(corpus, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    train(corpus, progress=True)
    assert "\rCounting" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    [
        "map(_core.BPE, [table], [60_000])",
        "map(segmenter.exposure, [table], [2])",
        "map(segmenter.deletion_loss, [table], [2])",
    ],
    ids=["indexing", "exposure", "deletion loss"],
)
@pytest.mark.slow
def test_ctrl_c_stops_the_core_in_the_middle_of_a_call(python, call):
    code = f"""
import random, signal
from dhbpe_hf import _core
text = random.Random(0).randbytes(60_000_000).translate(b"ACGT" * 64).decode()
counter = _core.Counter(0, ())
counter.add_texts([text], 1)
table = counter.take()
segmenter = _core.Segmenter((*(bytes([n]) for n in range(256)), b"AC", b"ACG"), b"", False)
call, results = {call}, []
# A timer of CPU time goes off early in the call, however busy the machine is.
signal.signal(signal.SIGVTALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
try:
    # No Python runs between the call and the storing of its result, so an interrupt that had
    # waited for the end of the call would find the result stored.
    results.extend(call)
except KeyboardInterrupt:
    print(len(results))
"""
    assert python(code).stdout == "0\n"


def test_usual_names_get_their_roles_and_the_default_can_pad(corpus):
    tokenizer = train(corpus, special_tokens=["<s>", "</s>", "[PAD]", "<x>"], add_eos_token=True)
    assert (tokenizer.bos_token, tokenizer.eos_token, tokenizer.pad_token) == (
        "<s>",
        "</s>",
        "[PAD]",
    )
    assert tokenizer.encode("a<x>") == [97, 699, 697]
    default = DHBPETrainer(300, progress=False).train(corpus)
    assert default(["a", ""], padding=True)["input_ids"] == [[97], [299]]
    assert default.eos_token_id == 298


def test_train_new_from_iterator_keeps_the_method_bytes_and_template(saved):
    from dhbpe_hf import DHBPETokenizer

    old = DHBPETokenizer.from_pretrained(saved(add_bos_token=True, add_eos_token=True))
    texts = samples.corpus(seed=5)
    new = old.train_new_from_iterator(
        [texts],
        500,
        new_special_tokens=["<new>"],
        special_tokens_map={"<eos>": "</s>"},
        show_progress=False,
    )
    expected = train(texts, size=500, special_tokens=["</s>", "<pad>", "<bos>", "<new>"])
    assert type(new) is DHBPETokenizer and new.get_vocab() == expected.get_vocab()
    assert [new.token_bytes(i) for i in range(256)] == [bytes([i]) for i in range(256)]
    assert (
        new.encode("\0<new>") == new.backend_tokenizer.encode("\0<new>").ids == [498, 0, 499, 496]
    )
    assert new.eos_token == "</s>"
