"""The timed pieces of work. Each runs in a process of its own, with its imports outside the time.

A task returns its times and a `check`, a digest of its output that the caller verifies.
"""

import importlib
import itertools
import json
import re
import sys
import tempfile
import zlib
from collections.abc import Iterable
from typing import Any

import calls
import numpy as np
from harness import SPECIAL, documents, peak_megabytes, timed

Result = dict[str, Any]


def digest(ids: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(ids, np.uint32).data)


def flatten(rows: Iterable[Iterable[int]]) -> Any:
    return np.fromiter(itertools.chain.from_iterable(rows), np.uint32)


def sentences(texts: list[str]) -> list[str]:
    """Evenly spread over the texts."""
    found = [s for text in texts for s in re.split(r"(?<=[.!?。])\s+", text) if 40 <= len(s) <= 200]
    return found[:: max(1, len(found) // 20_000)]


def _tokenizer(who: str, folder: str) -> tuple[float, Any]:
    if who == "ours":
        importlib.import_module("dhbpe_hf.hf.tokenizer")
    from transformers import AutoTokenizer

    return timed(AutoTokenizer.from_pretrained, folder)


def flat(who: str, folder: str, files: list[str], threads: int) -> Result:
    path = f"{folder}/tokenizer.json"
    if who == "ours":
        encode = _tokenizer(who, folder)[1].encode_flat
        ids = lambda result: result[0]
    elif who == "gigatoken":
        import awkward
        import gigatoken

        peer = gigatoken.Tokenizer(path)
        encode = lambda texts: peer.encode_batch(texts, parallel=threads > 1)
        ids = lambda result: awkward.flatten(result).to_numpy()
    elif who in ("fastokens", "snaptokens"):
        encode = importlib.import_module(who).Tokenizer.from_file(path).encode_batch_flat
        ids = lambda result: np.frombuffer(result[0], np.uint32)
    elif who == "tokie":
        import tokie

        encode = tokie.Tokenizer.from_json(path).encode_batch_flat
        ids = lambda result: result[0]
    else:
        import tokenizers

        tokenizers.set_max_threads(threads)
        encode = tokenizers.Tokenizer.from_file(path).compile().encode_batch
        ids = lambda result: flatten(each.ids for each in result)
    seconds, result = timed(encode, documents(files))
    return {"seconds": seconds, "peak": peak_megabytes(), "check": digest(ids(result))}


def batch(who: str, folder: str, files: list[str]) -> Result:
    tokenizer = _tokenizer(who, folder)[1]
    texts = documents(files)
    seconds, result = timed(tokenizer, texts)
    decoding, decoded = timed(tokenizer.batch_decode, result["input_ids"])
    check = decoded == texts and digest(flatten(result["input_ids"]))
    return {"seconds": seconds, "decoding": decoding, "check": check}


def sentence(who: str, folder: str, files: list[str], added: int = 0) -> Result:
    tokenizer = _tokenizer(who, folder)[1]
    texts = sentences(documents(files))
    tokenizer.add_tokens([f"<|reserved_{n}|>" for n in range(added)], special_tokens=True)
    seconds, rows = timed(lambda: [tokenizer(text)["input_ids"] for text in texts])
    return {"seconds": seconds, "check": digest(flatten(rows))}


def mapping(who: str, folder: str, files: list[str]) -> Result:
    from datasets import Dataset, load_from_disk

    tokenizer = _tokenizer(who, folder)[1]
    with tempfile.TemporaryDirectory() as saved:  # so that `map` writes its cache file
        Dataset.from_dict({"text": documents(files)}).save_to_disk(saved)
        dataset = load_from_disk(saved)
        function = lambda rows: tokenizer(rows["text"])
        if who == "ours":
            dataset = dataset.with_format("arrow")
            function = tokenizer.encode_arrow
        seconds, result = timed(dataset.map, function, batched=True)
        return {
            "seconds": seconds,
            "check": digest(result.data["input_ids"].combine_chunks().flatten()),
        }


def load(who: str, folder: str, files: list[str]) -> Result:
    loading, tokenizer = _tokenizer(who, folder)
    first_call, _ = timed(tokenizer, "a")
    ids = tokenizer(sentences(documents(files)))["input_ids"]
    return {"seconds": loading + first_call, "check": digest(flatten(ids))}


def call(who: str, folder: str, files: list[str], name: str) -> Result:
    """The calls of calls.py. The `check` covers every value that they return."""
    tokenizer = _tokenizer(who, folder)[1]
    tokenizer.pad_token = SPECIAL[1]
    work = getattr(calls, name)
    seconds = 0.0
    check = 0
    for batch in calls.batches(documents(files), name):
        taken, result = timed(work, tokenizer, *batch)
        seconds += taken
        check = zlib.crc32(calls.as_bytes(result), check)
    return {"seconds": seconds, "check": check}


def reading(source: str, budget: int) -> Result:
    """Counting alone. The `check` is the number of documents and of bytes."""
    from sources import opened

    from dhbpe_hf import DHBPETrainer

    trainer = DHBPETrainer(300, memory_budget=budget, progress=False)
    data = opened(source)
    before = peak_megabytes(reset=True)
    seconds, counts = timed(lambda: trainer.count(data))
    check = [counts.documents, counts.bytes]
    return {"seconds": seconds, "added": peak_megabytes() - before, "check": check}


def train(who: str, source: str, size: int, save: str | None = None, **options: Any) -> Result:
    """The `check` is the size reached; `added` is the peak memory beyond that of the imports."""
    parts: Result = {}
    if who == "ours":
        from dhbpe_hf import DHBPETrainer, read_corpus

        trainer = DHBPETrainer(size, special_tokens=SPECIAL, progress=False, **options)

        def work() -> Any:
            parts["counting"], counts = timed(trainer.count, read_corpus(source))
            return trainer.train(counts)

    elif who == "gigabpe":
        from gigabpe import train_bpe

        work = lambda: train_bpe([source], size, special_tokens=SPECIAL, pretokenizer="bytelevel")[
            0
        ]
    else:
        from stock import train_stock

        texts = documents([source])
        work = lambda: train_stock(texts, size)
    before = peak_megabytes()
    seconds, result = timed(work)
    peak = peak_megabytes()
    if save:
        result.save_pretrained(save)
    return parts | {"seconds": seconds, "peak": peak, "added": peak - before, "check": len(result)}


if __name__ == "__main__":
    result = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps({"peak": peak_megabytes()} | result))
