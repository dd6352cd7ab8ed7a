"""Counting and encoding on a Spark cluster. The executors need this package too."""

import functools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from . import _core
from .chunking import has_spans
from .corpus.corpus import Corpus, Totals
from .corpus.fields import BadRecord, TextExtractor
from .corpus.objects import object_source
from .corpus.options import Column, ReadOptions, columns_of
from .corpus.tables import TableReader
from .counts import span_sample
from .counts.chunk_counts import ChunkCounts, from_tables
from .counts.counting import count_corpus
from .counts.settings import CountSettings
from .counts.table import SCHEMA, Table
from .util import arrow
from .util.machine import threads

if TYPE_CHECKING:
    from .encoding.encoder import Encoder
    from .hf.tokenizer import DHBPETokenizer
    from .hf.trainer import DHBPETrainer

__all__ = ["count", "encode"]

_TASK_BUDGET = 10**9
_ROWS = 1 << 16
# Rows without a chunk carry these totals, or name a sample's level by a number beyond them. An
# accumulator would count a retried task twice.
_TOTALS = ("documents", "bytes", "empty", "skipped")
_ROW_TYPE = "chunk string, total int, count long"


def _keys(frame: Any, options: ReadOptions) -> list[str]:
    """The columns to read. It refuses one that is missing before any job runs."""
    return TextExtractor(options, "The DataFrame", Totals()).columns_to_read(frame.columns)


@contextmanager
def _own_errors() -> Iterator[None]:
    """Raise what the executors found in the text as it would be raised without Spark.

    Spark hands back no exception object from a task, only the text of its traceback. An error sent
    as a row would not stop the other tasks. tests/test_spark.py fails if that text changes.
    """
    try:
        yield
    except Exception as error:  # its class depends on how the job was started
        found = re.search(r"\.(?:BadRecord|Ambiguous): (.*)", str(error))
        if not found:
            raise
        raise BadRecord(found[1]) from error


def _numbered(frame: Any) -> Any:
    """`mapInArrow` fails on a column with a dot in its name."""
    return frame.toDF(*map(str, range(len(frame.columns))))


def _task_threads() -> Any:
    from pyspark import TaskContext

    return threads(max(1, int(TaskContext.get().cpus())))


def _rows(chunks: Any, totals: Any, counts: Any) -> pa.RecordBatch:
    columns = [
        pa.array(chunks, pa.string()),
        pa.array(totals, pa.int32()),
        pa.array(counts, pa.int64()),
    ]
    return pa.record_batch(columns, names=["chunk", "total", "count"])


def _count_partition(
    options: ReadOptions,
    keys: list[str],
    settings: CountSettings,
    budget: int,
    batches: Iterable[Any],
) -> Iterator[Any]:
    tables = (batch.rename_columns(keys) for batch in batches)
    corpus = Corpus([object_source(tables, options)])
    with _task_threads():
        counts = count_corpus(corpus, settings, budget, False)
    counter = counts.counter
    parts = [counter.tiered] if isinstance(counter, span_sample.SpanSample) else counter.parts()
    for part in parts:
        seen = part.counts >> (counter.level or 0)  # the partitions' samples differ in level
        for start in range(0, len(part), _ROWS):
            chunks = part.chunks[start : start + _ROWS].cast(pa.string())
            yield _rows(chunks, pa.nulls(len(chunks), pa.int32()), seen[start : start + _ROWS])
    totals = [getattr(counts.totals, name) for name in _TOTALS]
    yield _rows([None] * len(totals), range(len(totals)), totals)
    if counter.level:
        yield _rows([None], [len(_TOTALS) + counter.level], [0])


def _sampled(sums: Any, budget: int) -> tuple[Any, int]:
    """Filter the summed spans to a sample that fits the budget, and return its level too."""
    from pyspark.sql import functions as sql

    tier = sql.ascii("chunk") - _core.FIRST_TIER
    cost = sql.sum(sql.octet_length("chunk") + span_sample.BYTES_PER_ROW)
    rows = sums.groupBy(tier).agg(cost, sql.max("total")).collect()
    costs = {row[0]: row[1] for row in rows}
    least = max([0, *(row[2] - len(_TOTALS) for row in rows if row[0] is None)])
    level = span_sample.fitting_level([costs.get(t, 0) for t in range(_core.TIERS)], least, budget)
    return sums.filter((tier >= level) | (sql.col("total") < len(_TOTALS))), level


