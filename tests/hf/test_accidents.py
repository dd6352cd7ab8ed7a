"""What hf/backend.py relies on, though `tokenizers` does not promise it.

When one of these fails, the library has changed, and the workaround must change with it.
"""

import copy
import re

import pytest
import samples
from packaging.specifiers import SpecifierSet
from stock_twin import on_backend
from tokenizers import Tokenizer, models, pre_tokenizers, trainers

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.hf import backend


def unigram():
    return models.Unigram([("a", -1.0), ("b", -1.0), ("ab", -1.5)], None)


@pytest.mark.skipif(not backend.CAN_MARK, reason="needs tokenizers 0.23")
def test_nbest_size_can_serve_as_the_serial_number_of_a_model():
    stock, mark = Tokenizer(unigram()), 2**40
    text, ids = stock.to_str(), stock.encode("abab").ids
    stock.model.nbest_size = mark
    assert stock.model.nbest_size == Tokenizer(stock.model).model.nbest_size == mark
    assert (stock.to_str(), stock.encode("abab").ids) == (text, ids)
    assert copy.deepcopy(stock.model).nbest_size is None
    stock.train_from_iterator(["ab ba"], trainers.UnigramTrainer(show_progress=False))
    assert stock.model.nbest_size is None


def test_an_added_token_keeps_the_id_that_an_earlier_model_gave_it():
    stock = Tokenizer(models.WordLevel({"<x>": 7}, ""))
    stock.add_tokens(["<x>"])
    stock.model = unigram()
    assert stock.encode("ab<x>").ids == [2, 7]


def test_ctrl_c_in_a_custom_stage_stays_ctrl_c():
    class Interrupted:
        def pre_tokenize(self, text):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), backend.wrap_backend_errors():
        pre_tokenizers.PreTokenizer.custom(Interrupted()).pre_tokenize_str("a")


def test_the_installed_backend_keeps_overflowing_windows_and_those_that_do_not_are_barred(saved):
    tokenizer = DHBPETokenizer.from_pretrained(saved())
    options = {"truncation": True, "max_length": 5, "return_overflowing_tokens": True}
    windows = tokenizer("\1" * 90, **options).input_ids
    assert len(windows) == 18 and on_backend(tokenizer, "\1" * 90, **options).input_ids == windows
    project = (samples.FOLDER.parent / "pyproject.toml").read_text("utf-8")
    allowed = SpecifierSet(re.search(r'"tokenizers(>=.*?)"', project)[1])
    assert list(allowed.filter(["0.22.2", "0.23.1", "0.23.2", "0.23.3"])) == ["0.22.2", "0.23.3"]
