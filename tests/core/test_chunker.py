import functools
import hashlib
import itertools
import random
import re
from array import array

import plain
import pytest
import regex
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from samples import ASCII_PIECES, PIECES, joined, texts

from dhbpe_hf import _core, split_chunks
from dhbpe_hf.chunking import CHUNKINGS, as_literals, chunking_number, has_spans
from dhbpe_hf.saved.alphabet import to_byte_level
from dhbpe_hf.saved.text_stages import PATTERNS

EVERY_CHARACTER = [chr(code) for code in range(0x110000) if not 0xD800 <= code < 0xE000]


@pytest.mark.parametrize(
    "expected",
    [
        ["a", "   ", "b"],
        ["don't", " x.y-z1", " 1.2-3", "st"],
        [")", ".real", "-", "a", " .b", "..", "c"],
        ["</", "/", "p", "<<", "/", "──", "\0\0"],
        [" 中文", "é’e", " привет"],
    ],
)
def test_the_papers_rules(expected):
    assert split_chunks("".join(expected)) == expected


@pytest.mark.parametrize("chunking", CHUNKINGS)
@examples(400)
@given(text=texts)
def test_chunks_are_those_of_the_pattern(simd, chunking, text):
    assert split_chunks(text, chunking) == plain.chunks(text, chunking)


@given(st.lists(texts), st.sampled_from([1, 3000]))
def test_chunk_offsets_run_on_from_text_to_text(some, copies):
    some = [text * copies for text in some[:3]]  # long ones are cut into several tasks
    sizes = (len(chunk.encode()) for text in some for chunk in split_chunks(text, "o200k"))
    offsets = memoryview(_core.chunk_offsets(some, 1)).cast("q")
    assert offsets.tolist() == [0, *itertools.accumulate(sizes)]


# The pattern takes far longer than the core, and gives the same at every level of SIMD.
remembered_chunks = functools.lru_cache(15)(plain.chunks)


@pytest.mark.slow
@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_long_texts_survive_windows_and_task_cuts(simd, chunking):
    rng = random.Random(1)
    for pieces in (
        ASCII_PIECES,
        [p for p in ASCII_PIECES if len(p) == 1],
        PIECES,
        [*"a1.-' "],
        [*"a \n/;"],
    ):
        text = "".join(rng.choices(pieces, k=120_000))
        assert split_chunks(text, chunking) == remembered_chunks(text, chunking)


# Of two, three and four bytes: each class of each chunking, and what a rule names itself.
WIDE = [*"éÉǅḁḀяЯ中あ\u0301\u093e«，─’—ſ\xa0\x85\u3000\u2028²٣〇🦊𐐀𐐨𝟙"]
NARROW = [*"asA1 .'-\n\r\t/<", "  ", "word"]


def random_mixes(seed, pieces):
    """Each has few kinds of piece, so that long stretches have nothing hard in them."""
    rng = random.Random(seed)
    for _ in range(600):
        some = rng.sample(pieces, rng.randint(2, 7))
        yield rng.choices(some, [4 ** rng.randint(0, 2) for _ in some], k=rng.randint(5, 200))


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_windows_outside_ascii_give_the_patterns_chunks(simd, chunking):
    for text in map("".join, random_mixes(2, WIDE + NARROW)):
        assert split_chunks(text, chunking) == plain.chunks(text, chunking)


@pytest.mark.parametrize("chunking", range(len(CHUNKINGS)))
def test_windows_cut_bad_utf8_as_the_plain_rule_does(simd, chunking):
    bad = b"\x80 \xc1 \xd0 \xe4 \xe4\xb8 \xf0\x9f \xff \xe0\x80\x8a \xe0\x81\xa1".split()
    rows = list(map(b"".join, random_mixes(3, [each.encode() for each in WIDE + NARROW] + bad)))
    texts = b"".join(rows), array("q", [0, *itertools.accumulate(map(len, rows))])
    found = bytes(_core.chunk_offsets(texts, chunking))
    _core.select_simd(0)
    assert found == bytes(_core.chunk_offsets(texts, chunking))


