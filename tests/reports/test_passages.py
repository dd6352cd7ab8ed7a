import random
from collections import Counter

import pyarrow as pa
import pytest
import samples

from dhbpe_hf import split_chunks
from dhbpe_hf.chunking import CHUNKINGS
from dhbpe_hf.reports.passages import Sample, passages_of


def passages(texts):
    return passages_of(pa.array(texts, pa.large_string()), ["<|end|>"])


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_passages_are_short_and_have_the_chunks_of_their_texts(corpus, chunking):
    texts = ["".join(corpus), "", "short", "\n".join(corpus[:50])]
    parts = passages(texts).chunks.to_pylist()
    assert len(parts) > 20 and max(len(part.encode()) for part in parts) <= 4096

    def chunks(each):
        return [chunk for text in each for chunk in split_chunks(text, chunking)]

    assert chunks(parts) == chunks(texts)


def test_one_endless_line_is_cut_between_characters():
    text = "a" + "🦊" * 50_000
    parts = passages([text]).chunks.to_pylist()
    assert "".join(parts) == text and len(parts) == 7


@pytest.mark.parametrize(("capacity", "share"), [(10**6, 0.1), (3000, 0.5), (3000, 1), (0, 1)])
def test_a_sample_fits_loses_nothing_and_depends_on_no_order(capacity, share):
    texts, found = samples.corpus(600) * 2, []
    for seed, step in enumerate([7, 100, 5000]):
        random.Random(seed).shuffle(texts)
        sample, others = Sample(capacity, share), []
        for start in range(0, len(texts), step):
            others += sample.add(passages(texts[start : start + step])).chunks.to_pylist()
            assert sample.passages.text_bytes() <= 1.25 * capacity
        others += sample.trim().chunks.to_pylist()
        kept = sample.passages.chunks.to_pylist()
        assert Counter(kept + others) == Counter(texts) and set(kept).isdisjoint(others)
        found.append(sorted(kept))
    size, whole = (len("".join(each).encode()) for each in (found[0], texts))
    assert found[0] == found[1] == found[2]
    assert 0.5 * min(capacity, share * whole) <= size <= min(capacity, 1.5 * share * whole)
