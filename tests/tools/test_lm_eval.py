"""The real harness, beside its stock model and beside sums over all ways to write a text."""

import re

import pytest
import samples

pytest.importorskip("lm_eval")
import torch
from lm_eval.api.instance import Instance
from lm_eval.models.huggingface import HFLM
from transformers import AutoModelForCausalLM, AutoTokenizer

from dhbpe_hf.lm_eval import DHBPEModel

TEXTS = [text[:120] for text in samples.corpus(40, seed=2)]


def word_ends(text):
    return [found.end() for found in re.finditer(r"\S(?= \S)", text)]


PAIRS = [(text[:at], text[at : at + 12]) for text in TEXTS for at in word_ends(text)[:6]]


def scores(harness, pairs):
    return harness.loglikelihood([Instance("loglikelihood", {}, pair, 0) for pair in pairs])


def crosses(tokenizer, context, choice):
    ids = tokenizer.encode(context)
    return tokenizer.encode(context + choice)[: len(ids)] != ids


@pytest.mark.parametrize("chunking", ["words", "phrases"])
@pytest.mark.parametrize("add_bos_token", [False, True])
def test_where_no_token_crosses_the_edge_it_is_the_stock_model(tiny_llama, chunking, add_bos_token):
    folder = str(tiny_llama(chunking=chunking, add_bos_token=add_bos_token))
    ours, stock = (kind(folder, device="cpu") for kind in (DHBPEModel, HFLM))
    pairs = [pair for pair in PAIRS if not crosses(ours.tokenizer, *pair)]
    assert (pairs == PAIRS) == (chunking == "words") and len(pairs) > 50
    pairs += [("", "the"), ("\x01 ", "the")]
    assert scores(ours, pairs) == scores(stock, pairs)


def test_an_eos_after_each_text_is_no_part_of_a_choice(tiny_llama):
    with_eos, without = (
        scores(DHBPEModel(str(tiny_llama(add_eos_token=each)), device="cpu"), PAIRS[:30])
        for each in (True, False)
    )
    assert with_eos == without


@pytest.fixture(scope="module")
def trained(tiny_llama, corpus):
    """A model that has learned how its tokenizer cuts text."""
    folder = tiny_llama(add_bos_token=True)
    model, tokenizer = (
        kind.from_pretrained(folder) for kind in (AutoModelForCausalLM, AutoTokenizer)
    )
    model.config.initializer_range = 0.02
    model = AutoModelForCausalLM.from_config(model.config)
    ids = torch.tensor([number for row in tokenizer(corpus).input_ids for number in row])
    rows, optimizer = ids.unfold(0, 32, 8), torch.optim.AdamW(model.parameters(), 3e-3)
    for _ in range(150):
        batch = rows[torch.randint(len(rows), (16,))]
        model(batch, labels=batch).loss.backward()
        optimizer.step(), optimizer.zero_grad()
    model.save_pretrained(folder)
    return DHBPEModel(str(folder), device="cpu")


@torch.no_grad()
def next_log_probabilities(harness, ids):
    return harness.model(torch.tensor([ids])).logits[0, -1].log_softmax(-1)


def log_probability_of_text(harness, ids, text, tokens):
    """That what follows `ids` begins with `text`, over every way to write it."""
    table = next_log_probabilities(harness, ids)
    ways = [table[n] for n, token in enumerate(tokens) if token.startswith(text)]
    for n, token in enumerate(tokens):
        if text != token and text.startswith(token) and table[n] > -12:
            rest = log_probability_of_text(harness, [*ids, n], text[len(token) :], tokens)
            ways.append(table[n] + rest)
    return torch.tensor(ways).logsumexp(0)


@pytest.mark.slow
def test_across_the_edge_it_is_the_probability_of_the_choice_given_the_question(trained):
    tokenizer = trained.tokenizer
    tokens = list(map(tokenizer.token_bytes, range(697)))
    texts = (text[:120] for text in samples.corpus(400, seed=2))
    cuts = ((text[:at], text[at : at + 12]) for text in texts for at in word_ends(text)[:6])
    pairs = [pair for pair in cuts if crosses(tokenizer, *pair)][:20]
    assert len(pairs) > 10
    for (context, choice), (score, _) in zip(pairs, scores(trained, pairs)):
        stable, held = tokenizer.stable_prefix(context)
        ids = tokenizer.encode(context + choice)
        whole = sum(
            next_log_probabilities(trained, ids[:n])[ids[n]] for n in range(len(stable), len(ids))
        )
        question = log_probability_of_text(trained, stable, held.encode(), tokens)
        assert score == pytest.approx((whole - question).item(), abs=0.05), (context, choice)


def test_the_likeliest_way_on_is_greedy_across_the_edge(tiny_llama):
    harness = DHBPEModel(str(tiny_llama(add_bos_token=True)), device="cpu")
    tokenizer, bias = harness.tokenizer, torch.zeros(700)
    harness.model.lm_head.register_forward_hook(lambda _, __, logits: logits + bias)
    context, choice = next(pair for pair in PAIRS if crosses(tokenizer, *pair))
    whole = tokenizer(context + choice, return_offsets_mapping=True)
    place = whole.char_to_token(len(context))
    choice = choice[: whole.offset_mapping[place][1] - len(context)]
    bias[whole.input_ids[place]] = 100
    (score, is_greedy), longer = scores(harness, [(context, choice), (context, choice + "\1")])
    assert score == pytest.approx(0, abs=1e-3) and is_greedy and not longer[1]
    bias *= -1
    assert not scores(harness, [(context, choice)])[0][1]
