"""A damaged file gets a ValueError, or else loads and agrees with the stock runtime.

The input is a recipe for damaging one frozen file, by its JSON structure or by its bytes.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import atheris
from tokenizers import Tokenizer

with atheris.instrument_imports(include=["dhbpe_hf"]):
    from dhbpe_hf import ChunkCounts, DHBPETokenizer, DHBPETrainer
    from dhbpe_hf.reports.inspecting import Inspector

FROZEN = Path(__file__).parent.parent / "frozen"
FILES = sorted([*FROZEN.glob("*/[td]*.json"), *FROZEN.glob("*.parquet")])
VALUES = [
    None,
    True,
    False,
    0,
    -1,
    1,
    297,
    298,
    2**40,
    0.5,
    -(2.0**28),
    "",
    "a",
    "Ġ",
    "<eos>",
    "é",
    [],
    {},
]
TEXT = "The pro 中文's  é\n    🦊<eos> <pad>"


def mutate(node, source):
    key = source.PickValueInList(list(node) if isinstance(node, dict) else [*range(len(node))])
    action = source.ConsumeIntInRange(0, 11)
    if action > 2 and node[key] and isinstance(node[key], dict | list):
        mutate(node[key], source)
    elif action == 0:
        del node[key]
    elif action == 1:
        node[key] = source.PickValueInList(list(node.values() if isinstance(node, dict) else node))
    else:
        node[key] = source.PickValueInList([*VALUES, source.ConsumeUnicodeNoSurrogates(4)])


def damage(content, source, is_json):
    for _ in range(source.ConsumeIntInRange(1, 3)):
        if is_json and source.ConsumeIntInRange(0, 7):
            mutate(document := json.loads(content), source)
            content = json.dumps(document).encode()
        else:
            at, cut = (
                source.ConsumeIntInRange(0, len(content)),
                source.PickValueInList([1, 1, 1, 0, 9999]),
            )
            content, is_json = content[:at] + source.ConsumeBytes(1) + content[at + cut :], False
    return content


def check_tokenizer(folder, changed):
    try:
        tokenizer = DHBPETokenizer.from_pretrained(folder)
        if changed == "dhbpe_training.json":
            Inspector(tokenizer).summary(), Inspector(tokenizer).token(b"the")
    except ValueError:
        return
    ids = tokenizer.encode_flat([TEXT], add_special_tokens=True)[0].tolist()
    stock = tokenizer.backend_tokenizer
    if folder.name != "longest":
        stock = Tokenizer.from_file(str(folder / "tokenizer.json"))
    if changed != "tokenizer_config.json":  # there, a user may add tokens
        stock.no_truncation(), stock.no_padding()
        assert ids == stock.encode(TEXT).ids
    tokenizer.decode(ids)


def check_counts(path, original):
    try:
        counts = ChunkCounts.load(path)
    except ValueError:
        return
    assert dict(counts.items()) == dict(ChunkCounts.load(original).items())
    DHBPETrainer(260, special_tokens=[], chunking=counts.chunking, progress=False).train(counts)


def one_input(data):
    source = atheris.FuzzedDataProvider(data)
    file = source.PickValueInList(FILES)
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(file.parent, Path(temporary, file.parent.name))
        (folder / file.name).write_bytes(damage(file.read_bytes(), source, file.suffix == ".json"))
        if file.suffix == ".json":
            check_tokenizer(folder, file.name)
        else:
            check_counts(folder / file.name, file)


atheris.Setup(sys.argv, one_input)
atheris.Fuzz()
