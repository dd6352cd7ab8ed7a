"""benchmarks/quality.py, for a few steps."""

import math
import re
import subprocess
import sys
from argparse import Namespace
from dataclasses import replace
from types import SimpleNamespace

import pytest
import samples

torch = pytest.importorskip("torch")
BENCHMARKS = samples.FOLDER.parent / "benchmarks"
sys.path.insert(0, str(BENCHMARKS))

from lm import plan, results, training  # noqa: E402
from lm.model import Shape, bits_per_byte, nats  # noqa: E402
from lm.optimizers import OPTIMIZERS  # noqa: E402
from lm.text import Stream, take  # noqa: E402
from lm.training import EQUAL_COMPUTE, EQUAL_TEXT  # noqa: E402

SIZE = 512  # so that a uniform guess costs 9 bits
TRAIN, HELD_OUT = samples.corpus(1000), [*samples.corpus(20, seed=5), "a <|endoftext|> b"]
SETTINGS = {"megabytes": 0.02, "context": 96, "batch": 4, "width": 32, "layers": 1, "seeds": 2}


@pytest.fixture(scope="module")
def tokenizers(tmp_path_factory):
    work = tmp_path_factory.mktemp("work")
    return {name: plan.load_tokenizer(name, TRAIN, SIZE, work) for name in plan.BUILT_IN}


def planned(tokenizers, **changes):
    others = {"held_out_megabytes": 1, "device": "cpu", "optimizers": ["Muon", "AdamW"]}
    others |= {"learning_rate": 0.02, "muon_learning_rate": 0.02}
    return list(plan.runs(tokenizers, TRAIN, HELD_OUT, Namespace(**SETTINGS | others | changes)))


@pytest.mark.parametrize("context", [1, 7, 100_000])
@pytest.mark.parametrize("name", plan.BUILT_IN)
def test_a_uniform_model_scores_its_known_value(tokenizers, name, context):
    model = Shape(SIZE, context, 32, 1).build()
    torch.nn.init.zeros_(model.lm_head.weight)
    rows = tokenizers[name](HELD_OUT, split_special_tokens=True)["input_ids"]
    tokens = sum(len(row) + 1 for row in rows)
    score = bits_per_byte(model, Stream.of(HELD_OUT, tokenizers[name]), context, 64)
    assert score == pytest.approx(9 * tokens / len("".join(HELD_OUT).encode()), rel=1e-5)


