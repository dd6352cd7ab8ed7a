"""Reading tells some errors apart by their text. These fail if a library rewords one."""

import json

import pyarrow as pa
import pytest
from reading import read

from dhbpe_hf.corpus.streams import BLOCK


def test_arrow_names_utf8_when_that_is_all_that_is_wrong(tmp_path):
    texts = pa.array([b"a", b"\xe9", b"z"]).view(pa.string())
    batch = pa.record_batch([texts], names=["text"])
    with pa.ipc.new_file(str(path := tmp_path / "a.arrow"), batch.schema) as writer:
        writer.write_batch(batch)
    assert read(path, skip_bad_records=True) == ["a", "z"]


def test_json_calls_a_string_unterminated_when_a_block_ends_inside_it(file):
    texts = ["x" * 3 * BLOCK, "b"]
    assert read(file("a.json", json.dumps([{"text": text} for text in texts]))) == texts


def test_json_ends_its_message_with_at_where_we_add_the_place(file):
    with pytest.raises(ValueError, match=r"\(Unterminated string starting at character 10\)"):
        read(file("a.jsonl", '{"text": "a"}\n{"text": "b\n'))
