import plain
import pytest
import samples
from effort import examples
from hypothesis import assume, given
from hypothesis import strategies as st

from dhbpe_hf import ChunkCounts, DHBPETrainer
from dhbpe_hf.training.methods import METHODS, resolve_settings
from dhbpe_hf.training.methods.merges import Merges


def choose(counts, required, **options):
    merges, settings = Merges(samples.table(counts)), resolve_settings(**options)
    merges.extend(required)
    selection = METHODS[settings.method].select(merges, required, settings)
    return [merges.tokens[256 + i] for i in selection.kept], selection


@st.composite
def tasks(draw):
    counts = draw(samples.small_counts)
    available = len(plain.bpe(counts)[0])
    assume(available)
    return counts, draw(st.integers(1, available))


@examples(200)
@given(
    tasks(),
    st.sampled_from(["1", "1.07", "1.5"]),
    st.sampled_from(["0.3", "0.7", "1"]),
    st.booleans(),
)
def test_dh_bpe(task, overshoot, ratio, protect_spaces):
    options = {"overshoot": overshoot, "ratio": ratio, "protect_spaces": protect_spaces}
    assert choose(*task, **options)[0] == plain.dh_bpe(*task, **options)


@given(tasks())
def test_bpe(task):
    assert choose(*task, method="bpe")[0] == plain.bpe(*task)[0]


@given(tasks(), st.sampled_from(["0.3", "0.7", "1"]))
def test_pruned_bpe(task, ratio):
    assert choose(*task, method="pruned-bpe", ratio=ratio)[0] == plain.pruned_bpe(*task, ratio)


@pytest.mark.parametrize("method", ["mingram", "mingram-pp"])
@given(task=tasks(), overshoot=st.sampled_from(["1.15", "2", "5"]))
def test_mingram(method, task, overshoot):
    expected = plain.mingram(*task, overshoot, prune_by_loss=method == "mingram-pp")
    assert choose(*task, method=method, overshoot=overshoot)[0] == expected


@pytest.mark.slow
@pytest.mark.full_size
def test_dh_bpe_on_running_text(corpus):
    counts = plain.count(corpus[:40])
    assert choose(counts, 120)[0] == plain.dh_bpe(counts, 120)


def test_ceilings_are_exact(corpus):
    _, selection = choose(plain.count(corpus), 100, overshoot=2.2)
    assert len(selection.exposure) == 220  # in floats, 2.2 * 100 rounds up to 221


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [259, 260, 600])
def test_the_size_is_exact(corpus, method, size):
    trainer = DHBPETrainer(size, method=method, special_tokens=samples.SPECIAL, progress=False)
    tokenizer = trainer.train(corpus)
    assert len(tokenizer) == len(tokenizer.get_vocab()) == size
    assert tokenizer.convert_tokens_to_ids(["<eos>", "<pad>", "<bos>"]) == [*range(size - 3, size)]


def test_counts_above_32_bits_give_the_same_vocabulary(corpus):
    # Multiples of ten, so that the threshold scales exactly too.
    counts = {chunk.decode(): 10 * n for chunk, n in plain.count(corpus).items()}
    small, large = (
        DHBPETrainer(600, progress=False).train(ChunkCounts({c: n * k for c, n in counts.items()}))
        for k in (1, 2**33)
    )
    assert small.get_vocab() == large.get_vocab()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "unigram"}, "dh-bpe, bpe, pruned-bpe"),
        ({"overshoot": 0.5}, "from 1 to 100"),
        ({"ratio": float("nan")}, "such as 0.70"),
        ({"method": "bpe", "ratio": 0.7}, "takes no ratio"),
        ({"ties": "first"}, "likeliest, longest"),
        ({"memory_budget": "lots"}, "like 500MB"),
        ({"memory_budget": 1000}, "at least 64MB"),
        ({"special_tokens": ["a"]}, "longer one"),
        ({"add_bos_token": True}, "no bos_token"),
    ],
)
def test_bad_settings_are_refused_before_any_reading(options, message):
    with pytest.raises(ValueError, match=message):
        DHBPETrainer(1000, **options)
