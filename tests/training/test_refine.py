import random
from pydoc_data.topics import topics

import plain
import pytest
import samples
from effort import examples
from hypothesis import assume, given
from hypothesis import strategies as st

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.training.methods import refine as module
from dhbpe_hf.training.methods.merges import Merges
from dhbpe_hf.util import machine

PARAGRAPHS = sorted({part for text in topics.values() for part in text.split("\n\n") if part})
PROSE, UNSEEN = PARAGRAPHS[::2], PARAGRAPHS[1::2]


def train(texts, size=1000, **options):
    return DHBPETrainer(size, progress=False, **{"chunking": "paper"} | options).train(texts)


def tokens(tokenizer, texts):
    return len(tokenizer.encode_flat(texts)[0])


@examples(200)
@given(samples.small_counts, st.integers(1, 20))
def test_the_size_stays_and_the_result_is_never_worse(counts, size):
    merges = Merges(samples.table(counts))
    start = merges.learned(size)
    assume(start)
    refined = module.refine(merges, start, size, 10**9)
    assert len(set(refined)) == len(refined) == len(start)
    assert plain.exposure(counts, refined).total() <= plain.exposure(counts, start).total()


@pytest.mark.parametrize("chunking", ["paper", "o200k"])
def test_refining_saves_tokens_on_unseen_text(chunking):
    refined, start = (train(PROSE, refine=each, chunking=chunking) for each in (True, False))
    assert tokens(refined, UNSEEN) < 0.995 * tokens(start, UNSEEN)


@pytest.mark.parametrize("budget", [10**9, 300_000])
def test_order_and_threads_change_nothing(same_tokenizer, monkeypatch, budget):
    monkeypatch.setattr("dhbpe_hf.training.methods.exchange._LARGEST_BUDGET", budget)
    texts = [*PROSE, "ab" * 400, "中文" * 300]
    with machine.threads(1):
        first = train(texts, refine=True)
    with machine.threads(3):
        assert same_tokenizer(train(texts[::-1], refine=True), first)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["━", "~", "ㅋ", "▁"])
@pytest.mark.parametrize("width", [2, 16])
def test_a_run_of_an_unseen_width_costs_no_more_than_under_bpe(unit, width):
    texts, unseen = [*PROSE, *[unit * width] * 200], [unit * 13, unit * 63]
    bpe, pruned = (tokens(train(texts, method=method), unseen) for method in ("bpe", "dh-bpe"))
    assert tokens(train(texts, refine=True), unseen) <= bpe
    assert pruned > bpe or width == 2  # the cliff is there without refining


@pytest.mark.parametrize("letters", ["ACGT", " \t"])
def test_few_letters_in_long_chunks_gain_and_give_one_result(same_tokenizer, letters):
    source = random.Random(0)
    *texts, unseen = ("".join(source.choices(letters, k=5000)) for _ in range(40))
    with machine.threads(1):
        words = train(texts, 600, chunking="words")
    with machine.threads(3):
        assert same_tokenizer(train(texts[::-1], 600, chunking="words"), words)
    assert tokens(words, [unseen]) < 0.98 * tokens(train(texts, 600, method="bpe"), [unseen])