@examples(1000)
@given(text=joined(PIECES))
def test_o200k_is_tiktokens_split(text):
    assert split_chunks(text, "o200k") == plain.O200K.findall(text)


@examples(1000)
@given(text=joined(PIECES))
def test_spans_end_at_numbers_and_line_ends(text):
    rule = r"\p{N}{1,3}|[^\p{N}\r\n]+[\r\n]*|[\r\n]+"
    assert split_chunks(text, "phrases") == regex.findall(rule, text)


@examples(1000)
@given(text=joined(PIECES))
def test_words_are_spans_cut_before_white_space_and_after_letters(text):
    cuts = regex.compile(r"(?<=\S)(?=[^\S\r\n])|(?<=\p{L})(?![\p{L}\p{M}'])")
    expected = [word for span in split_chunks(text, "phrases") for word in cuts.split(span) if word]
    assert split_chunks(text, "words") == expected


@pytest.mark.parametrize("chunking", CHUNKINGS)
@pytest.mark.slow
def test_both_patterns_agree_with_the_core_on_every_character(chunking):
    text = "".join(f"a{char}A{char}1{char}{char}" for char in EVERY_CHARACTER[:0x32000:3])
    text += "".join(EVERY_CHARACTER)
    chunks = split_chunks(text, chunking)
    assert chunks == plain.chunks(text, chunking)
    found = re.finditer(PATTERNS[chunking][1], to_byte_level(text.encode()))
    assert [len(each[0]) for each in found if each[0]] == [len(chunk.encode()) for chunk in chunks]


def test_classes_and_patterns_are_frozen():
    patterns = "".join(PATTERNS[name][level] for name in CHUNKINGS[:2] for level in (False, True))
    digest = hashlib.sha256(_core.unicode_runs() + patterns.encode()).hexdigest()
    assert digest[:16] == "379f3e87fe21ec93"
    later = PATTERNS["phrases"] + PATTERNS["words"]
    digests = " ".join(hashlib.sha256(pattern.encode()).hexdigest()[:16] for pattern in later)
    assert digests == "a591557c674f5e16 99c863140894c6bb 60213aedb711a3b8 829252c301409c3b"
    assert tuple(PATTERNS) == CHUNKINGS


@examples(1000)
@given(text=texts, size=st.integers(0, 200))
def test_a_safe_cut_changes_no_chunk(text, size):
    data = text.encode()
    for chunking, rule in itertools.product(CHUNKINGS, repeat=2):
        if has_spans(chunking) > has_spans(rule):  # a reader goes by the strictest
            continue
        cut = _core.last_cut(data[:size], chunking_number(rule), ())
        halves = [split_chunks(half.decode(), chunking) for half in (data[:cut], data[cut:])]
        assert halves[0] + halves[1] == split_chunks(text, chunking)


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_a_safe_cut_is_found(chunking):
    """The test above would be content with a cut at the start of every text."""
    assert _core.last_cut(b"a line of words\n" * 9, chunking_number(chunking), ()) >= 120


def test_no_cut_falls_inside_a_special_token():
    assert _core.last_cut(b"a\nb <end here>", 0, ()) == 8
    assert _core.last_cut(b"a\nb <end here>", 0, as_literals(["<end here>"])) == 2


def test_an_unknown_chunking_lists_the_known():
    with pytest.raises(ValueError, match="paper, o200k"):
        split_chunks("a", "gpt2")


@pytest.mark.parametrize("chunking", range(len(CHUNKINGS)))
def test_every_overlong_spelling_of_ascii_is_passed(chunking):
    data = b"".join(bytes([0xE0, 0x80 | code >> 6, 0x80 | code & 63]) for code in range(128))
    offsets = array("q", range(0, len(data) + 1, 3))
    assert 128 <= _core.count_chunks((data, offsets), chunking) <= len(data)
