"""With NFC, the core gives the ids and the offsets of the stock backend."""

import json
import pickle
import sys
import unicodedata

import pyarrow as pa
import pytest
import samples
from effort import examples
from hypothesis import given
from hypothesis import strategies as st
from tokenizers import AddedToken, Tokenizer, normalizers

from dhbpe_hf import (
    ChunkCounts,
    DHBPETokenizer,
    DHBPETrainer,
    Encoder,
    _core,
    normalizing,
    read_corpus,
)
from dhbpe_hf.chunking import CHUNKINGS
from dhbpe_hf.hf.tokenizer import pipeline_of
from dhbpe_hf.util import machine

STOCK = normalizers.NFC().normalize_str
MARKS = "\u0301\u0323\u0302\u0308\u0338\u0344\u0345\u0334\u05b0\u093c\u0f71\u0f73\u3099\U0001d165"
HANGUL = "\u1100\u1161\u11a8\u1112\u1175\u11c2가각한"
OTHERS = (
    "aeAK<>= \n1é\u1ea1\u212a\u212b\u2000\u0958न\u09c7\u09be\u0dd9\u0dcf\u0dcaか\uf900🦊\U0001d15e"
)
# Marks and compositions of Unicode 10 to 16, which the backend's tables lack.
NEWER = "\u1df6\u07fd\u1ac0\u0898\u0d3b\U00011935\U00011930\U00011938\U000105d2\u0307\U0001e08f"
PIECES = [*MARKS, *HANGUL, *OTHERS, *NEWER, "<eos>", "<K>", "<\u212a>", "café", " the", "x" * 40]
texts = samples.joined(PIECES, 30)


def ours(text):
    return normalizing.normalized(text, ()).text


@examples(2000)
@given(texts)
def test_any_text_is_normalized_as_the_backend_does(text):
    expected = STOCK(text)
    assert ours(text) == expected and normalizing.is_normal([text]) == (text == expected)
    array = pa.array(["a", text, "é"], pa.large_string())[1:]
    assert normalizing.normalized_array(array, ()).to_pylist() == [expected, "é"]


@pytest.mark.slow
@pytest.mark.full_size
@pytest.mark.parametrize(
    "around", ["{}", "a{}\u0334", "a\u0345{}", "{}\u0301", "\u1100{}\u11a8", "NFD"]
)
def test_every_character_is_normalized_as_the_backend_does(around):
    characters = [chr(n) for n in range(sys.maxunicode + 1) if not 0xD800 <= n < 0xE000]
    text = " ".join(map(around.format, characters))
    text = unicodedata.normalize("NFD", " ".join(characters)) if around == "NFD" else text
    same = ours(text) == STOCK(text)  # an assertion would try to show the difference
    assert same


def test_ordinary_text_with_marks_is_passed_over():
    text = "हिन्दी भाषा বাংলা ভাষা தமிழ் மொழி ภาษาไทยที่นี่ اللُّغَة 한국어 Tiếng Việt が"
    assert not _core.nfc_suspects([STOCK(text)], 1)


def set_on_the_backend(tokenizer):
    tokenizer.backend_tokenizer.normalizer = normalizers.NFC()


CHANGES = {
    "none": lambda t: None,
    "tokens": lambda t: t.add_tokens(["café", "가", AddedToken("<K>", normalized=False)]),
    "special tokens as text": lambda t: setattr(t, "split_special_tokens", True),
    "prefix space": lambda t: setattr(t, "add_prefix_space", True),
    "stripping": lambda t: t.add_tokens([AddedToken("<K>", lstrip=True, normalized=False)]),
}


@pytest.fixture(
    scope="module",
    params=[(c, "none") for c in CHUNKINGS] + [("paper", c) for c in list(CHANGES)[1:]],
)
def pair(request, saved):
    """Ours, with the stock backend of its file."""
    chunking, change = request.param
    if change == "none":
        tokenizer = DHBPETokenizer.from_pretrained(saved(chunking=chunking, normalize="NFC"))
    else:
        set_on_the_backend(tokenizer := DHBPETokenizer.from_pretrained(saved()))
    CHANGES[change](tokenizer)
    stock = Tokenizer.from_str(tokenizer.backend_tokenizer.to_str())
    stock.encode_special_tokens = tokenizer.split_special_tokens
    return pickle.loads(pickle.dumps(tokenizer)), stock


