"""Saved data keeps opening, and programs keep working. Add to these; never change what is there."""

import gzip
import inspect
import json
import pickle
import shlex
import shutil
import warnings
from pathlib import Path

import datasets
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
import transformers
from transformers import AutoTokenizer, PreTrainedTokenizerFast

import dhbpe_hf
from dhbpe_hf import ChunkCounts, DHBPETrainer, compare, read_corpus, spark
from dhbpe_hf.cli.arguments import build_parser

FROZEN = samples.FOLDER / "frozen"
IDS = json.loads((FROZEN / "ids.json").read_bytes())
CHANGED_IDS = json.loads((FROZEN / "changed-ids.json").read_bytes())
HOOKS = (  # the stock class has these, in some versions or as plain attributes
    "add_bos_token",
    "add_eos_token",
    "add_prefix_space",
    "convert_to_native_format",
    "deprecation_warnings",
    "update_post_processor",
)


@pytest.mark.parametrize("name", ["paper", "o200k", "longest"])
def test_a_frozen_tokenizer_gives_its_ids_in_the_core(name):
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / name)
    assert tokenizer._backend.encoder()
    assert tokenizer.encode(IDS["text"]) == IDS[name]
    assert tokenizer.backend_tokenizer.encode(IDS["text"]).ids == IDS[name]
    assert tokenizer.training["corpus"]["documents"] == 12


def test_frozen_counts_give_the_frozen_tokenizer():
    counts = ChunkCounts.load(FROZEN / "counts.parquet")
    assert (len(counts), counts.documents, counts.bytes, counts.chunking) == (
        306,
        12,
        2837,
        "paper",
    )
    tokenizer = DHBPETrainer(340, special_tokens=counts.special_tokens, progress=False).train(
        counts
    )
    assert tokenizer.get_vocab() == AutoTokenizer.from_pretrained(FROZEN / "paper").get_vocab()


def test_a_frozen_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "copy")
    counts = DHBPETrainer(300, progress=False).count(["a b", "b c", "a"], checkpoint=folder)
    assert dict(counts.items()) == {"a": 2, " b": 1, "b": 1, " c": 1}


def _signature(function):
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def surface():
    public = {name: getattr(dhbpe_hf, name) for name in dhbpe_hf.__all__}
    public |= {f"spark.{name}": getattr(spark, name) for name in spark.__all__}
    for name, thing in public.items():
        if not inspect.isclass(thing):
            yield name + _signature(thing)
            continue
        for key in (
            key for base in thing.__mro__ if "dhbpe" in base.__module__ for key in vars(base)
        ):
            if key == "__init__":
                own = name not in (
                    "Comparison",
                    "DHBPETokenizer",
                    "Encoder",
                )  # users make none
            else:
                stock = hasattr(PreTrainedTokenizerFast, key) or key in HOOKS
                own = not key.startswith("_") and not (name == "DHBPETokenizer" and stock)
            if own:
                member = getattr(thing, key)
                yield f"{name}.{key}" + (_signature(member) if callable(member) else "")
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        for action in command._actions[1:]:
            yield f"dhbpe {name} {' '.join(action.option_strings) or action.metavar}"


def test_the_public_surface_is_the_recorded_one():
    assert list(surface()) == (FROZEN / "surface.txt").read_text().splitlines()


