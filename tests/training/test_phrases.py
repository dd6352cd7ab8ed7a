"""Vocabularies whose tokens span words, from training to what a prompt can rely on."""

import json
import random
import re

import plain
import pytest
import samples
from hypothesis import given

from dhbpe_hf import ChunkCounts, DHBPETokenizer, DHBPETrainer, compare
from dhbpe_hf.util import machine

SIZE = 600
_PHRASES = ["of the", "in the end", "it is", "one of the best of all", "Note: the", "and", "a", "7"]


def prose(documents, seed):
    rng, words = random.Random(seed), " ".join(samples.corpus(40)).split()

    def line():
        parts = [rng.choice(rng.choice([_PHRASES, words])) for _ in range(rng.randint(1, 20))]
        return " ".join(parts) + rng.choice([".\n", ":\n", "\n\n", "\n" + "=" * 37 + "\n"])

    return ["".join(line() for _ in range(rng.randint(1, 5))) for _ in range(documents)]


TEXTS, HELD_OUT = prose(400, 0), prose(60, 1)


def train(data=TEXTS, size=SIZE, **options):
    options = {"chunking": "phrases", "special_tokens": samples.SPECIAL} | options
    return DHBPETrainer(size, progress=False, **options).train(data)


def token_count(tokenizer, texts=HELD_OUT):
    return len(tokenizer.encode_flat(texts)[0])


@pytest.fixture(scope="module")
def phrases():
    return train()


@pytest.fixture(scope="module")
def tokens(phrases):
    return [phrases.token_bytes(number) for number in range(phrases.vocab_size)]


def test_it_needs_fewer_tokens_than_the_best_within_words(phrases):
    assert len(phrases) == SIZE and "ĠinĠtheĠend" in phrases.tokenize("so in the end")
    assert token_count(phrases) < 0.95 * token_count(train(chunking="o200k", refine=True))
    assert phrases.training["tokens"] == token_count(phrases, TEXTS)


def test_tokens_keep_to_their_limits(phrases, tokens):
    assert max(len(token.split()) for token in tokens) == 4
    assert phrases.training["phrases"] == sum(len(token.split()) > 1 for token in tokens)
    assert not [token for token in tokens if b": " in token or re.search(rb"\n[^\n]|\D\d", token)]
    wide = train(["=" * 500 + "\n"] * 99, 266)
    assert max(len(wide.token_bytes(number)) for number in range(266)) == 64


@given(text=samples.texts)
def test_the_ids_are_those_of_a_plain_dp(phrases, tokens, text):
    scores = json.loads(phrases.backend_tokenizer.to_str())["model"]["vocab"]
    bonuses = {token: int(score) + 2**28 for token, (_, score) in zip(tokens, scores)}
    text += HELD_OUT[len(text) % 60]
    spans = plain.chunks(text, "phrases")
    expected = [token for span in spans for token in plain.likeliest(span.encode(), bonuses)]
    assert [tokens[number] for number in phrases.encode(text)] == expected


def test_the_file_depends_on_no_order_batch_size_or_thread_count(same_tokenizer, monkeypatch):
    # With these, counting and each round take a sample, as they do on a real corpus.
    monkeypatch.setattr("dhbpe_hf.counts.span_sample._LARGEST", 90_000)
    monkeypatch.setattr("dhbpe_hf.training.methods.phrases._LEAST_TEXT", 0)
    monkeypatch.setattr("dhbpe_hf.training.methods.phrases._TEXT_PER_TOKEN", 100)
    expected = train()
    assert len(expected.training["notes"]) == 2 and len(expected) == SIZE
    monkeypatch.setattr("dhbpe_hf.corpus.corpus.BATCH_ROWS", 7)
    for threads in (1, 5):
        with machine.threads(threads):
            assert same_tokenizer(train(random.Random(threads).sample(TEXTS, len(TEXTS))), expected)


def test_counts_train_what_their_text_does(phrases, same_tokenizer, dhbpe, tmp_path):
    for name, texts in (("a", TEXTS[:99]), ("b", TEXTS[99:])):
        (tmp_path / f"{name}.json").write_text(json.dumps(texts))
    special = [f"--special-token={role}={token}" for role, token in samples.SPECIAL.items()]
    dhbpe("count", "a.json", "-o", "a.parquet", "--chunking", "phrases", *special)
    dhbpe("train", "a.parquet", "b.json", "-o", "out", "--vocab-size", SIZE)
    assert same_tokenizer("out", phrases)
    by_hand = {span.decode(): n for span, n in plain.count(TEXTS, "phrases").items()}
    assert same_tokenizer(train(ChunkCounts(by_hand, "phrases")), phrases)


def test_a_special_token_that_was_counted_is_not_learned():
    counts = DHBPETrainer(300, chunking="phrases", progress=False).count(["a <eos> b\n"] * 50)
    tokenizer = train(counts, 260)
    assert b"<" not in tokenizer.token_bytes(256)


@pytest.mark.parametrize(
    "setting",
    [{"method": "bpe"}, {"overshoot": 1.07}, {"ratio": 0.5}, {"protect_spaces": False}],
    ids=str,
)
def test_settings_of_other_methods_are_refused(setting):
    with pytest.raises(
        ValueError, match=f"cannot take that {next(iter(setting))}: it has a method"
    ):
        DHBPETrainer(SIZE, chunking="phrases", **setting)


@pytest.mark.parametrize("texts", [TEXTS[:30], ["a b c\n"] * 3, ["abc"]])
def test_the_largest_size_in_the_error_works(texts):
    with pytest.raises(ValueError, match="largest size that works") as error:
        train(texts, 50_000)
    size = int(re.search(r"works is (\d+)", str(error.value))[1])
    assert len(train(texts, size)) == size


