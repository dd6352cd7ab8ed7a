import random
from collections import Counter

import numpy as np
import plain
import pytest
import samples
from effort import examples
from hypothesis import assume, given
from hypothesis import strategies as st

from dhbpe_hf import _core
from dhbpe_hf.vocabulary import BYTES

chunk_counts = st.dictionaries(
    st.sampled_from([8, 8, 63, 64])
    .flatmap(lambda n: st.text("ab", min_size=n // 9 * 9 or 1, max_size=n))
    .map(str.encode),
    st.integers(1, 4),
    min_size=1,
    max_size=5,
).filter(lambda counts: sum(map(len, counts)) <= 64)  # beyond that, toggles may take a sample


def frequent(counts, least):
    seen = Counter()
    for chunk, n in counts.items():
        for i in range(len(chunk)):
            seen.update(
                dict.fromkeys((chunk[i:j] for j in range(i + 1, min(i + 64, len(chunk)) + 1)), n)
            )
    return sorted(substring for substring in seen if seen[substring] >= least)


def total(counts, learned):
    return sum(plain.exposure(counts, learned).values())


@examples(60)
@given(chunk_counts, st.integers(1, 5), st.data())
def test_a_toggle_gives_the_exact_change(counts, least, data):
    pool = [substring for substring in frequent(counts, least) if len(substring) > 1]
    assume(pool)
    learned = data.draw(st.sets(st.sampled_from(pool), max_size=5))
    substrings = _core.Substrings(samples.table(counts).raw, tuple(learned), least, 10**6, False, 2)
    for token, limit in data.draw(
        st.lists(st.tuples(st.sampled_from(pool), st.integers(-3, 3)), max_size=6)
    ):
        change = total(counts, learned ^ {token}) - total(counts, learned)
        assert substrings.toggle(substrings.number(token), limit) == change
        learned ^= {token} if change <= limit else set()


def test_a_substring_in_many_chunks_is_measured_on_a_sample_and_changed_in_all():
    source = random.Random(0)
    chunks = {bytes(source.choices(b"acgt", k=20)) for _ in range(1000)}
    counts = {b"acg" * 9: 500, b"acgtacgt": 70, **dict.fromkeys(chunks, 1)}
    spare = tuple(b"%d" % n for n in range(10, 200))  # a large vocabulary gets smaller samples
    substrings = _core.Substrings(samples.table(counts).raw, spare, 2, 10**6, False, 2)
    learned, exact = set(), []
    for token in b"ac", b"cg", b"acgta", b"ac", b"tacgt", b"ga", b"gattc":
        change = total(counts, learned ^ {token}) - total(counts, learned)
        found = substrings.toggle(substrings.number(token), 10**9)
        assert found == pytest.approx(change, rel=0.3)
        learned, exact = learned ^ {token}, [*exact, found == change]
    assert exact == [False, False, True, False, True, False, True]


@given(samples.texts)
def test_a_search_for_whole_characters_finds_the_same_savings_for_those(text):
    table, found = samples.table({text[:16].encode() or b"a": 2}), []
    for whole in True, False:
        substrings = _core.Substrings(table.raw, (), 2, 10**6, whole, 1)
        savings = np.frombuffer(substrings.savings(1), np.int64)
        found.append({substrings.get(n): savings[n] for n in np.flatnonzero(savings)})
    assert found[0] == {
        t: n for t, n in found[1].items() if t.decode(errors="ignore").encode() == t
    }


@examples(60)
@given(chunk_counts, st.integers(1, 5))
def test_savings_sum_the_shortcuts_that_do_not_overlap(counts, least):
    learned, expected = tuple({b"ab", b"bbb"} & set(frequent(counts, least))), Counter()
    for chunk, n in counts.items():
        before = [total({chunk[:i]: 1}, learned) for i in range(len(chunk) + 1)]
        after = [total({chunk[i:]: 1}, learned) for i in range(len(chunk) + 1)]
        free_from = Counter()
        for i in range(len(chunk)):
            for j in range(i + 2, len(chunk) + 1):
                saved = after[0] - (before[i] + 1 + after[j])
                if saved > 0 and i >= free_from[chunk[i:j]]:
                    expected[chunk[i:j]] += n * saved
                    free_from[chunk[i:j]] = j
    substrings = _core.Substrings(samples.table(counts).raw, learned, least, 10**6, False, 2)
    savings = np.frombuffer(substrings.savings(2), np.int64)
    found = [(substrings.get(number), savings[number]) for number in range(1, len(savings))]
    assert found == [(substring, expected[substring]) for substring in frequent(counts, least)]


@examples(60)
@given(chunk_counts, st.integers(1, 9), st.data())
def test_moves_are_chosen_as_by_a_plain_queue(counts, wanted, data):
    pool = [substring for substring in frequent(counts, 1) if 1 < len(substring) < 6]
    substrings = _core.Substrings(samples.table(counts).raw, (), 1, 10**6, False, 1)
    numbers = np.array(list(map(substrings.number, pool)), np.int64)
    pieces = substrings.pieces(_core.Segmenter(BYTES, b"", False), numbers)
    assert list(bytes(pieces)) == list(map(len, pool))
    moves = [(n, data.draw(st.integers(-60, 0)), data.draw(st.integers(0, 2))) for n in numbers]
    queue, learned = sorted((cost, index) for index, (_, cost, _) in enumerate(moves)), []
    while queue and len(learned) < wanted:
        _, index = queue.pop(0)
        cost = total(counts, [*learned, pool[index]]) - total(counts, learned) + moves[index][2]
        if cost <= min([-1, *(then + abs(then) // 4 for then, _ in queue[:1])]):
            learned.append(pool[index])
        elif cost < 0:
            queue = sorted([*queue, (cost, index)])
    made = substrings.choose(*np.array(moves, np.int64).reshape(-1, 3).T.copy(), wanted, -1, 0.25)
    assert [pool[index] for index in np.frombuffer(made, np.uint32)] == learned


def test_too_many_substrings_raise_the_least_count():
    substrings = _core.Substrings(samples.table({b"ab": 9, b"cdefgh": 2}).raw, (), 2, 5, False, 2)
    assert substrings.number(b"ab") and not substrings.number(b"cd")
