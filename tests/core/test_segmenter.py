import random
import re
from collections import Counter

import numpy as np
import plain
import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from plain import BYTES
from samples import id_lists

from dhbpe_hf import _core, split_chunks
from dhbpe_hf.training.exposure import deletion_loss, exposure
from dhbpe_hf.vocabulary import Vocabulary


def words(low, high):
    return st.text("abc", min_size=low, max_size=high).map(str.encode)


@st.composite
def vocabularies(draw, ties="likeliest"):
    learned = draw(st.lists(words(2, 7), unique=True, max_size=40))
    highest = draw(st.sampled_from([100, 255 + 31 / 32]))  # which shortens the vector code's lanes
    choices = st.sampled_from([0, 1 / 32, 1, 1 + 1 / 32, 2, highest])
    scores = draw(st.lists(choices, min_size=43, max_size=43))
    bonuses = [0] * 97 + scores[:3] + [0] * 156 + scores[3 : 3 + len(learned)]
    return Vocabulary((*BYTES, *learned), tuple(bonuses), ties)


def segment(vocabulary, chunk):
    return [vocabulary.tokens[number] for number in vocabulary.segmenter().segment(chunk)]


def every_segmentation(chunk, tokens):
    if not chunk:
        yield []
    for size in range(1, len(chunk) + 1):
        if chunk[:size] in tokens:
            yield from ([chunk[:size], *rest] for rest in every_segmentation(chunk[size:], tokens))


@examples(300)
@given(vocabularies("longest"), words(0, 11))
def test_longest_rule_by_brute_force(vocabulary, chunk):
    paths = every_segmentation(chunk, set(vocabulary.tokens))
    best = min(paths, key=lambda path: (len(path), [-len(token) for token in path]))
    assert segment(vocabulary, chunk) == best == plain.longest(chunk, set(vocabulary.tokens))


@examples(300)
@given(vocabularies(), words(0, 11))
def test_likeliest_rule_by_brute_force(vocabulary, chunk):
    bonuses = dict(zip(vocabulary.tokens, vocabulary.bonuses))

    def rank(path):
        return len(path), -sum(map(bonuses.get, path)), [-len(token) for token in reversed(path)]

    best = min(every_segmentation(chunk, bonuses), key=rank)
    assert segment(vocabulary, chunk) == best == plain.likeliest(chunk, bonuses)


@pytest.mark.parametrize("ties", ["likeliest", "longest"])
@examples(25)
@given(data=st.data(), seed=st.integers(0, 1000), threads=st.sampled_from([1, 3]))
def test_batches_and_caches_agree_with_the_plain_segmenter(simd, ties, data, seed, threads):
    segmenter, rng = data.draw(vocabularies(ties)).segmenter(), random.Random(seed)
    sizes = rng.choices([1, 3, 7, 14, 15, 16, 40, 254, 255, 2047, 2048], k=rng.choice([3, 700]))
    pool = ["".join(rng.choices("abc", k=size)) for size in sizes]
    pool += [word[:16] + word[16:][::-1][8:] + word[16:][-8:] for word in pool]  # equal cache keys
    texts = [" ".join(rng.choices(pool, k=rng.choice([0, 2, 1500]))) for _ in range(4)]
    expected = [
        [number for chunk in split_chunks(text) for number in segmenter.segment(chunk.encode())]
        for text in texts
    ]
    encoder = _core.Encoder(segmenter, 0, ())
    for _ in range(2):
        assert id_lists(encoder.encode(texts, threads)) == expected


@pytest.mark.parametrize("ties", ["likeliest", "longest"])
@examples(40)
@given(
    data=st.data(), seed=st.integers(0, 1000), longest=st.sampled_from([2, 15, 16, 64, 255, 256])
)
def test_spans_agree_with_the_plain_segmenter(simd, ties, data, seed, longest):
    """With spans that lanes begin inside, spans that are cut at seams, and runs that have none."""
    rng, drawn = random.Random(seed), data.draw(vocabularies(ties))
    long = ["c" + "".join(rng.choices("ab", k=longest - 2)) + "d", "d" * longest]
    tokens, bonuses = (*drawn.tokens, *map(str.encode, long)), (*drawn.bonuses, 1, 99.5)
    segmenter = Vocabulary(tokens, bonuses, ties).segmenter()

    def span():
        parts = rng.choice(["abc", "abc ", "d", [*"abc", *long]])
        size = rng.choice([0, 1, 9, 700, 2047, 2048, 4100, 9000])
        return "".join(rng.choices(parts, k=size))[:size] + rng.choice(
            ["\n", "1", "<e>", "<" * 3000]
        )

    texts = ["".join(span() for _ in range(rng.choice([0, 1, 12]))) for _ in range(6)]
    literals = {"<e>": 900, "<" * 3000: 901}

    def plain_ids(text):
        for part in re.split(f"({'|'.join(literals)})", text):
            if part in literals:
                yield literals[part]
                continue
            for chunk in split_chunks(part, "phrases"):
                yield from segmenter.segment(chunk.encode())

    added = tuple((text.encode(), number, False) for text, number in literals.items())
    rows = _core.Encoder(segmenter, 2, added).encode(texts, 2)
    assert id_lists(rows) == [list(plain_ids(text)) for text in texts]


