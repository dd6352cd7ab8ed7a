"""Required tokens, bans and digits, with each method and each chunking."""

import json
import pickle
import random
import re
from pathlib import Path

import plain
import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf import DHBPETokenizer, DHBPETrainer
from dhbpe_hf.chunking import CHUNKINGS
from dhbpe_hf.training.bans import Bans
from dhbpe_hf.training.methods import METHODS

SOURCE = random.Random(0)
NUMBERS = [" ".join(str(int(SOURCE.paretovariate(0.3))) for _ in range(40)) for _ in range(100)]
TEXTS = [*samples.corpus(), *NUMBERS, *["the education of a cat"] * 30, *["٣٤ and ٣٤"] * 30]
SETTINGS = [{"method": method} for method in METHODS] + [{"chunking": c} for c in CHUNKINGS[:3]]
SETTINGS += [
    {"method": "mingram-pp", "chunking": "words"},
    {"method": "pruned-bpe", "refine": True},
]
SETTINGS += [{"method": "mingram", "chunking": "phrases", "ties": "longest"}]
every_setting = pytest.mark.parametrize(
    "settings", SETTINGS, ids=lambda s: "-".join(map(str, s.values()))
)


def train(size=700, data=TEXTS, **options):
    tokenizer = DHBPETrainer(size, progress=False, **options).train(data)
    assert len(tokenizer) == len(tokenizer.get_vocab()) == size
    return tokenizer


def learned(tokenizer):
    return [token.decode(errors="replace") for token in samples.learned(tokenizer)]


def pieces(tokenizer, text):
    return [tokenizer.decode([number]) for number in tokenizer.encode(text)]


@every_setting
def test_required_tokens_are_in_and_banned_ones_are_out(settings):
    required, bans = ["cat", " the", "ing", "Zyzzyva", "日本語", "a"], ["on$", "(?i)ПРИ", r"^\s\s"]
    free, tokenizer = train(**settings), train(require=required, ban=bans, **settings)
    for ban in bans:
        assert any(re.search(ban, token) for token in learned(free))
        assert not any(re.search(ban, token) for token in learned(tokenizer))
    assert [pieces(tokenizer, text) for text in required] == [[text] for text in required]
    assert len(tokenizer.added_tokens_decoder) == 2
    assert tokenizer.batch_decode(tokenizer(TEXTS)["input_ids"]) == TEXTS


def test_a_required_token_cuts_no_longer_one():
    tokenizer = train(require=["cat"], refine=True)
    assert pieces(tokenizer, " education") == [" education"] and pieces(tokenizer, "cat") == ["cat"]


@every_setting
def test_requiring_the_best_tokens_costs_little(settings):
    """The methods must know of them, or they would spend places on their parts."""
    free = train(**settings)
    best = [token for token in learned(free)[:150] if token.isalpha() and token.isascii()]
    tokens = train(require=best, **settings).training["tokens"]
    assert len(best) > 15 and tokens < 1.005 * free.training["tokens"]


def test_a_phrase_may_be_required():
    phrases = [" education of", "to be or not to be: that"]
    tokenizer = train(chunking="phrases", require=phrases)
    assert [pieces(tokenizer, text) for text in phrases] == [[text] for text in phrases]


