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
    return [*plain.BYTES, *samples.learned(phrases)]


def test_it_needs_fewer_tokens_than_the_best_within_words(phrases):
    assert len(phrases) == SIZE and "ĠinĠtheĠend" in phrases.tokenize("so in the end")
    assert token_count(phrases) < 0.95 * token_count(train(chunking="o200k", refine=True))
    assert phrases.training["tokens"] == token_count(phrases, TEXTS)


def phrases_of(tokenizer):
    learned = map(bytes.decode, samples.learned(tokenizer))
    return [token for token in learned if len(plain.chunks(token, "o200k")) > 1]


def test_tokens_keep_to_their_limits(tokens):
    assert max(len(token.split()) for token in tokens) == 4
    assert not [token for token in tokens if b": " in token]
    wide = train(["=" * 500 + "\n"] * 99, 266)
    assert max(len(wide.token_bytes(number)) for number in range(266)) == 64


def test_a_phrase_is_whole_words(phrases):
    lines = [
        plain.chunks(span, "o200k") for text in TEXTS for span in plain.chunks(text, "phrases")
    ]
    runs = {"".join(w[i : i + n]) for w in lines for i in range(len(w)) for n in range(2, 9)}
    assert len(found := phrases_of(phrases)) == phrases.training["phrases"] > 10
    assert runs.issuperset(found)
    # The space before a number is a chunk, and ` and ` would part the next word from its space.
    numbers = train([*TEXTS, *["so and 7"] * 999])
    assert "so and" in phrases_of(numbers)
    assert not [phrase for phrase in phrases_of(numbers) if phrase.endswith(" ")]


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.01, 6), (0.025, 15)])
def test_the_share_caps_the_phrases(share, count):
    tokenizer = train(phrase_share=share)
    assert len(tokenizer) == SIZE and len(phrases_of(tokenizer)) == count
    assert tokenizer.training["settings"]["phrase_share"] == share


def test_a_phrase_must_save_more_than_the_word_that_it_displaces(phrases):
    free = train(phrase_share=1)
    assert 15 < len(phrases_of(free)) < 170
    assert token_count(free, TEXTS) <= 1.002 * token_count(phrases, TEXTS)
    words = [word for word in " ".join(TEXTS).split() if word.isalpha() and word.islower()]
    assert not phrases_of(train([*words, "seen twice", "seen twice"]))


@pytest.mark.parametrize("share", [-0.1, 10, "a tenth", float("nan"), True])
def test_a_bad_share_is_refused(share):
    with pytest.raises(ValueError, match="phrase_share must be from 0 to 1"):
        DHBPETrainer(SIZE, chunking="phrases", phrase_share=share)


def test_a_share_needs_the_chunking(dhbpe, file):
    arguments = file("a.txt", "text"), "-o", "out", "--vocab-size", 300, "--phrase-share", 0.1
    assert "--chunking phrases" in dhbpe("train", *arguments, status=1).err


@pytest.fixture(scope="module", params=["words", "phrases"])
def hostile(request):
    """Trained on text in which the tokens that llama.cpp cannot run are the most frequent."""
    bait = ["2024 １９９８年²²\0\0\0.\n/usr\n \n\r\n", *(f"x{chr(0x4E00 + n)} " for n in range(60))]
    return train([*TEXTS, *bait * 9, *bait[:1] * 300], ties="longest", chunking=request.param)


@given(text=samples.joined([*samples.PIECES, *_PHRASES, "2024", "１９", "²", "\0\0", ".\n/", "丁"]))
def test_a_search_over_the_whole_text_by_characters_gives_the_same_ids(hostile, text):
    """That is how llama.cpp encodes: it has no spans, and falls back on a character's bytes."""
    tokens = [*plain.BYTES, *samples.learned(hostile)]
    assert "\0" not in "".join(token.decode() for token in tokens[256:])
    expected = plain.longest(text.encode(), set(tokens))
    assert [tokens[number] for number in hostile.encode(text)] == expected


def test_a_tie_goes_to_whole_words():
    """By their uses alone, ` of the|m` and `    |word` would win."""
    counts = {" of the": 900, "m": 900, "    ": 150, "word": 150}
    counts |= {" of": 99, " them": 99, "   ": 99, " word": 99}
    tokenizer = train(ChunkCounts(counts, "phrases"), 271)
    assert {"ĠofĠthe", "ĠĠĠĠ", "word"} <= tokenizer.get_vocab().keys()
    assert tokenizer.tokenize(" of them") == ["Ġof", "Ġthem"]
    assert tokenizer.tokenize("    word") == ["ĠĠĠ", "Ġword"]


@given(text=samples.texts)
def test_the_ids_are_those_of_a_plain_dp(phrases, tokens, text):
    scores = json.loads(phrases.backend_tokenizer.to_str())["model"]["vocab"]
    bonuses = {token: score + 2**28 for token, (_, score) in zip(tokens, scores)}
    text += HELD_OUT[len(text) % 60]
    spans = plain.chunks(text, "phrases")
    expected = [token for span in spans for token in plain.likeliest(span.encode(), bonuses)]
    assert [tokens[number] for number in phrases.encode(text)] == expected