@examples(300)
@given(st.lists(texts, min_size=1, max_size=4))
def test_ids_offsets_and_words_are_the_backends(pair, batch):
    tokenizer, stock = pair
    assert pipeline_of(tokenizer)
    expected, result = stock.encode_batch(batch), tokenizer(batch, return_offsets_mapping=True)
    assert result["input_ids"] == tokenizer(batch).input_ids == [each.ids for each in expected]
    assert result["offset_mapping"] == [each.offsets for each in expected]
    assert [result.word_ids(row) for row in range(len(batch))] == [e.word_ids for e in expected]
    assert [e.offsets for e in pickle.loads(pickle.dumps(tokenizer(batch))).encodings] == result[
        "offset_mapping"
    ]
    ids, _ = tokenizer.encode_flat(pa.array(batch))
    assert ids.tolist() == [number for each in expected for number in each.ids]
    both = stock.encode(batch[0], batch[-1] + "a")
    result = tokenizer(batch[0], batch[-1] + "a", return_offsets_mapping=True)
    assert (result["input_ids"], result["offset_mapping"]) == (both.ids, both.offsets)


def test_a_long_text_on_two_threads_and_in_the_encoder(saved, corpus, python):
    folder = saved(normalize="NFC")
    document = json.loads((folder / "tokenizer.json").read_bytes())
    assert [stage["type"] for stage in document["normalizer"]["normalizers"]] == [
        "NFC",
        "ByteLevel",
    ]
    text = unicodedata.normalize("NFD", "".join(corpus) * 5 + " 한국어")
    expected = Tokenizer.from_file(str(folder / "tokenizer.json")).encode(text).ids
    encoder = pickle.loads(pickle.dumps(Encoder.load(folder)))
    with machine.threads(2):
        assert encoder.encode_flat([text])[0].tolist() == encoder.encode(text) == expected
    code = """
import sys, dhbpe_hf
encoder = dhbpe_hf.Encoder.load(sys.argv[1])
assert encoder.encode("e\\u0301") == encoder.encode("\\xe9") and "tokenizers" not in sys.modules
"""
    python(code, folder)


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_counting_normalizes_and_the_counts_remember(chunking, corpus, file, tmp_path, monkeypatch):
    monkeypatch.setattr("dhbpe_hf.corpus.formats.plain_text.BATCH_BYTES", 997)
    plain = DHBPETrainer(400, chunking=chunking, progress=False)
    trainer = DHBPETrainer(400, chunking=chunking, normalize="NFC", progress=False)
    text = "".join(corpus)
    path = file("a.txt", unicodedata.normalize("NFD", text) + "<|pad|>\u0338")
    trainer.count(read_corpus(path), checkpoint=tmp_path / "c").save(tmp_path / "counts")
    counts, raw = ChunkCounts.load(tmp_path / "counts"), plain.count([STOCK(text), "\u0338"])
    assert dict(counts.items()) == dict(raw.items())
    for each in pickle.loads(pickle.dumps(counts)), ChunkCounts.merge([counts, counts]):
        assert each.normalize == "NFC" and trainer.train(each).decode([97]) == "a"
    for wrong in (lambda: trainer.train(raw), lambda: ChunkCounts.merge([counts, raw])):
        with pytest.raises(ValueError, match="--normalize NFC"):
            wrong()
    with pytest.raises(ValueError, match="other data or settings"):
        plain.count(read_corpus(path), checkpoint=tmp_path / "c")


def test_retraining_takes_nfc_from_the_backend(saved, corpus):
    set_on_the_backend(old := DHBPETokenizer.from_pretrained(saved()))
    new = old.train_new_from_iterator(corpus, 700, progress=False)
    assert new.get_vocab() == DHBPETokenizer.from_pretrained(saved(normalize="NFC")).get_vocab()
    with pytest.raises(ValueError, match="not normalized"):
        old.train_new_from_iterator(DHBPETrainer(300, progress=False).count(corpus), 400)
