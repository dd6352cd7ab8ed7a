"""Things that users do which could take a tokenizer off its fast path.

Each takes a tokenizer and sentences, and returns its times and the sentences' ids.
"""

import pickle
from collections.abc import Callable
from typing import Any

from harness import require, timed

Outcome = tuple[dict[str, float], list[list[int]]]


def adding_tokens(tokenizer: Any, texts: list[str]) -> Outcome:
    def work() -> list[int]:
        last_ids = []
        for number, text in enumerate(texts[:300]):
            tokenizer.add_tokens([f"<added {number}>"])
            last_ids.append(tokenizer.encode(f"{text}<added {number}>")[-1])
        return last_ids

    size = len(tokenizer)
    seconds, last_ids = timed(work)
    require(last_ids == list(range(size, size + 300)), "an added token is not in force")
    return {"seconds": seconds}, tokenizer(texts)["input_ids"]


def holding_the_backend(tokenizer: Any, texts: list[str]) -> Outcome:
    backend = tokenizer._tokenizer
    seconds, rows = timed(lambda: [tokenizer.encode(text) for text in texts])
    decoding, decoded = timed(lambda: [tokenizer.decode(row) for row in rows])
    backend.add_tokens(["<added>"])
    require(decoded == texts and len(tokenizer.encode("<added>")) == 1, "with a held backend")
    return {"seconds": seconds, "decoding": decoding}, rows


def _pickled(tokenizer: Any, texts: list[str], part: Callable[[Any], Any]) -> Outcome:
    batches = [part(tokenizer(texts[i : i + 256])) for i in range(0, len(texts), 256)]
    seconds, copies = timed(lambda: [pickle.loads(pickle.dumps(batch)) for batch in batches])
    return {"seconds": seconds}, [row for batch in copies for row in batch["input_ids"]]


def pickled_results(tokenizer: Any, texts: list[str]) -> Outcome:
    return _pickled(tokenizer, texts, lambda result: result)


def pickled_lists(tokenizer: Any, texts: list[str]) -> Outcome:
    return _pickled(tokenizer, texts, dict)


def _beside(tokenizer: Any, texts: list[str], first: str, size: int) -> Outcome:
    from tokenizers import AddedToken

    tokenizer.add_tokens([AddedToken("<mask>", lstrip=True)])
    batches = [[first, *texts[i : i + 1000]] for i in range(0, len(texts), 1000)]
    seconds, results = timed(lambda: [tokenizer(batch)["input_ids"] for batch in batches])
    require(all(len(rows[0]) == size for rows in results), "the token does not strip")
    return {"seconds": seconds}, [row for rows in results for row in rows[1:]]


def one_stripping_token(tokenizer: Any, texts: list[str]) -> Outcome:
    return _beside(tokenizer, texts, "a  <mask>", 2)


def no_such_text(tokenizer: Any, texts: list[str]) -> Outcome:
    return _beside(tokenizer, texts, "a", 1)
