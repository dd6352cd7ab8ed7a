"""Which tokens are allowed, and that each step of the search obeys that."""

import re
from collections import Counter

import plain
import pytest
import samples
from effort import examples
from hypothesis import assume, given
from hypothesis import strategies as st

from dhbpe_hf import _core
from dhbpe_hf.training import rule
from dhbpe_hf.training.methods import METHODS, resolve_settings
from dhbpe_hf.training.methods.fallbacks import character_counts
from dhbpe_hf.training.methods.merges import Merges
from dhbpe_hf.training.methods.refine import refine
from dhbpe_hf.training.rule import WORD_OR_PHRASE, Rule

NO_AB = Rule((lambda token: not token.endswith(b"ab"),))


@pytest.mark.parametrize("token", [" of the", "中", "１", ".\r\n\n", "\n\n", "a b c d", "=" * 64])
def test_allowed_over_spans(token):
    assert WORD_OR_PHRASE.allows(token.encode())


@pytest.mark.parametrize(
    "token",
    [
        *[
            "12",
            " 1",
            "a²",
            "１９",
            "1\n",
            "\n ",
            ".\n/",
            "\ra",
            "\0\0",
            "a: b",
            "a b c d e",
            "=" * 65,
        ],
        *[b"\xe4\xb8", b" \xe4", b"\xb8\xad", b"\xed\xa0\x80", b"\xc0\x80"],
    ],
    ids=ascii,
)
def test_barred_over_spans(token):
    assert not WORD_OR_PHRASE.allows(token if isinstance(token, bytes) else token.encode())


@examples(500)
@given(samples.joined([*"ab .\n\r12²中", "123"], 12))
def test_no_allowed_token_lies_across_two_spans(text):
    edge = 0
    for span in plain.chunks(text, "phrases")[:-1]:
        edge += len(span)
        across = (text[i:j] for i in range(edge) for j in range(edge + 1, len(text) + 1))
        assert not any(WORD_OR_PHRASE.allows(each.encode()) for each in across)


@given(samples.small_counts)
def test_bpe_makes_only_the_allowed_merges(counts):
    tokens, pair_counts, remaining = plain.bpe(counts, allows=NO_AB.allows)
    merges = Merges(samples.table(counts), rule=NO_AB)
    merges.extend(1)  # which sets a high floor, so that barred pairs are proposed again
    assert merges.learned(1000) == tokens and merges.counts == pair_counts
    assert merges.remaining(len(tokens))[256:].tolist() == [remaining[each] for each in tokens]


@pytest.mark.parametrize("method", METHODS)
@given(counts=samples.small_counts, wanted=st.integers(1, 20))
def test_every_method_and_refinement_fill_the_size_with_allowed_tokens(method, counts, wanted):
    merges = Merges(samples.table(counts), rule=NO_AB)
    assume(size := merges.extend(wanted))
    selection = METHODS[method].select(merges, size, resolve_settings(method))
    learned = [merges.tokens[256 + i] for i in selection.kept]
    for tokens in learned, refine(merges, learned, size, 10**9):
        assert len(set(filter(NO_AB.allows, tokens))) == len(tokens) == size


_PARTS = [
    *" aAbZz19@-_.+:é中ǅ\u0301\0\n",
    "sk-",
    "AKIA",
    "gmail",
    "aB",
    "Cd",
    "a1",
    "abcdef",
    "<eos>",
]


@examples(2000)
@given(samples.joined(_PARTS, 8) | st.text(st.characters(categories=["L", "M"]), max_size=4))
def test_the_shortcuts_of_the_rule_change_no_answer(text):
    token = text.encode()
    assume(token)
    answers = rule.is_word_or_phrase(token), rule.is_phrase(token)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_core, "is_plain_word", lambda text: False)
        patch.setattr(rule, "_MAY_BE_PRIVATE", re.compile(""))
        assert answers == (rule.is_word_or_phrase(token), rule.is_phrase(token))


_BROKEN = [b"\xe4\xb8", b"\xad", b"\xed\xa0\x80", b"\xc0\x80", b"\xf4\x90\x80\x80", b"\xf9\x80"]
_chunks = st.lists(st.sampled_from([*map(str.encode, "aé中中─🦊"), *_BROKEN])).map(b"".join)


@given(st.dictionaries(_chunks, st.integers(1, 1000), min_size=1))
def test_character_counts(counts):
    uses, doubled = Counter(), Counter()
    for chunk, count in counts.items():
        text = chunk.decode(errors="replace")
        for character in set(re.findall(r"[^\0-\x7f\ufffd]", text)):
            uses[character.encode()] += count * text.count(character)
            doubled[character.encode()] += count * text.count(character * 2)
    assert character_counts(samples.table(counts)) == (uses, doubled)
