"""Text for the tests: a seeded corpus, and Hypothesis strategies."""

import json
import random
from pathlib import Path

from hypothesis import strategies as st

from dhbpe_hf import _core
from dhbpe_hf.counts.table import Table
from dhbpe_hf.saved.post_processor import Template

FOLDER = Path(__file__).parent
SPECIAL = {"eos_token": "<eos>", "pad_token": "<pad>", "bos_token": "<bos>"}
_SYLLABLES = [
    "the an in er on re at ing tion pro un ly _ 's A B 1 20 .".split(),
    "при вет ка ми ро на сть".split(),
    [*"中文的一是不了人我在有他这"],
    ["é", "çı", "ğ", "ü", "e\u0301", "🦊", "─", "==", "’"],
]


def corpus(documents=300, seed=0):
    rng = random.Random(seed)

    def word():
        (syllables,) = rng.choices(_SYLLABLES, [12, 2, 2, 1])
        gap = rng.choices([" ", ", ", ".\n", "\n    ", "  ", ""], [20, 2, 2, 1, 1, 1])[0]
        return "".join(rng.choices(syllables, k=rng.randint(1, 4))) + gap

    return ["".join(word() for _ in range(rng.randint(1, 60))) for _ in range(documents)]


def table(counts):
    return Table.of(
        [c.encode() if isinstance(c, str) else c for c in counts], list(counts.values())
    )


ASCII_PIECES = [
    *"aasStTdmreEvlLB_019    \n\n\r\t\x0b\x1c\x00\x7f..''--<//=,(",
    *["the", " in", "</", "'ll", "'re", "1234", "    ", "\n\n", "x" * 30, " " * 40],
]
PIECES = [*ASCII_PIECES, *"’éÉſǅʰ中пП٣½─🦊𝒜\u0301\u0363\xa0\x85\u3000\ufeff\ufffd\U0010ffff"]


def joined(pieces, size=60):
    return st.lists(st.sampled_from(pieces), max_size=size).map("".join)


texts = st.one_of(joined(PIECES), joined(ASCII_PIECES, 150), st.text(max_size=40))
small_counts = st.dictionaries(
    st.text("ab c", min_size=1, max_size=14).map(str.encode),
    st.one_of(st.integers(1, 6), st.integers(1, 5000)),
    min_size=1,
    max_size=25,
)


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def id_lists(rows):
    """Of the core's `Rows`."""
    layout = _core.Layout(rows, (), Template(), None, None, False)
    return layout.lists("input_ids")


def learned(tokenizer):
    """The tokens between the bytes and the special tokens."""
    ids = set(range(256, tokenizer.vocab_size)) - tokenizer.added_tokens_decoder.keys()
    return [tokenizer.token_bytes(number) for number in sorted(ids)]


_PARAMETERS = {"type": "object", "properties": {"a": {"type": "integer"}}, "required": ["a"]}
TOOLS = [
    {
        "type": "function",
        "function": {"name": "add", "description": "Adds 1.", "parameters": _PARAMETERS},
    }
]
_CALL = {"type": "function", "function": {"name": "add", "arguments": {"a": 1}}}
CHAT = [
    {"role": "system", "content": "Be brief."},
    {"role": "user", "content": "the pro 中文?"},
    {"role": "assistant", "content": None, "tool_calls": [_CALL]},
    {"role": "tool", "content": "2"},
    {"role": "assistant", "content": "It is 2."},
]
