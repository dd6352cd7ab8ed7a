import pyarrow as pa
import pytest

from dhbpe_hf import split_chunks
from dhbpe_hf.chunking import CHUNKINGS
from dhbpe_hf.reports.passages import passages_of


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
