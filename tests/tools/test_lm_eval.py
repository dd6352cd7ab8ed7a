"""The real harness, on a local task."""

import json
import subprocess
import sys

import pytest
import samples

pytest.importorskip("lm_eval")
import torch
from lm_eval.api.instance import Instance
from transformers import AutoModelForCausalLM, AutoTokenizer

from dhbpe_hf.lm_eval import DHBPEModel

CHOICES = [" the", " an in", "ing", " при"]
CONTEXTS = ["th", "the an ", *(text[:30] for text in samples.corpus(10, seed=2))]


def plain_scores(model, tokenizer, context, choice):
    """For each token after the stable prefix: its log probability, and whether it is the best."""
    start = [] if (stable := tokenizer.stable_prefix(context)[0]) else [tokenizer.bos_token_id]
    ids = torch.tensor(start + tokenizer.encode(context + choice))
    first = len(start + stable)
    assert tokenizer.decode(ids[first:]).endswith(choice)
    with torch.no_grad():
        scores = model(ids[None, :-1]).logits[0, first - 1 :].log_softmax(-1)
    return scores.gather(1, ids[first:, None])[:, 0], scores.argmax(-1) == ids[first:]


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"add_bos_token": True}])
def test_each_choice_is_scored_whole_from_one_place(
    tiny_llama, file, tmp_path, settings, monkeypatch
):
    folder = tiny_llama(**settings)
    data = file("a.jsonl", samples.jsonl({"context": each, "answer": 0} for each in CONTEXTS))
    task = {
        "task": "local",
        "dataset_path": "json",
        "dataset_kwargs": {"data_files": {"test": str(data)}},
        "test_split": "test",
        "output_type": "multiple_choice",
        "doc_to_text": "context",
        "doc_to_target": "answer",
        "doc_to_choice": CHOICES,
        "target_delimiter": "",
        "metric_list": [{"metric": "acc"}],
    }
    file("tasks/local.yaml", json.dumps(task))
    monkeypatch.setenv("HF_HOME", str(tmp_path / "home"))
    flags = f"--model dhbpe --model_args pretrained={folder} --tasks local --include_path tasks"
    flags += " --device cpu --batch_size 3 --log_samples --output_path out"
    subprocess.run(
        [sys.executable, "-m", "dhbpe_hf.lm_eval", *flags.split()], cwd=tmp_path, check=True
    )
    model, tokenizer = (
        AutoModelForCausalLM.from_pretrained(folder),
        AutoTokenizer.from_pretrained(folder),
    )
    (logged,) = tmp_path.glob("out/**/samples_local*.jsonl")
    rows = list(map(json.loads, logged.read_text("utf-8").split("\n")[:-1]))
    assert len(rows) == len(CONTEXTS)
    for row in rows:
        expected = [
            plain_scores(model, tokenizer, row["doc"]["context"], each)[0].sum().item()
            for each in CHOICES
        ]
        assert [float(score) for score, _ in row["filtered_resps"]] == pytest.approx(
            expected, abs=1e-3
        )


def test_a_choice_is_greedy_whatever_the_context_held_back(tiny_llama):
    harness = DHBPEModel(str(tiny_llama()), device="cpu")
    model, tokenizer, pairs = harness.model, harness.tokenizer, []
    for context in CONTEXTS[2:]:
        ids = tokenizer(context, return_tensors="pt").input_ids
        whole = model.generate(ids, max_new_tokens=1, do_sample=False)[0].tolist()
        if tokenizer.encode(text := tokenizer.decode(whole)) == whole:
            pairs.append((context, text[len(context) :]))
    assert any(not plain_scores(model, tokenizer, *pair)[1].all() for pair in pairs)
    others = [(context, "\x01") for context, _ in pairs]
    results = harness.loglikelihood(
        [Instance("loglikelihood", {}, pair, 0) for pair in pairs + others]
    )
    assert [is_greedy for _, is_greedy in results] == [True] * len(pairs) + [False] * len(pairs)
    expected = [plain_scores(model, tokenizer, *pair)[0].sum().item() for pair in pairs + others]
    assert [score for score, _ in results] == pytest.approx(expected, abs=1e-3)
