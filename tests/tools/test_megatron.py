import json

import pytest

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.export import megatron

indexed_dataset = pytest.importorskip("megatron.core.datasets.indexed_dataset")


@pytest.mark.parametrize("dtype", ["uint16", "uint32"])
def test_megatron_reads_and_would_write_the_same_files(
    dhbpe, saved, file, corpus, dtype, monkeypatch, tmp_path
):
    monkeypatch.setattr(megatron, "_BLOCK", 7)
    path = file("a.json", json.dumps(texts := corpus[:48]))
    dhbpe("encode", saved(), path, "-o", "ours.idx", "--eos", "--dtype", dtype)
    expected = [[*ids, 697] for ids in DHBPETokenizer.from_pretrained(saved())(texts)["input_ids"]]
    dataset = indexed_dataset.IndexedDataset("ours")
    assert [dataset[number].tolist() for number in range(len(dataset))] == expected
    builder = indexed_dataset.IndexedDatasetBuilder("theirs.bin", dataset.index.dtype)
    for ids in expected:
        builder.add_document(ids, [len(ids)])
    builder.finalize("theirs.idx")
    for suffix in "bin", "idx":
        assert (tmp_path / f"ours.{suffix}").read_bytes() == (
            tmp_path / f"theirs.{suffix}"
        ).read_bytes()