@pytest.mark.parametrize("bonus", [100 + 31 / 32, 131, 255 + 31 / 32])
@pytest.mark.parametrize("pairs", [200, 490, 1000, 40_000])
def test_bonuses_never_outweigh_a_token(simd, bonus, pairs):
    """`a|ba|ba|...|b` has one token more than `ab|ab|...`, and the highest bonus at every step."""
    vocabulary = Vocabulary((*BYTES, b"ab", b"ba"), (*[bonus] * 256, 0, bonus), "likeliest")
    rows = _core.Encoder(vocabulary.segmenter(), 2, ()).encode(["ab" * pairs] * 9, 1)
    assert id_lists(rows) == [[256] * pairs] * 9


def test_a_lane_of_single_bytes_keeps_its_scores_in_range(simd):
    segmenter = Vocabulary(tuple(BYTES), (0,) * 256, "likeliest").segmenter()
    texts = ["a" * size for size in range(1900, 2049, 7)]
    rows = _core.Encoder(segmenter, 2, ()).encode(texts, 1)
    assert id_lists(rows) == [list(text.encode()) for text in texts]


@examples(30)
@given(vocabularies(), st.integers(0, 1000))
def test_deletion_loss_in_a_batch_equals_that_of_each_chunk_alone(vocabulary, seed):
    rng = random.Random(seed)
    chunks = ["".join(rng.choices("abc", k=rng.choice([5, 900, 2048]))) for _ in range(9)]
    table = samples.table(Counter(chunks))
    # A token this long keeps every long chunk out of the batch.
    alone = Vocabulary((*vocabulary.tokens, b"z" * 256), (*vocabulary.bonuses, 0), "likeliest")
    losses = [deletion_loss(each.segmenter(), table).tolist() for each in (vocabulary, alone)]
    assert losses[0] == losses[1][:-1]


@given(vocabularies(), st.dictionaries(words(1, 30), st.integers(1, 2**40), max_size=20))
def test_exposure_and_deletion_loss(vocabulary, counts):
    tokens, table = vocabulary.tokens, samples.table(counts)
    expected = plain.exposure(counts, tokens[256:])
    assert exposure(tokens[256:], table).tolist() == [expected[token] for token in tokens]
    expected = plain.deletion_loss(counts, dict(zip(tokens, vocabulary.bonuses)))
    assert deletion_loss(vocabulary.segmenter(), table).tolist() == [expected[t] for t in tokens]


def test_the_longest_allowed_token_matches():
    vocabulary = Vocabulary((*BYTES, b"a" * _core.MAX_TOKEN))
    assert vocabulary.segmenter().segment(b"a" * (3 * _core.MAX_TOKEN + 1)) == [256, 256, 256, 97]


@pytest.mark.parametrize(
    "tokens", [BYTES[1:], BYTES[::-1], [*BYTES, b""], [*BYTES, b"ab", b"ab"], [*BYTES, b"a" * 4097]]
)
def test_a_bad_vocabulary_is_refused(tokens):
    with pytest.raises(ValueError, match="256 bytes in order"):
        Vocabulary(tuple(tokens)).segmenter()


@pytest.mark.parametrize("offsets", [[], [0, 4], [2, 1], [-1, 1]])
def test_offsets_outside_the_data_are_refused(offsets):
    with pytest.raises(ValueError, match="offsets"):
        _core.count_chunks((b"abc", np.array(offsets, np.int64)), 0)


@pytest.mark.parametrize("length", [254, 255, 256, 300])
def test_long_tokens_in_a_batch(length):
    segmenter = Vocabulary((*BYTES, b"a" * length, b"a" * 100)).segmenter()
    texts = ["a" * size for size in range(700)]
    rows = id_lists(_core.Encoder(segmenter, 0, ()).encode(texts, 1))
    assert rows == [segmenter.segment(text.encode()) for text in texts]


def test_ids_stay_right_when_the_cache_fills_and_empties():
    encoder = _core.Encoder(Vocabulary(tuple(BYTES)).segmenter(), 0, ())
    words = np.random.default_rng(0).integers(97, 123, (1_000_000, 16), np.uint8)
    words[:, [0, 5]] = 32
    for _ in range(2):
        ids, _ = encoder.encode([words.tobytes().decode()], 1).take()
        assert np.array_equal(np.frombuffer(ids, np.uint32), words.ravel())
