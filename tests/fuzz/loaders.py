"""A damaged file gets a ValueError, or else loads and agrees with the stock runtime.

The input is a recipe for damaging one frozen file or one file of a corpus, by its JSON structure or
by its bytes.
"""

import bz2
import gzip
import io
import json
import lzma
import shutil
import sys
import tarfile
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import pyarrow as pa
import pyarrow.parquet as pq
from tokenizers import Tokenizer

with atheris.instrument_imports(include=["dhbpe_hf"]):
    from dhbpe_hf import ChunkCounts, DHBPETokenizer, DHBPETrainer, read_corpus
    from dhbpe_hf.cli.coders import load_coder
    from dhbpe_hf.corpus.corpus import Reading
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
    if not node:
        return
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
            at = source.ConsumeIntInRange(0, len(content))
            cut = source.PickValueInList([1, 1, 1, 0, 9999])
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
    texts, coder = pa.array([TEXT], pa.large_string()), load_coder(str(folder))
    assert coder.encode_flat(texts)[0].tolist() == tokenizer.encode_flat([TEXT])[0].tolist()
    assert coder.decode(ids, True) == tokenizer.decode(
        ids, True, clean_up_tokenization_spaces=False
    )


def check_counts(path, original):
    try:
        counts = ChunkCounts.load(path)
    except ValueError:
        return
    assert dict(counts.items()) == dict(ChunkCounts.load(original).items())
    DHBPETrainer(260, special_tokens=[], chunking=counts.chunking, progress=False).train(counts)


def corpus_files():
    turns = [{"role": "user", "content": [{"type": "text", "text": TEXT}]}]
    records = [{"text": TEXT, "messages": None}, {"text": None, "messages": turns}]
    files = {
        "a.json": json.dumps(records),
        "columns.json": json.dumps({"text": {"0": "a", "1": None}, "id": {"0": 1, "1": 2}}),
        "split.json": json.dumps({"columns": ["text"], "data": [["a"]]}),
        "a.jsonl": "".join(json.dumps(record) + "\n" for record in records),
        "a.csv": 'id,text\n1,"a ""b""\nc"\n2,d\n',
        "a.tsv": 'id\ttext\n1\t"a\nb"\n',
        "README.md": "---\nconfigs:\n- data_files: [{split: train, path: a.*}]\n---\n",
    }
    files = {name: content.encode() for name, content in files.items()}
    table = pa.Table.from_pylist(records)
    writers = {"a.parquet": pq.ParquetWriter, "a.arrow": pa.ipc.new_file, "b": pa.ipc.new_stream}
    for name, open_writer in writers.items():
        with open_writer(sink := io.BytesIO(), table.schema) as writer:
            writer.write_table(table)
        files[name] = sink.getvalue()
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as as_zip, tarfile.open(None, "w", tarred) as as_tar:
        for name, content in files.items():
            as_zip.writestr(name, content)
            (info := tarfile.TarInfo(name)).size = len(content)
            as_tar.addfile(info, io.BytesIO(content))
    files |= {"a.zip": zipped.getvalue(), "a.tar": tarred.getvalue(), "c": files["a.jsonl"]}
    files |= {"a.tgz": gzip.compress(files["a.tar"]), "a.bz2": bz2.compress(files["a.json"])}
    files |= {
        f"a.{codec}": pa.compress(files["c"], codec, asbytes=True) for codec in ("zstd", "lz4")
    }
    return files | {"a.xz": lzma.compress(files["a.parquet"], preset=0)}


CORPUS = corpus_files()


def check_corpus(source):
    """Damaged text may be other text. But it is text, or else gets a clear error."""
    name = source.PickValueInList(list(CORPUS))
    options = {
        "column": source.PickValueInList(["text", "text", "messages.content", ["text", "id"]]),
        "format": source.PickValueInList([None] * 9 + ["spark-csv", "json", "raw-tsv"]),
        "skip_bad_records": source.ConsumeBool(),
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(folder, name).write_bytes(damage(CORPUS[name], source, name.endswith(".json")))
        try:
            for texts, _ in Reading().all_batches(read_corpus(folder, **options)):
                assert all(isinstance(text, str) for text in texts.to_pylist())
        except (ValueError, TypeError, FileNotFoundError) as error:
            assert folder in str(error) or "cannot apply" in str(error), error


def one_input(data):
    source = atheris.FuzzedDataProvider(data)
    if source.ConsumeBool():
        return check_corpus(source)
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
