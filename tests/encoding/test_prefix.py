"""`stable_prefix` gives ids that no continuation changes, and gives up little."""

from types import SimpleNamespace

import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from tokenizers import AddedToken, normalizers

from dhbpe_hf import DHBPETokenizer, DHBPETrainer, Encoder
from dhbpe_hf.chunking import CHUNKINGS

PIECES = [
    *samples.PIECES,
    "<eos>",
    "<e",
    "os>",
    "<",
    "ing",
    "tion",
    " pro",
    "при",
    "вет",
    "\u0323",
    "\u1100",
    "\u1161",
]
texts, continuations = samples.joined(PIECES, 12), st.lists(samples.joined(PIECES, 5), max_size=8)
CHANGES = {
    "none": lambda t: None,
    "added": lambda t: t.add_tokens(["<e", "ing the", "the", AddedToken("s><", normalized=False)]),
    "stripping": lambda t: t.add_tokens(
        [
            AddedToken("</", lstrip=True),
            AddedToken("--", rstrip=True),
            AddedToken("in", single_word=True),
        ]
    ),
    "NFC": lambda t: (
        setattr(t.backend_tokenizer, "normalizer", normalizers.NFC()),
        t.add_tokens(["the"]),
    ),
    "prefix space": lambda t: setattr(t, "add_prefix_space", True),
    "as text": lambda t: setattr(t, "split_special_tokens", True),
}
CASES = [(c, ties, "none") for c in CHUNKINGS for ties in ("likeliest", "longest")]
CASES += [(c, "likeliest", change) for c in CHUNKINGS for change in list(CHANGES)[1:]]


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request, saved):
    chunking, ties, change = request.param
    tokenizer = DHBPETokenizer.from_pretrained(
        saved(chunking=chunking, ties=ties), add_bos_token=True, add_eos_token=True
    )
    CHANGES[change](tokenizer)
    return tokenizer, change


@examples(80)
@given(texts, continuations)
def test_no_continuation_changes_the_ids(case, text, more):
    tokenizer, change = case
    ids, rest = tokenizer.stable_prefix(text)
    for each in ["", *more, *PIECES]:
        assert tokenizer.encode(text + each)[: len(ids)] == ids, each
    assert ids[0] == tokenizer.bos_token_id and text.endswith(rest)
    covered = text[: len(text) - len(rest)]
    if change in ("none", "added", "as text", "NFC"):
        expected = normalizers.NFC().normalize_str(covered) if change == "NFC" else covered
        assert tokenizer.decode(ids[1:]) == expected


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_real_text_keeps_all_but_its_last_tokens(saved, chunking):
    encoder, lost = Encoder.load(saved(chunking=chunking)), []
    for text in samples.corpus(8, seed=9):
        whole = encoder.encode(text)
        for stop in range(len(text)):
            ids, rest = encoder.stable_prefix(text[:stop])
            assert whole[: len(ids)] == ids and encoder.decode(ids) + rest == text[:stop]
            lost.append(len(encoder.encode(text[:stop])) - len(ids))
    assert sum(lost) / len(lost) < 1.5


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_nothing_is_given_up_where_nothing_can_change(saved, chunking):
    tokenizer = DHBPETokenizer.from_pretrained(saved(chunking=chunking))
    for text in "", "the<eos>", "the \x01":
        assert tokenizer.stable_prefix(text) == (tokenizer.encode(text), "")
    assert tokenizer.stable_prefix("\x01<eo") == ([1], "<eo")


def test_the_encoder_treats_special_tokens_as_its_encode_does(saved):
    encoder = Encoder.load(saved())
    with pytest.raises(ValueError, match="disallowed special token"):
        encoder.stable_prefix("a<eos>")
    assert encoder.stable_prefix("a<eos>", allowed_special="all") == ([97, 697], "")
    assert 697 not in encoder.stable_prefix("a<eos>\x01", disallowed_special=())[0]


def test_other_stages_are_refused(tokenizer):
    tokenizer.backend_tokenizer.normalizer = normalizers.Lowercase()
    with pytest.raises(ValueError, match="other stages"):
        tokenizer.stable_prefix("a")


@pytest.mark.parametrize("ties", ["likeliest", "longest"])
def test_a_long_run_is_not_segmented_again_for_each_token_that_fits_it(ties, tmp_path, monkeypatch):
    runs = [f"a{' ' * size}b" for size in range(64)] * 9
    DHBPETrainer(300, ties=ties, progress=False).train(runs).save_pretrained(tmp_path)
    encoder, text, sizes = Encoder.load(tmp_path), "a" + " " * 20_000, []
    encoder.encode(text)  # which builds the core with the real segmenter
    model = encoder.pipeline.model
    segment = model.segmenter.segment
    counting = SimpleNamespace(segment=lambda chunk: sizes.append(len(chunk)) or segment(chunk))
    monkeypatch.setattr(model, "segmenter", counting)
    ids, rest = encoder.stable_prefix(text)
    assert encoder.decode(ids) + rest == text and sum(sizes) < 100 * len(text)
    assert all(encoder.encode(text + " " * n)[: len(ids)] == ids for n in range(70))
