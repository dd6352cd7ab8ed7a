"""Which runs to make: the tokenizers, and a context and budgets that are fair to each."""

import functools
import itertools
import zlib
from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from harness import SPECIAL
from stock import train_stock
from transformers import AutoTokenizer

from dhbpe_hf import DHBPETrainer
from dhbpe_hf.saved.folder import save

from .model import Shape
from .text import Stream, size_of, take
from .training import EQUAL_COMPUTE, EQUAL_TEXT, Run

OURS: dict[str, dict[str, Any]] = {
    "words": {},
    "paper": {"chunking": "paper"},
    "refined-o200k": {"refine": True, "chunking": "o200k"},
    "phrases": {"chunking": "phrases"},
}
BUILT_IN = ["stock", *OURS]


def load_tokenizer(name: str, texts: list[str], size: int, work: Path) -> Any:
    """A saved one, or a built-in one, which is trained on `texts` the first time."""
    if name not in BUILT_IN:
        if not Path(name).is_dir():
            raise ValueError(f"{name} is neither a folder nor one of: {', '.join(BUILT_IN)}.")
        return AutoTokenizer.from_pretrained(name)
    digest = functools.reduce(lambda crc, text: zlib.crc32(text.encode(), crc), texts, 0)
    folder = work / "tokenizers" / f"{name}-{size}-{digest:08x}"
    if not (folder / "tokenizer.json").exists():
        print(f"Training the tokenizer {name}", flush=True)
        if name in OURS:
            trainer = DHBPETrainer(size, special_tokens=SPECIAL, progress=False, **OURS[name])
            tokenizer = trainer.train(texts)
        else:
            tokenizer = train_stock(texts, size)
        tokenizer.eos_token = SPECIAL[0]
        save(folder, tokenizer.save_pretrained)
    return AutoTokenizer.from_pretrained(folder)


def runs(
    tokenizers: Mapping[str, Any], train: list[str], test: list[str], args: Namespace
) -> Iterator[Run]:
    """The first tokenizer sets the compute: what its model takes for the shared text."""
    unread = iter(train)
    shared = take(unread, args.megabytes * 1e6)
    rest = list(unread)
    held_out = take(iter(test), args.held_out_megabytes * 1e6)
    if not held_out or size_of(train) < args.megabytes * 1e6:
        raise ValueError(
            f"There are {size_of(train):,} bytes of training text and {size_of(test):,} held out. "
            "Add text, or lower --megabytes."
        )
    compute = 0
    for name, tokenizer in tokenizers.items():
        text = Stream.of(shared, tokenizer)
        # The context is equal in bytes, so a step covers as much text with any tokenizer.
        context = max(2, round(args.context * text.tokens / text.bytes))
        shape = Shape(len(tokenizer), context, args.width, args.layers)
        steps = {EQUAL_TEXT: text.tokens // context // args.batch}
        if not steps[EQUAL_TEXT]:
            raise ValueError("The training text does not fill one batch. Raise --megabytes.")
        compute = compute or steps[EQUAL_TEXT] * shape.flops()
        steps[EQUAL_COMPUTE] = max(1, round(compute / shape.flops()))
        # Twice the estimate, since other documents take another number of tokens.
        wanted = 2 * (steps[EQUAL_COMPUTE] - steps[EQUAL_TEXT]) * args.batch * args.context
        further = Stream.of(take(iter(rest), wanted), tokenizer)
        if text.tokens // context + further.tokens // context < steps[EQUAL_COMPUTE] * args.batch:
            raise ValueError(
                f"At equal compute {name} needs more text than there is. Lower --megabytes."
            )
        texts = text, further, Stream.of(held_out, tokenizer)
        for optimizer, seed in itertools.product(dict.fromkeys(args.optimizers), range(args.seeds)):
            rate = args.muon_learning_rate if optimizer == "Muon" else args.learning_rate
            yield Run(name, optimizer, seed, shape, steps, args.batch, rate, args.device, *texts)
