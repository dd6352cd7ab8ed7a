import os
import sys

import pytest
import samples
from reading import CHATS, TURNS, read

from dhbpe_hf import DHBPETokenizer, DHBPETrainer, Encoder, spark
from dhbpe_hf.counts.parquet import read_header

if not os.environ.get("DHBPE_TEST_SPARK"):  # CI sets it, so that this cannot be skipped there
    pytest.importorskip("pyspark")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def session():
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        settings = {
            "spark.master": "local-cluster[2,1,1024]",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.sql.shuffle.partitions": "3",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
            "spark.cores.max": "2",
        }
        with SparkSession.builder.config(map=settings).getOrCreate() as running:
            yield running


@pytest.fixture(scope="module")
def frame(session, corpus):
    rows = list(enumerate([*corpus, None, ""]))
    return session.createDataFrame(rows, "id long, `a.text` string").repartition(4)


def test_two_executors_count_to_the_same_tokenizer(session, frame, saved, same_tokenizer):
    trainer = DHBPETrainer(700, special_tokens=samples.SPECIAL, progress=False)
    counts = spark.count(frame, trainer, "a.text")
    assert (
        len(session.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) == 3
    )  # and the driver
    tokenizer = trainer.train(counts)
    assert same_tokenizer(tokenizer, saved())
    assert counts.documents == 300 and "Skipped 2 rows" in tokenizer.training["notes"][0]


@pytest.mark.parametrize("documents", [300, 60_000])
def test_spans_are_sampled_as_on_one_machine(session, documents, tmp_path):
    # The larger text is too much for the sample, in one partition and in the sum.
    texts = samples.corpus(documents, seed=4)
    trainer = DHBPETrainer(700, chunking="phrases", memory_budget="64MB", progress=False)
    parts = [texts[: documents // 2], texts[documents // 2 : -9], texts[-9:]]
    rows = session.sparkContext.parallelize(parts, 3).flatMap(zip)
    spark.count(session.createDataFrame(rows, "text string"), trainer).save(tmp_path / "cluster")
    trainer.count(texts).save(tmp_path / "local")
    assert (tmp_path / "cluster").read_bytes() == (tmp_path / "local").read_bytes()
    assert read_header(tmp_path / "local")[2] == (3 if documents > 300 else 0)


def test_the_executors_normalize(frame, saved, same_tokenizer):
    trainer = DHBPETrainer(700, special_tokens=samples.SPECIAL, normalize="NFC", progress=False)
    tokenizer = trainer.train(spark.count(frame, trainer, "a.text"))
    assert same_tokenizer(tokenizer, saved(normalize="NFC"))


def test_a_column_is_encoded(frame, tokenizer, corpus):
    rows = spark.encode(frame, tokenizer, "a.text").sort("id").collect()
    assert [row.input_ids for row in rows] == [*tokenizer(corpus)["input_ids"], None, []]


def test_an_encoder_takes_the_tokenizers_place_and_the_options_of_a_call(session, saved):
    texts, options = ["a <eos> b", "the pro " * 9], {"max_length": 7, "split_special_tokens": True}
    frame = session.createDataFrame([[text] for text in texts], "text string")
    rows = spark.encode(frame, Encoder.load(saved()), **options).collect()
    expected = DHBPETokenizer.from_pretrained(saved())(texts, truncation=True, **options)
    assert [row.input_ids for row in rows] == expected.input_ids
    with pytest.raises(ValueError, match="truncation"):
        spark.encode(frame, Encoder.load(saved()), truncation="both")


def test_a_wrong_column_is_refused(frame):
    with pytest.raises(ValueError, match=r"'id', 'a\.text'"):
        spark.count(frame, DHBPETrainer(700))
    with pytest.raises(TypeError, match="must be a string"):
        spark.count(frame, DHBPETrainer(700), "id")


def counts_of(data, *column, **options):
    trainer = DHBPETrainer(300, progress=False)
    if isinstance(data, list):
        return dict(trainer.count(data).items())
    return dict(spark.count(data, trainer, *column, **options).items())


@pytest.mark.parametrize("tokenizer", ["likeliest"], indirect=True)
def test_chats_and_nested_columns_are_read_as_from_files(session, tokenizer, file):
    frame = session.read.json(str(file("chat.jsonl", samples.jsonl(CHATS["openai"]))))
    assert counts_of(frame) == counts_of(TURNS)
    rows = spark.encode(frame, tokenizer).collect()
    assert [row.input_ids for row in rows] == tokenizer(TURNS)["input_ids"]
    assert [len(row.messages) for row in rows] == [2, 2, 1]
    frame = session.createDataFrame(
        [(("a b", "c"), ["d", "e"])], "t struct<en: string, de: string>, l array<string>"
    )
    assert counts_of(frame, ["t.en", "l"]) == counts_of(["a b", "d", "e"])


@pytest.mark.parametrize("tokenizer", ["likeliest"], indirect=True)
def test_bad_utf8_is_an_error_or_is_skipped(session, tokenizer, file):
    frame = session.read.text(str(file("a.txt", b"good\ncaf\xe9\nend\n")))
    with pytest.raises(ValueError, match=r"not UTF-8.*skip_bad_records"):
        counts_of(frame, "value")
    with pytest.raises(Exception, match="not UTF-8"):
        spark.encode(frame, tokenizer, "value").collect()
    counts = spark.count(frame, DHBPETrainer(300), "value", skip_bad_records=True)
    assert dict(counts.items()) == {"good": 1, "end": 1} and counts.totals.skipped == 1
    assert spark.encode(frame, tokenizer, "value", skip_bad_records=True).count() == 2


def test_what_spark_writes_is_read(session, tmp_path):
    texts = [None, 'say "hi", twice', "C:\\dir, x\\", "a\\\\b", '5"', "two\nlines", 'x\\"y']
    rows = session.sparkContext.parallelize([("key", text) for text in texts], len(texts))
    frame = session.createDataFrame(rows, "id string, text string")
    frame.write.json(str(tmp_path / "json"))
    frame.write.parquet(str(tmp_path / "parquet"))
    frame.write.csv(str(tmp_path / "csv"), header=True)
    expected = ["", *texts[1:]]
    assert read(tmp_path / "json") == read(tmp_path / "parquet") == expected
    assert read(tmp_path / "csv", format="spark-csv") == expected
    with pytest.raises(ValueError, match="no column 'body'"):
        read(tmp_path / "json", column="body")
    for number in (1, 2, 4, 6):
        with pytest.raises(ValueError, match="spark-csv"):
            read(f"{tmp_path}/csv/part-0000{number}*", skip_bad_records=True)