def test_a_character_seen_only_inside_phrases_keeps_its_token():
    tokenizer = train([text.replace("\n", " │ and\n", 1) for text in TEXTS])
    assert len(tokenizer.encode(" │ and\n")) == len(tokenizer.encode("│")) == 1


def test_rules_of_unseen_widths_cost_no_more_than_under_bpe(phrases):
    rules = ["=" * width + "\n" for width in range(2, 200)]
    bpe = train(chunking="o200k", method="bpe")
    assert token_count(phrases, rules) <= 1.1 * token_count(bpe, rules)


def test_an_empty_corpus_is_refused():
    with pytest.raises(ValueError, match="no text"):
        train(["<eos>"])


def test_one_huge_line_trains_and_round_trips():
    text = " ".join(random.Random(0).choices(_PHRASES[:-1], k=300_000))
    tokenizer = train([text], 300)
    ids = tokenizer.encode(text)
    assert tokenizer.decode(ids) == text and len(ids) < 310_000


def test_no_token_crosses_words_that_the_user_gives(phrases):
    words = ["so", " in", " the", " end"]
    result = phrases(words, is_split_into_words=True)
    assert result.input_ids == [number for word in words for number in phrases.encode(word)]
    assert set(result.word_ids()) == {0, 1, 2, 3}


def test_offsets_cover_a_phrase(phrases):
    assert phrases("so in the end", return_offsets_mapping=True).offset_mapping[-1] == (2, 13)


def test_a_prompt_that_ends_at_a_line_end_or_a_colon_is_a_prefix(phrases):
    for text in HELD_OUT:
        ids = phrases.encode(text)
        for end in re.finditer(r"\n(?!\n)|:(?= )", text):
            prompt = phrases.encode(text[: end.end()])
            assert ids[: len(prompt)] == prompt


@pytest.mark.parametrize(
    ("turn", "invitation"),
    [
        ("<bos>{{ m.role }}\n{{ m.content }}<eos>\n", "<bos>assistant\n"),
        ("{{ m.role }}<bos>{{ m.content }}<eos>", "assistant<bos>"),
        ("{{ m.role }}: {{ m.content }}\n", "assistant:"),
    ],
)
def test_a_chats_prompt_is_a_prefix_of_the_whole_chat(phrases, turn, invitation):
    template = "{% for m in messages %}" + turn + "{% endfor %}"
    template += "{% if add_generation_prompt %}{{ " + json.dumps(invitation) + " }}{% endif %}"
    for question, answer in zip(HELD_OUT, ["the end", *HELD_OUT[::-1]]):
        chat = [{"role": "user", "content": question}, {"role": "assistant", "content": answer}]
        options = {"chat_template": template, "return_dict": False}
        prompt = phrases.apply_chat_template(chat[:1], add_generation_prompt=True, **options)
        assert phrases.decode(prompt).endswith(invitation)
        assert phrases.apply_chat_template(chat, **options)[: len(prompt)] == prompt


def test_retraining_keeps_the_chunking_or_takes_it_up(phrases, saved):
    other = DHBPETokenizer.from_pretrained(saved(method="mingram"))
    expected = train(HELD_OUT, 400).get_vocab()
    for old, options in ((phrases, {}), (other, {"chunking": "phrases"})):
        new = old.train_new_from_iterator(HELD_OUT, 400, show_progress=False, **options)
        assert new.get_vocab() == expected and len(new.tokenize(" of the")) == 1


@pytest.mark.parametrize("sampled", [False, True])
def test_compare_reports_the_tokens_of_the_tokenizer(monkeypatch, sampled):
    if sampled:
        monkeypatch.setattr("dhbpe_hf.counts.span_sample._LARGEST", 50_000)
    special = list(samples.SPECIAL.values())
    options = {"evaluate": {"new": HELD_OUT}, "special_tokens": special, "progress": False}
    rows = compare(TEXTS, SIZE, ["dh-bpe", "mingram"], chunking="phrases", **options)._rows
    assert [row.label for row in rows] == ["bpe", "dh-bpe:chunking=phrases", "mingram"]
    tokenizer = train()
    for name, texts in (("train", TEXTS), ("new", HELD_OUT)):
        assert rows[1].scores[name].tokens == token_count(tokenizer, texts)


def test_the_commands_report_on_phrases(phrases, dhbpe, tmp_path):
    phrases.save_pretrained("own")
    assert "Tokens of two or more words" in dhbpe("inspect", "own").out
    assert "not a BPE candidate" in dhbpe("inspect", "own", "--token", " in the end").out
    DHBPETrainer(SIZE, chunking="phrases", progress=False).count(TEXTS).save("counts.parquet")
    table = dhbpe("compare", "counts.parquet", "--vocab-size", 400, "--report", "page.html").out
    assert "chunking=phrases" in table and "phrases" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, ['chunking="phrases"', "refine=True"]),
        ({"chunking": "o200k", "refine": True}, ['chunking="phrases"']),
        ({"chunking": "phrases"}, []),
    ],
)
def test_the_summary_says_which_settings_save_more(capsys, options, advice):
    DHBPETrainer(300, **options).train(HELD_OUT)
    summary = capsys.readouterr().err
    assert ("predicted text worse" in summary) == bool(advice)
    lines = "".join(re.findall("For fewer tokens.*", summary))
    assert re.findall('chunking="phrases"|refine=True', lines) == advice
