"""Reading the vocabulary of a tokenizer.json in C, beside the plain way."""

from effort import examples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf import _core
from dhbpe_hf.saved.alphabet import ALPHABET

BONUS_OF = {step / 32 - 2**28: step / 32 for step in range(256 * 32)}
sound = st.tuples(st.text(ALPHABET, min_size=1), st.sampled_from(list(BONUS_OF))).map(list)
texts = st.sampled_from(["", " ", "a\0", "ń", "\u0261", "🦊", None, 5, "a" * _core.MAX_TOKEN])
scores = st.sampled_from(
    [-(2**28), 256 - 2**28, -1 - 2**28, 1 / 64 - 2**28, 0, -1, 10**30, float("nan"), None, "1"]
)
odd = st.one_of(
    st.tuples(texts, st.just(-(2.0**28))).map(list),
    st.tuples(st.just("a"), scores).map(list),
    st.sampled_from([None, [], ["a"], ["a", -(2**28), 1], ["a" * (_core.MAX_TOKEN + 1), -(2**28)]]),
)


def plain(vocab):
    try:
        tokens = tuple(bytes(map(ALPHABET.index, text)) for text, _ in vocab)
        bonuses = tuple(BONUS_OF[score] for _, score in vocab)
    except (TypeError, ValueError, KeyError):
        return None
    return (tokens, bonuses) if all(0 < len(token) <= _core.MAX_TOKEN for token in tokens) else None


@examples(500)
@given(before=st.lists(sound), middle=st.lists(odd, max_size=1), after=st.lists(sound, max_size=1))
def test_a_vocabulary_is_read_whole_or_not_at_all(before, middle, after):
    vocab = before + middle + after
    assert _core.read_vocabulary(vocab, ALPHABET) == plain(vocab)