@pytest.mark.slow
@every_setting
@pytest.mark.parametrize("digits", [1, 3])
def test_numbers_of_one_length_are_cut_alike(settings, digits):
    tokenizer = train(1700 if digits == 3 else 700, digits=digits, **settings)
    with_digits = {token for token in learned(tokenizer) if re.search(r"\d", token)}
    groups = (
        {f"{n:0{width}}" for width in (2, 3) for n in range(10**width)} if digits == 3 else set()
    )
    assert with_digits - {"٣", "٤"} == groups
    source = random.Random(1)
    for length in range(1, 12):
        cuts = set()
        for before, after in [("", ""), (" ", "."), ("x", "th"), ("0.", "\n"), ("$", "-")] * 8:
            number = "".join(source.choices("0011223456789", k=length))
            found = pieces(tokenizer, before + number + after)[len(pieces(tokenizer, before)) :]
            cuts.add(tuple(len(piece) for piece in found if piece.isdigit()))
        (cut,) = cuts
        assert sum(cut) == length and len(cut) == -(-length // digits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": ["New York"]}, r"divides it into \['New', ' York'\]"),
        ({"require": ["a1"], "chunking": "phrases"}, r"\['a', '1'\]"),
        ({"require": ["cat"], "ban": ["x", "^c"]}, r"'cat' matches the ban '\^c'"),
        ({"require": ["utf8"], "digits": 3, "chunking": "paper"}, "digits=3 bars"),
        ({"require": ["12"], "digits": 1}, "digits=1 bars"),
        ({"ban": ["666"], "digits": 3}, "digits=3 needs the token '666'"),
        ({"require": ["a<|pad|>"], "chunking": "phrases"}, "holds the special token"),
        ({"require": [""]}, "1 to 4,096 bytes"),
        ({"require": ["a" * 4097]}, "1 to 4,096 bytes"),
        ({"require": ["\ud800"]}, "valid text"),
        ({"require": ["e\u0301"], "normalize": "NFC", "chunking": "o200k"}, "not in NFC"),
        ({"require": "cat"}, r"Write \['cat'\]"),
        ({"require": [b"cat"]}, "must be a string"),
        ({"ban": "cat"}, r"Write \['cat'\]"),
        ({"ban": ["c++("]}, "no regular expression"),
        ({"ban": ["x*"]}, "matches every token"),
        ({"digits": 2}, "1, 3 or None"),
        ({"digits": True}, "1, 3 or None"),
        ({"normalize": "NFKC"}, '"NFC" or None'),
        ({"digits": 3, "require": ["ab"], "vocab_size": 1358}, "smallest size that works is 1359"),
    ],
)
def test_rules_that_cannot_hold_are_refused_before_any_text(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DHBPETrainer(**{"vocab_size": 2000} | options)


@pytest.mark.parametrize("chunking", CHUNKINGS)
@pytest.mark.slow
def test_the_smallest_and_the_largest_size_work(chunking):
    assert learned(train(260, [], require=["ab", "cd"], chunking=chunking)) == ["ab", "cd"]
    options = {"require": ["ab"], "ban": ["[^a-m]"], "chunking": chunking}
    with pytest.raises(ValueError, match="under these rules") as error:
        train(5000, **options)
    train(int(re.search(r"works is (\d+)", str(error.value))[1]), **options)


PATTERNS = [
    r"^a",
    r"\Ab\Z",
    r"a|b$",
    r"^a|c",
    r"(a)\1",
    r"(?i)A.c",
    r"(?u)c\b",
    r"(?#x)bc",
    r"\udcc3",
    r"\A\x61\ b(?#y)",
    r"(?x) a b # c",
    r"(?P<n>b)(?P=n)",
    "ca",
]


@examples(300)
@given(
    st.lists(st.sampled_from(PATTERNS), max_size=4),
    st.lists(st.sampled_from(b"abc \xc3"), max_size=4),
)
def test_joined_bans_match_what_each_one_matches(patterns, token):
    text = bytes(token).decode(errors="surrogateescape")
    allowed = Bans(patterns).allow(bytes(token))
    assert allowed == (not any(re.search(pattern, text) for pattern in patterns))


def test_a_compiled_ban_keeps_its_flags():
    assert not any("the" in token for token in learned(train(ban=[re.compile("THE", re.I)])))


def test_retraining_keeps_the_rules():
    rules = {"require": ["Zyzzyva"], "ban": ["ing"], "digits": 1, "normalize": "NFC"}
    trainer = pickle.loads(pickle.dumps(DHBPETrainer(700, progress=False, **rules)))
    old = trainer.train(TEXTS)
    for changes in {}, {"method": "bpe"}, {"chunking": "phrases"}:
        new = old.train_new_from_iterator(TEXTS, 600, progress=False, **changes)
        assert rules.items() <= new.training["settings"].items()
        assert "Zyzzyva" in learned(new) and not any("ing" in token for token in learned(new))
    new = old.train_new_from_iterator(TEXTS, 600, progress=False, ban=(), normalize=None)
    assert "ing" in learned(new) and new.decode(new.encode("e\u0301")) == "e\u0301"
    assert new.training["settings"].keys() & rules.keys() == {"require", "digits"}


def candidates(folder):
    merges, tokens = json.loads((folder / "dhbpe_training.json").read_bytes()), list(plain.BYTES)
    for left, right in zip(*(merges["candidates"][side] for side in ("left", "right"))):
        tokens.append(tokens[left] + tokens[right])
    return tokens


@pytest.mark.parametrize("chunking", ["paper", "words", "phrases"])
def test_no_saved_file_holds_a_ban_or_what_it_matches(tmp_path, chunking):
    texts = [*TEXTS, *["ask Xanthippe now"] * 99]
    files = train(data=texts, ban=["Xanthippe"], chunking=chunking).save_pretrained(tmp_path)
    assert not any(b"Xanthippe" in Path(file).read_bytes() for file in files)
    assert len(candidates(tmp_path)) > 500 and b"Xanthippe" not in b"|".join(candidates(tmp_path))
    loaded = DHBPETokenizer.from_pretrained(tmp_path)
    with pytest.raises(ValueError, match="trained with bans"):
        loaded.train_new_from_iterator(texts, 600)
    assert len(loaded.train_new_from_iterator(texts, 600, ban=[], progress=False)) == 600


def test_the_bans_of_an_earlier_release_are_not_saved_again(tmp_path):
    DHBPETokenizer.from_pretrained(samples.FOLDER / "frozen/rules").save_pretrained(tmp_path)
    assert "ban" not in DHBPETokenizer.from_pretrained(tmp_path).training["settings"]
    assert b"ing" not in b"|".join(candidates(tmp_path))


@pytest.mark.parametrize("ban", ["cafe\u0301", r"cafe\u0301", "(?i)CAFE\u0301", r"caf+e\u0301$"])
def test_a_ban_that_is_not_in_nfc_matches_normalized_text(ban):
    options = {"data": [*TEXTS, *["a cafe\u0301"] * 99], "normalize": "NFC"}
    assert " café" in learned(train(**options))
    assert not any("café" in token for token in learned(train(ban=[ban], **options)))


def test_plain_bans_have_no_limit_and_patterns_have():
    names = [f"name{number}" for number in range(10_000)]
    assert not any("ing" in token for token in learned(train(ban=[*names, "ing"])))
    with pytest.raises(ValueError, match="limit for those is 500"):
        DHBPETrainer(ban=[f"(?i){name}" for name in names])


def test_a_ban_that_would_run_for_ever_is_refused():
    with pytest.raises(ValueError, match=r"repeat within a repeat.*\(a\|aa\)"):
        train(data=[*TEXTS, *["a" * 64] * 99], ban=[r"^(a|aa)+(?=\d)|^(a|a)*(?=\d)"])


def test_an_added_token_has_a_limit():
    with pytest.raises(ValueError, match="limit of 4,096 bytes"):
        DHBPETrainer(special_tokens=["x" * 10**6])
    with pytest.raises(ValueError, match="limit of 4,096 bytes"):
        train().add_tokens(["x" * 10**6])
