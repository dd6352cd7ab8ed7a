import os
import random
import sys

import numpy as np
import pyarrow as pa
import pytest
import samples
from hypothesis import example, given
from stock_twin import on_backend
from tokenizers import Tokenizer, decoders, models, normalizers, pre_tokenizers

from dhbpe_hf import DHBPEPreTokenizer, DHBPETokenizer, Encoder, split_chunks

CALLS = {
    "call": lambda tokenizer, texts: tokenizer(texts),
    "offsets": lambda tokenizer, texts: tokenizer(texts, return_offsets_mapping=True),
    "backend": lambda tokenizer, texts: on_backend(tokenizer, texts),
    "pair": lambda tokenizer, texts: tokenizer(["a"] * len(texts), texts),
    "flat": lambda tokenizer, texts: tokenizer.encode_flat(texts),
}


@given(text=samples.texts)
@example(text="\ufeffa\0\0b\r\n\ufffd e\u0301\U0010ffff Wait , don 't .")
def test_any_text_round_trips(tokenizer, text):
    ids = tokenizer.encode(text)
    assert tokenizer.decode(ids) == tokenizer.batch_decode([ids])[0] == text


@pytest.mark.parametrize("alphabet", ["a", " ", "=", "ACGT", "中文的一是不了"])
@pytest.mark.parametrize(
    ("chunking", "copies"),
    [
        *((chunking, 5) for chunking in ("paper", "o200k", "phrases")),
        pytest.param("words", 100, marks=[pytest.mark.slow, pytest.mark.full_size]),
    ],
)
def test_one_huge_chunk_round_trips(saved, chunking, alphabet, copies):
    encoder = Encoder.load(saved(chunking=chunking))
    text = "".join(random.Random(0).choices(alphabet, k=200_000 // len(alphabet[0].encode())))
    text *= copies
    assert encoder.decode(encoder.encode(text)) == text


@pytest.mark.parametrize("call", CALLS)
def test_a_lone_surrogate_names_the_text_and_the_position(tokenizer, call):
    with pytest.raises(ValueError, match=r"index 2 .* position 1"):
        CALLS[call](tokenizer, ["ok", "ok", "a\ud83db"])


@pytest.mark.parametrize("method", ["encode", "tokenize", "__call__"])
def test_a_lone_surrogate_in_a_single_text(tokenizer, method):
    with pytest.raises(ValueError, match="position 1"):
        getattr(tokenizer, method)("a\ud83db")


@pytest.mark.parametrize("call", CALLS)
def test_none_in_a_batch_names_the_index(tokenizer, call):
    with pytest.raises(TypeError, match="index 1 "):
        CALLS[call](tokenizer, ["ok", None])


def test_empty_input_gives_empty_results(tokenizer):
    assert tokenizer("")["input_ids"] == tokenizer([])["input_ids"] == []
    assert tokenizer([], padding=True, return_offsets_mapping=True)["offset_mapping"] == []
    assert [part.tolist() for part in tokenizer.encode_flat([])] == [[], [0]]
    assert [part.tolist() for part in tokenizer.encode_flat([""])] == [[], [0, 0]]
    assert tokenizer.decode([]) == ""


@pytest.mark.parametrize("special", ["<eos>", "EOS"])
def test_a_special_token_is_one_id_unless_it_is_split(special):
    from dhbpe_hf import DHBPETrainer

    text = f"see {special} here"
    trainer = DHBPETrainer(262, special_tokens={"eos_token": special}, progress=False)
    tokenizer = trainer.train([text, special] * 50)
    assert tokenizer.encode(text).count(261) == 1
    for call in DHBPETokenizer.__call__, on_backend:
        for ids in call(tokenizer, [text, special], split_special_tokens=True)["input_ids"]:
            assert 261 not in ids and special in tokenizer.decode(ids)


def test_an_added_token_that_would_share_an_id_is_refused(tokenizer):
    with pytest.raises(ValueError, match="another spelling"):
        tokenizer.add_tokens(["é"])


def test_streaming_yields_a_character_once_it_is_whole(tokenizer):
    ids, stream = tokenizer.encode("🐍"), decoders.DecodeStream(skip_special_tokens=False)
    steps = [stream.step(tokenizer.backend_tokenizer, number) for number in ids]
    assert len(ids) > 1 and steps == [None] * (len(ids) - 1) + ["🐍"]
    assert b"".join(map(tokenizer.token_bytes, ids)) == "🐍".encode()


@pytest.mark.parametrize("number", [-100, 2**32, 10**12, 10**30])
def test_decoding_a_bad_id_names_it(tokenizer, number):
    with pytest.raises(ValueError, match=f"id {number} "):
        tokenizer.decode([97, number])
    with pytest.raises(ValueError, match=f"id {number} "):
        tokenizer.batch_decode([[97], [number]])


def test_decoding_takes_arrays(tokenizer):
    ids = np.array([[97, 98], [99, 697]], np.uint16)
    assert tokenizer.batch_decode(ids, skip_special_tokens=True) == ["ab", "c"]
    assert tokenizer.batch_decode(list(ids)) == ["ab", "c<eos>"]
    assert tokenizer.decode(ids[0]) == "ab"


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        pa.array,
        lambda texts: pa.array(["skipped", *texts], pa.large_string())[1:],
        lambda texts: pa.chunked_array([texts[:5], texts[5:]]),
        lambda texts: pa.array(texts).dictionary_encode(),
        lambda texts: pa.array(texts, pa.string_view()),
    ],
)
def test_encode_flat_equals_the_call(saved, corpus, form):
    tokenizer = DHBPETokenizer.from_pretrained(saved(add_bos_token=True, add_eos_token=True))
    for options in (
        {},
        {"add_special_tokens": True},
        {"add_special_tokens": True, "max_length": 9},
    ):
        ids, offsets = tokenizer.encode_flat(form(corpus), **options)
        expected = tokenizer(
            corpus, truncation="max_length" in options, **{"add_special_tokens": False} | options
        )
        assert [row.tolist() for row in np.split(ids, offsets[1:-1])] == expected["input_ids"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's accounting")
@pytest.mark.full_size
@pytest.mark.slow
def test_memory_stays_flat_over_fifty_million_distinct_chunks(saved, python):
    code = """
import sys, numpy as np, pyarrow as pa
from dhbpe_hf import DHBPETokenizer
tokenizer, rng = DHBPETokenizer.from_pretrained(sys.argv[1]), np.random.default_rng(0)
for _ in range(200):
    words = rng.integers(97, 123, (250_000, 12), np.uint8)
    words[:, 0] = 32
    tokenizer.encode_flat([words.tobytes().decode()])
    print(open("/proc/self/statm").read().split()[1])
"""
    pages = list(
        map(int, python(code, saved(), env=os.environ | {"DHBPE_THREADS": "2"}).stdout.split())
    )
    assert (max(pages[60:]) - max(pages[:60])) * 4096 < 20e6


@pytest.mark.parametrize("chunking", ["paper", "o200k", "phrases"])
def test_the_pre_tokenizer_works_in_any_pipeline(corpus, chunking):
    stage = pre_tokenizers.PreTokenizer.custom(DHBPEPreTokenizer(chunking))
    text = "".join(corpus[:9])
    pieces = stage.pre_tokenize_str(text)
    assert [piece for piece, _ in pieces] == split_chunks(text, chunking)
    assert all(text[start:stop] == piece for piece, (start, stop) in pieces)
    pipeline = Tokenizer(models.WordLevel({"?": 0, " b": 1}, "?"))
    pipeline.normalizer, pipeline.pre_tokenizer = normalizers.Lowercase(), stage
    assert pipeline.encode("٣ B").ids == [0, 1]
