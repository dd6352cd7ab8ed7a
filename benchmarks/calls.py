"""The calls of tagging and reranking scripts, in batches as in `map`."""

import marshal
from collections.abc import Iterator
from typing import Any

BATCH = 1000
_QUERY = 60  # characters
_PASSAGE = 1000


def batches(texts: list[str], name: str) -> Iterator[tuple[Any, ...]]:
    """The arguments of each call, made outside its time."""
    if name in ("pairs", "words"):
        texts = [text[i : i + _PASSAGE] for text in texts for i in range(0, len(text), _PASSAGE)]
    for start in range(0, len(texts), BATCH):
        batch = texts[start : start + BATCH]
        if name == "words":
            yield ([text.split() for text in batch],)
        elif name == "pairs":
            yield [text[-_QUERY:] for text in batch], batch
        else:
            yield (batch,)


def as_bytes(result: Any) -> bytes:
    """In the version that does not note which objects are shared."""
    return marshal.dumps(result, 2)


def offsets(tokenizer: Any, texts: list[str]) -> Any:
    return tokenizer(texts, return_offsets_mapping=True).data


def pairs(tokenizer: Any, queries: list[str], passages: list[str]) -> Any:
    return tokenizer(queries, passages, truncation=True, max_length=256, padding=True).data


def words(tokenizer: Any, rows: list[list[str]]) -> Any:
    result = tokenizer(rows, is_split_into_words=True)
    return result.data, [result.word_ids(row) for row in range(len(rows))]
