import os
import sys

import pytest
import samples

from dhbpe_hf import DHBPETrainer, spark
from dhbpe_hf.counts.parquet import read_header

if not os.environ.get("DHBPE_TEST_SPARK"):  # CI sets it, so that this cannot be skipped there
    pytest.importorskip("pyspark")


@pytest.fixture(scope="module")
def session():
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "localhost")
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
    assert read_header(tmp_path / "local").level == (3 if documents > 300 else 0)


def test_a_column_is_encoded(frame, tokenizer, corpus):
    rows = spark.encode(frame, tokenizer, "a.text").sort("id").collect()
    assert [row.input_ids for row in rows] == [*tokenizer(corpus)["input_ids"], None, []]


def test_a_wrong_column_is_refused_before_any_job(frame):
    with pytest.raises(ValueError, match=r"'id', 'a\.text'"):
        spark.count(frame, DHBPETrainer(700))
    with pytest.raises(TypeError, match="bigint"):
        spark.count(frame, DHBPETrainer(700), "id")