def unpickled(name):
    return pickle.loads(gzip.decompress((FROZEN / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", ["paper", "longest"])
def test_a_frozen_pickle_of_a_tokenizer_gives_its_ids(name, tmp_path):
    # The stock class's own attributes differ between its versions.
    tokenizer = unpickled(f"{name}-transformers-{transformers.__version__[0]}")
    tokenizer.save_pretrained(tmp_path)
    for each in (tokenizer, AutoTokenizer.from_pretrained(tmp_path)):
        assert each.encode(IDS["text"]) == IDS[name]
        assert each(["my token", "zz"], padding=True)["input_ids"] == [[338, 340], [122, 122]]
        assert each.training["corpus"]["documents"] == 12


def test_the_other_frozen_pickles_work():
    tokenizer = unpickled("trainer").train(ChunkCounts.load(FROZEN / "counts.parquet"))
    assert tokenizer.encode(IDS["text"]) == [*IDS["paper"], 337]
    assert [row["label"] for row in unpickled("comparison").to_dict()["rows"]] == ["bpe", "dh-bpe"]
    assert unpickled("pre-tokenizer").chunking == "o200k"


@pytest.mark.parametrize("name", ["changed", "changed-as-in-memory", "changed-longest"])
def test_a_frozen_tokenizer_keeps_its_changes(name):
    if (FROZEN / name).is_dir():
        tokenizer = AutoTokenizer.from_pretrained(FROZEN / name)
    else:
        tokenizer = unpickled(f"{name}-transformers-{transformers.__version__[0]}")
    assert type(tokenizer) is dhbpe_hf.DHBPETokenizer
    assert tokenizer.encode(CHANGED_IDS["text"]) == CHANGED_IDS[name]
    assert (tokenizer.pad_token_id, tokenizer.add_eos_token) == (33, True)


def test_a_frozen_pickle_of_a_result_gives_its_word_ids():
    result = unpickled("result")
    assert result.encodings[0].ids == result["input_ids"][0] == CHANGED_IDS["changed"]
    assert result.word_ids(0) == CHANGED_IDS["result"]


@pytest.mark.parametrize("name", ["paper", "longest"])
def test_a_frozen_pickle_of_an_encoder_gives_its_ids(name):
    assert unpickled(f"encoder-{name}").encode(IDS["text"], allowed_special="all") == IDS[name]


def test_frozen_pickles_that_name_later_modules_work():
    tokenizer = unpickled(f"backend-transformers-{transformers.__version__[0]}")
    assert tokenizer.encode(IDS["text"]) == IDS["longest"]
    assert len(unpickled("comparison-2").to_dict()["rows"]) == 2
    result = unpickled("padded-result")
    assert [each.ids for each in result.encodings] == result[
        "input_ids"
    ] and result.n_sequences == 2


@pytest.mark.parametrize("name", ["comparison", "comparison-2", "comparison-3"])
def test_a_frozen_pickle_of_a_comparison_has_its_figures_and_its_report(name, tmp_path):
    comparison = unpickled(name)
    frozen = json.loads((FROZEN / "comparison-scores.json").read_bytes())[name]
    assert [row["scores"] for row in comparison.to_dict()["rows"]] == frozen
    comparison.save_report(tmp_path / "a.html")
    assert comparison.to_dict()["conclusion"][0]["sentence"] in (tmp_path / "a.html").read_text()


PHRASES = json.loads((FROZEN / "phrases-ids.json").read_bytes())


def test_a_frozen_phrase_tokenizer_gives_its_ids_in_the_core():
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / "phrases")
    assert tokenizer._backend.encoder() and tokenizer.encode(IDS["text"]) == PHRASES["ids"]
    assert tokenizer.training["settings"]["chunking"] == "phrases"


def test_a_frozen_sample_of_spans_is_the_one_that_counting_draws(monkeypatch):
    frozen = ChunkCounts.load(FROZEN / "sample.parquet")
    assert sum(len(span.encode()) * n for span, n in frozen.items()) == PHRASES["bytes"]
    monkeypatch.setattr("dhbpe_hf.counts.span_sample._LARGEST", 2500)
    trainer = DHBPETrainer(340, chunking="phrases", progress=False)
    assert dict(trainer.count(samples.corpus(40, seed=1)).items()) == dict(frozen.items())


def test_a_frozen_checkpoint_of_spans_resumes(tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint-phrases", tmp_path / "copy")
    trainer = DHBPETrainer(300, chunking="phrases", progress=False)
    counts = trainer.count(["a b\nc", "a b\n", "12", "c"], checkpoint=folder)
    assert dict(counts.items()) == {"a b\n": 2, "c": 2, "12": 1}


def test_a_frozen_sample_of_spans_trains_with_a_frozen_trainer_of_phrases():
    counts = ChunkCounts.load(FROZEN / "sample.parquet")
    tokenizer = unpickled("phrases-trainer").train(counts)
    expected = DHBPETrainer(340, chunking="phrases", progress=False).train(counts)
    assert len(tokenizer) == 340 and tokenizer.get_vocab() == expected.get_vocab()
    assert tokenizer.training == expected.training


def test_a_frozen_tokenizer_with_fine_scores_gives_its_ids_in_the_core():
    frozen = json.loads((FROZEN / "whole-words-ids.json").read_bytes())
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / "whole-words")
    assert tokenizer._backend.encoder() and tokenizer.encode(frozen["text"]) == frozen["ids"]
    assert tokenizer.backend_tokenizer.encode(frozen["text"]).ids == frozen["ids"]
    assert tokenizer.training["settings"]["phrase_share"] == 0.1


def test_a_frozen_tokenizer_with_rules_gives_its_ids_and_comes_from_its_frozen_counts():
    frozen = json.loads((FROZEN / "rules-ids.json").read_bytes())
    tokenizer = AutoTokenizer.from_pretrained(FROZEN / "rules")
    assert tokenizer._backend.encoder() and tokenizer.encode(frozen["text"]) == frozen["ids"]
    counts = ChunkCounts.load(FROZEN / "counts-nfc.parquet")
    again = tokenizer.train_new_from_iterator(counts, 340, progress=False)
    assert counts.normalize == "NFC" and again.get_vocab() == tokenizer.get_vocab()


# Command lines and calls that worked in the first release. Each must go on working, with the same
# text. A flag that has no effect gets a warning, unless its value is the default.

TEXTS = ["one two", "two three"]
RECORDS = [{"text": text, "body": text} for text in TEXTS]
RECORD_FLAGS = {"--column body", "--column body --column body", "--skip-bad-records"}
TEXT_FLAGS = {"--encoding cp1252", "--max-bytes 1MB", "--checkpoint c"}
COLUMNAR_FLAGS = RECORD_FLAGS | TEXT_FLAGS - {"--encoding cp1252"}
INPUTS = {  # with the flags that have an effect on each
    "a.txt": TEXT_FLAGS,
    "notes.md": TEXT_FLAGS,
    "texts": TEXT_FLAGS,
    "-": TEXT_FLAGS,
    "a.jsonl": RECORD_FLAGS | TEXT_FLAGS | {"--format jsonl"},
    "a.jsonl.gz": RECORD_FLAGS | TEXT_FLAGS | {"--format jsonl"},
    "shards": RECORD_FLAGS | TEXT_FLAGS | {"--format jsonl"},
    "a.json": RECORD_FLAGS | TEXT_FLAGS,
    "a.csv": RECORD_FLAGS | TEXT_FLAGS,
    "a.parquet": COLUMNAR_FLAGS,
    "saved": COLUMNAR_FLAGS,
    "saved-splits": COLUMNAR_FLAGS | {"--split test"},
    "--dataset saved": COLUMNAR_FLAGS,
    "--dataset saved-splits": COLUMNAR_FLAGS | {"--split test"},
    "--dataset splits": COLUMNAR_FLAGS | {"--split test"},
    "counts.parquet": set(),
}
DEFAULTS = ["--split train", "--column text", "--encoding utf-8", "--config default", "--threads 1"]
FLAGS = sorted({*RECORD_FLAGS, *TEXT_FLAGS, "--format jsonl", "--split test", "--config en"})
COMMANDS = {
    "count": "count -o out/counts.parquet",
    "train": "train -o out --vocab-size 260",
    "compare": "compare --vocab-size 260 --method bpe --json",
    "encode": f"encode {FROZEN / 'paper'}",
}


def never_worked(command, source, flag):
    return (
        (flag == "--checkpoint c" and command in ("compare", "encode"))  # which lack the flag
        or (source, command) == ("counts.parquet", "encode")
        or (source, flag) == ("--dataset splits", "--config en")
        or (flag == "--format jsonl" and source in ("a.txt", "notes.md", "texts", "-", "a.csv"))
        or (flag == "--format jsonl" and source in ("a.json", "a.parquet"))
    )


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("inputs"), samples.jsonl(RECORDS)
    contents = dict.fromkeys(["a.txt", "notes.md", "texts/a.txt", "texts/b.txt"], "one two two")
    contents |= dict.fromkeys(["a.jsonl", "shards/0.jsonl", "shards/1.jsonl"], lines)
    contents |= dict.fromkeys(["splits/train.jsonl", "splits/test.jsonl"], lines)
    contents |= {"a.json": json.dumps(RECORDS, indent=1), "a.csv": pd.DataFrame(RECORDS).to_csv()}
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)
    (folder / "a.jsonl.gz").write_bytes(gzip.compress(lines.encode()))
    pq.write_table(pa.Table.from_pylist(RECORDS), folder / "a.parquet")
    dataset = datasets.Dataset.from_list(RECORDS)
    dataset.save_to_disk(str(folder / "saved"))
    datasets.DatasetDict(train=dataset, test=dataset).save_to_disk(str(folder / "saved-splits"))
    DHBPETrainer(260, progress=False).count(TEXTS).save(folder / "counts.parquet")
    return folder


@pytest.fixture
def run(dhbpe, inputs, tmp_path):
    """Gives all that a command line produced, and its warnings."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)

    def result(line, stdin=b"one two two"):
        for name in "out", "c":
            shutil.rmtree(name, ignore_errors=True)
        Path("out").mkdir()
        said = dhbpe(*shlex.split(line), stdin=stdin)
        made = said.out
        if line.startswith("compare") and "--json" in line:
            made = [row["scores"] for row in json.loads(made)["rows"]]
        elif line.startswith("count"):
            made = dict(ChunkCounts.load("out/counts.parquet").items())
        elif Path("out/tokenizer.json").is_file():
            made = Path("out/tokenizer.json").read_bytes()
        return made, [each for each in said.err.splitlines() if each.startswith("dhbpe: warning")]

    return result


@pytest.mark.parametrize(
    ("command", "source"),
    [(c, source) for c in COMMANDS for source in INPUTS if not never_worked(c, source, "")],
)
def test_each_reading_flag_works_on_each_input(run, command, source):
    line = f"{COMMANDS[command]} {source}"
    plain, _ = run(line)
    assert plain
    assert run(" ".join([line, *DEFAULTS])) == (plain, [])
    for flag in (flag for flag in FLAGS if not never_worked(command, source, flag)):
        made, said = run(f"{line} {flag}")
        assert made == plain, flag
        expected = [] if flag in INPUTS[source] else [flag.split()[0]]
        assert [each.split()[2] for each in said if "has no effect" in each] == expected, flag


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("train", "--private"),
        ("encode", "--overwrite"),
        ("encode", "--dtype uint16"),
        ("compare", "--sample a"),
        ("export", "--private"),
    ],
)
def test_a_flag_without_its_partner_works(run, command, flags):
    line = (
        f"{COMMANDS[command]} a.jsonl" if command in COMMANDS else f"export {FROZEN}/paper -o out"
    )
    made, said = run(f"{line} {flags}")
    assert made == run(line)[0] and made
    assert len(said) == 1 and f"{flags.split()[0]} has no effect" in said[0]


@pytest.mark.parametrize(
    "text",
    [
        '{"level": "info"}\n',
        '{"a": 1}\n{"a": 2}\n',
        '[{"a": 1}]',
        '{\n "a": 1\n}',
        "id,text\n1,a\n",
    ],
)
@pytest.mark.parametrize("flags", ["", "--split train"])
def test_piped_text_that_looks_like_records_is_encoded_as_it_is(run, text, flags):
    ids = json.loads(run(f"{COMMANDS['encode']} {flags}", text.encode())[0])
    assert AutoTokenizer.from_pretrained(FROZEN / "paper").decode(ids) == text


@pytest.mark.parametrize("token", ["[INST] <<SYS>>", "<a>,<b>"])
def test_a_special_token_may_look_like_several(run, token):
    run(f"{COMMANDS['train']} a.jsonl --special-token '{token}' --vocab-size 258")
    assert AutoTokenizer.from_pretrained("out").all_special_tokens == [token]


def test_an_output_folder_may_be_named_like_a_file(run):
    run("train a.jsonl --vocab-size 260 -o new.json")
    assert len(AutoTokenizer.from_pretrained("new.json")) == 260


def test_an_empty_input_may_be_counted(run):
    assert run("count -o out/counts.parquet", b"")[0] == {}


DATA = {
    "strings": lambda: (TEXTS, "body"),
    "no column": lambda: (TEXTS, None),
    "a number": lambda: (TEXTS, 0),
    "batches": lambda: ([TEXTS], "body"),
    "series": lambda: (pd.Series(TEXTS), "body"),
    "array": lambda: (pa.array(TEXTS), "body"),
    "numbered frame": lambda: (pd.DataFrame({0: TEXTS, 1: "no"}), 0),
    "two levels": lambda: (pd.DataFrame({("a", "b"): TEXTS, ("a", "c"): "no"}), ("a", "b")),
    "numbered records": lambda: ([{1: text} for text in TEXTS], 1),
    "corpus": lambda: (read_corpus("a.jsonl"), "other"),
    "counts": lambda: (ChunkCounts.load("counts.parquet"), "body"),
}


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize("name", DATA)
def test_each_column_works_with_each_kind_of_data(run, name):
    trainer = DHBPETrainer(260, progress=False)
    expected = trainer.train(TEXTS).get_vocab()
    assert trainer.train(*DATA[name](), checkpoint="c").get_vocab() == expected
    data, column = DATA[name]()
    rows = compare(data, 260, "bpe", column=column, progress=False).to_dict()["rows"]
    assert (
        rows[0]["scores"]
        == compare(TEXTS, 260, "bpe", progress=False).to_dict()["rows"][0]["scores"]
    )


@pytest.mark.parametrize("source", ["a.txt", "texts", "a.jsonl", "a.parquet", "saved"])
def test_each_option_of_read_corpus_works_on_each_input(run, source):
    def counted(**options):
        return dict(DHBPETrainer(260, progress=False).count(read_corpus(source, **options)).items())

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        assert counted(split="train", column="text", encoding="utf-8") == counted() != {}
        assert not [each for each in caught if each.category is UserWarning]
        others = {"split": "test", "column": "body", "encoding": "cp1252", "skip_bad_records": True}
        assert counted(**others) == counted()