def test_each_token_is_scored_from_those_before_it(tokenizers):
    torch.manual_seed(0)
    model, text = Shape(SIZE, 7, 32, 1).build(), Stream.of(HELD_OUT[:2], tokenizers["phrases"])
    torch.nn.init.normal_(model.lm_head.weight)
    ids, total = text.ids.tolist(), 0.0
    for place in range(1, len(ids)):
        before = torch.tensor([ids[(place - 1) // 7 * 7 : place]])
        total -= model(before).logits[0, -1].log_softmax(0)[ids[place]].item()
    assert bits_per_byte(model, text, 7, 3) == pytest.approx(total / math.log(2) / text.bytes, 1e-4)


def test_the_counted_flops_are_those_that_torch_counts():
    from torch.utils.flop_counter import FlopCounterMode

    shape = Shape(SIZE, 50, 64, 3)
    model = shape.build()
    model.set_attn_implementation("eager")  # the counter does not see into the fused kernel
    with FlopCounterMode(display=False) as counter:
        nats(model, [[0] * 51]).backward()
    assert shape.flops() == pytest.approx(counter.get_total_flops(), rel=1e-3)


def test_all_tokenizers_get_the_same_text_context_and_compute(tokenizers):
    runs = planned(tokenizers, seeds=1)
    compute = runs[0].steps[EQUAL_TEXT] * runs[0].shape.flops()
    for run in runs:
        tokenizer = tokenizers[run.tokenizer]
        for stream, texts in (run.held_out, HELD_OUT), (run.shared, take(iter(TRAIN), 20_000)):
            assert tokenizer.decode(stream.ids, skip_special_tokens=True) == "".join(texts)
        bytes_per_token = run.shared.bytes / run.shared.tokens
        assert abs(run.shape.context - 96 / bytes_per_token) <= 0.5
        assert 0 <= run.shared.tokens / (4 * run.shape.context) - run.steps[EQUAL_TEXT] < 1
        assert abs(run.steps[EQUAL_COMPUTE] - compute / run.shape.flops()) <= 0.5
    assert any(run.steps[EQUAL_COMPUTE] != run.steps[EQUAL_TEXT] for run in runs)


@pytest.mark.parametrize(("optimizer", "total"), [("Muon", 54), ("AdamW", 42)])
def test_budgets_that_share_steps_end_as_if_trained_alone(tokenizers, optimizer, total):
    first = planned(tokenizers, optimizers=[optimizer])[0]
    run = replace(first, steps={EQUAL_TEXT: 30, EQUAL_COMPUTE: 36})

    def scores(run, taken):
        models = training.train(run, lambda: taken.append(1))
        return {steps: bits_per_byte(model, run.held_out, 32, 64) for steps, model in models}

    together = scores(run, taken := [])
    assert len(taken) == training.total_steps(run) == total
    for steps in 30, 36:
        assert scores(replace(run, steps={EQUAL_TEXT: steps}), []) == {steps: together[steps]}
    assert together[36] < together[30] < 0.98 * 9 * run.held_out.tokens / run.held_out.bytes


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_an_optimizer_updates_every_weight_once(name):
    model = Shape(SIZE, 7, 32, 2).build()
    groups = [group for rule in OPTIMIZERS[name].start(model, 0.01) for group in rule.param_groups]
    rates = [(id(each), group["lr"]) for group in groups for each in group["params"]]
    ends = {id(model.get_input_embeddings().weight): 0.2, id(model.lm_head.weight): 0.008}
    own = ends if name == "Muon" else {}
    assert sorted(rates) == sorted(
        (id(each), own.get(id(each), 0.01)) for each in model.parameters()
    )


def test_a_changed_run_is_not_taken_for_a_saved_one(tokenizers, tmp_path):
    changes = [
        {},
        {"learning_rate": 0.01, "muon_learning_rate": 0.01},
        {"layers": 2},
        {"held_out_megabytes": 0.001},
    ]
    runs = [run for each in changes for run in planned(tokenizers, **each)]
    assert len({run.folder(tmp_path) for run in runs}) == len(runs)


def test_unfair_comparisons_are_refused(tokenizers, tmp_path):
    from tokenizers.normalizers import Lowercase

    with pytest.raises(ValueError, match="lower --megabytes"):
        planned(tokenizers, megabytes=1)
    whole = len("".join(TRAIN).encode()) / 1e6
    small = {"big": plan.load_tokenizer("stock", TRAIN, 300, tmp_path), **tokenizers}
    with pytest.raises(ValueError, match="needs more text"):
        planned(small, megabytes=whole - 1e-6)
    small["big"].backend_tokenizer.normalizer = Lowercase()
    with pytest.raises(ValueError, match="lossless"):
        planned(small)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ([1.01, 1.02, 1.03], "+1.0%, tie"),
        ([1.00, 1.05, 1.10], "+4.0%, tie"),
        ([1.04, 1.05, 1.06], "+4.0%, worse"),
        ([0.96, 0.97, 0.98], "-4.0%, better"),
        ([0.97], "-4.0%, one seed"),
    ],
)
def test_a_difference_inside_the_spread_is_a_tie(own, expected):
    assert results.verdict(own, [1.00, 1.01, 1.02], "better", "worse") == expected


def test_the_command_reports_and_resumes(file, saved, tmp_path):
    for split, texts in ("train", TRAIN), ("test", HELD_OUT):
        file(f"corpus/{split}/en_a.jsonl", samples.jsonl({"text": text} for text in texts))

    def run(*more):
        flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
        flags += [f"--vocab-size={SIZE}", "--samples=1", "--seeds=1", "--optimizers=Muon"]
        command = [sys.executable, BENCHMARKS / "quality.py", "corpus", *flags, *more]
        out = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8", timeout=900)
        return SimpleNamespace(out=out, scores=re.findall(r"\| stock \| \d\.\d{4} .*", out))

    first = run("--tokenizers", "stock")
    assert "1 of 1 runs to make" in first.out and len(first.scores) == 2
    assert re.search(r"Generated bytes.*\| stock \| [1-9]", first.out, re.DOTALL)
    second = run("--tokenizers", "stock", saved())
    assert "1 of 2 runs to make" in second.out and second.scores == first.scores
    assert second.out.count(f"| {saved()} |") == 4