def test_the_file_depends_on_no_order_batch_size_or_thread_count(same_tokenizer, monkeypatch):
    # With these, counting and each round take a sample, as they do on a real corpus.
    monkeypatch.setattr("dhbpe_hf.counts.span_sample._LARGEST", 90_000)
    monkeypatch.setattr("dhbpe_hf.training.phrases._MIN_TEXT", 0)
    monkeypatch.setattr("dhbpe_hf.training.phrases._TEXT_PER_TOKEN", 100)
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


@pytest.mark.parametrize(
    "setting", [{"method": "mingram-pp"}, {"overshoot": 1.5}, {"ratio": 0.3}], ids=str
)
def test_the_words_come_from_the_method_and_its_settings(phrases, setting):
    summary = train(**setting).training
    assert summary["settings"].items() >= setting.items()
    facts = ("overshoot", "threshold")
    assert [summary[fact] for fact in facts] != [phrases.training[fact] for fact in facts]


@pytest.mark.parametrize("texts", [TEXTS[:30], ["a b c\n"] * 3, ["abc"], ["12,345"] * 9])
@pytest.mark.parametrize("chunking", ["words", "phrases"])
def test_the_largest_size_in_the_error_works(texts, chunking):
    with pytest.raises(ValueError, match="largest size that works") as error:
        train(texts, 50_000, chunking=chunking)
    size = int(re.search(r"works is (\d+)", str(error.value))[1])
    tokenizer = train(texts, size, chunking=chunking)
    assert len(tokenizer) == size
    assert all(token.decode() in "\0".join(texts) for token in samples.learned(tokenizer))


def test_a_character_seen_only_inside_phrases_keeps_its_token():
    tokenizer = train([text.replace("\n", " │ and\n", 1) for text in TEXTS])
    assert len(tokenizer.encode(" │ and\n")) == len(tokenizer.encode("│")) == 1


def test_rules_of_unseen_widths_cost_no_more_than_under_bpe(phrases):
    rules = ["=" * width + "\n" for width in range(2, 200)]
    bpe = train_bpe(TEXTS, SIZE)
    assert token_count(phrases, rules) <= 1.1 * token_count(bpe, rules)


def test_phrases_take_no_place_from_the_pieces_of_runs():
    texts = [*TEXTS, *["+" * 8] * 30]
    size = next(
        n for n in range(300, 900, 10) if train_bpe(texts, n).tokenize("+" * 8) == ["+" * 8]
    )
    assert train(texts, size).tokenize("+" * 16) == ["+" * 8] * 2


def test_rules_in_another_style_of_line_are_not_spelled_in_bytes():
    assert len(train([*TEXTS, *["┌┐"] * 99]).encode("━" * 10)) == 10


def train_bpe(texts, size):
    return train(texts, size, chunking="o200k", method="bpe")


def test_an_empty_corpus_is_refused():
    with pytest.raises(ValueError, match="no text"):
        train(["<eos>"])


def test_one_huge_line_trains_and_round_trips():
    text = " ".join(random.Random(0).choices(_PHRASES[:-1], k=300_000))
    tokenizer = train([text], 300)
    ids = tokenizer.encode(text)
    assert tokenizer.decode(ids) == text and len(ids) < 340_000


def test_a_prompt_that_ends_at_a_line_end_or_a_colon_is_a_prefix(phrases):
    for text in HELD_OUT:
        ids = phrases.encode(text)
        for end in re.finditer(r"\n(?!\n)|:(?= )", text):
            prompt = phrases.encode(text[: end.end()])
            assert ids[: len(prompt)] == prompt


def test_retraining_keeps_the_share_only_with_phrases():
    old = train(phrase_share=0.01, ratio=0.5)

    def settings(**options):
        new = old.train_new_from_iterator(HELD_OUT, 400, show_progress=False, **options)
        return [new.training["settings"].get(key) for key in ("phrase_share", "ratio")]

    assert settings() == [0.01, 0.5] and settings(method="bpe") == [0.01, None]
    assert settings(phrase_share=0) == [0, 0.5] and settings(chunking="o200k") == [None, 0.5]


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
    result = compare(TEXTS, SIZE, ["dh-bpe", "mingram"], chunking="phrases", **options)
    rows = result.to_dict()["rows"]
    assert [row["label"] for row in rows] == ["bpe", "dh-bpe:chunking=phrases", "mingram"]
    tokenizer = train()
    for name, texts in (("train", TEXTS), ("new", HELD_OUT)):
        assert rows[1]["scores"][name]["tokens"] == token_count(tokenizer, texts)


def test_the_commands_report_on_phrases(phrases, dhbpe, tmp_path):
    phrases.save_pretrained("own")
    summary = dhbpe("inspect", "own").out
    assert f"Phrases: {len(phrases_of(phrases))}\n" in summary
    assert "dh-bpe, refined" in summary and "Exposure threshold" in summary
    assert "Fate: a phrase" in dhbpe("inspect", "own", "--token", " in the end").out
    old = dhbpe("inspect", samples.FOLDER / "frozen/phrases").out
    assert "may cut words" in old and "dh-bpe" not in old
    DHBPETrainer(SIZE, chunking="phrases", progress=False).count(TEXTS).save("counts.parquet")
    table = dhbpe("compare", "counts.parquet", "--vocab-size", 400, "--report", "page.html").out
    assert "chunking=phrases" in table and "phrases" in (tmp_path / "page.html").read_text()