def _pack(batches: Iterable[Any]) -> Iterator[Any]:
    """Pack each batch into one binary row, since the driver is slow with a row for each chunk."""
    for batch in batches:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        yield pa.record_batch([pa.array([sink.getvalue().to_pybytes()])], names=["batch"])


def count(
    frame: Any, trainer: "DHBPETrainer", column: Column = "text", *, skip_bad_records: bool = False
) -> ChunkCounts:
    """Count a DataFrame's text on the executors, with the trainer's chunking and special tokens.

    The sums reach the driver a partition at a time. Pass them to `trainer.train`, or save them.
    """
    from .hf.trainer import recipe_of  # here, so that executors count without `transformers`

    options = ReadOptions(columns_of(column), skip_bad_records=skip_bad_records)
    keys = _keys(frame, options)
    recipe = recipe_of(trainer)
    totals = Totals()
    spans = has_spans(recipe.chunking)
    budget = recipe.budget if spans else _TASK_BUDGET  # a task must not sample more thinly
    counter = functools.partial(_count_partition, options, keys, recipe.counting, budget)
    texts = _numbered(frame).select(*(str(frame.columns.index(key)) for key in keys))
    sums = texts.mapInArrow(counter, _ROW_TYPE).groupBy("chunk", "total").sum("count")

    def tables(wanted: Any, level: int | None) -> Iterator[Table]:
        for row in wanted.mapInArrow(_pack, "batch binary").toLocalIterator():
            rows = (
                pa.ipc.open_stream(row.batch).read_all().rename_columns(["chunk", "total", "count"])
            )
            for total in rows.filter(rows["total"].is_valid()).to_pylist():
                setattr(totals, _TOTALS[total["total"]], total["count"])
            table = Table.from_arrow(rows.select(SCHEMA.names).drop_null())
            yield Table(table.chunks, table.counts << (level or 0))

    try:
        with _own_errors():
            wanted, level = _sampled(sums.persist(), budget) if spans else (sums, None)
            parts = tables(wanted, level)
            counts = from_tables(parts, recipe.counting, totals, recipe.budget, level)
    finally:
        sums.unpersist()
    return counts


def encode(
    frame: Any,
    tokenizer: "DHBPETokenizer | Encoder",
    column: Column = "text",
    *,
    add_special_tokens: bool = True,
    max_length: int | None = None,
    truncation: bool | str | None = None,
    split_special_tokens: bool | None = None,
    skip_bad_records: bool = False,
) -> Any:
    """The DataFrame with a column `input_ids`, which is null where the text is null.

    A row with several documents, such as the turns of a chat, is repeated for each. The options
    are those of `encode_flat`. With an `Encoder`, the executors do not import `transformers`.
    """
    from pyspark.sql.types import ArrayType, IntegerType, StructType

    options = ReadOptions(columns_of(column), skip_bad_records=skip_bad_records)
    frame = frame.drop("input_ids")
    _keys(frame, options)
    numbered = _numbered(frame)
    names = frame.columns

    encode_flat = functools.partial(
        tokenizer.encode_flat,
        add_special_tokens=add_special_tokens,
        max_length=max_length,
        truncation=truncation,
        split_special_tokens=split_special_tokens,
    )
    encode_flat([])  # so that a wrong option is refused before any job runs

    def encode_partition(batches: Iterable[Any]) -> Iterator[Any]:
        reader = TableReader(extractor := TextExtractor(options, "The DataFrame", Totals()))
        for batch in batches:
            texts, rows = reader.documents(batch.rename_columns(names))
            with _task_threads():
                flat = encode_flat(texts.fill_null(""))
            lists = pc.if_else(texts.is_valid(), arrow.id_lists(*flat), None)
            batch = batch if rows is None else batch.take(pa.array(rows, pa.int64()))
            yield batch.append_column("input_ids", lists)
        extractor.finish()

    schema = StructType(list(numbered.schema.fields)).add("input_ids", ArrayType(IntegerType()))
    return numbered.mapInArrow(encode_partition, schema).toDF(*names, "input_ids")
