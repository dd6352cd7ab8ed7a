"""Any ids decode as Python decodes their bytes, or raise ValueError."""

import sys

import atheris

from dhbpe_hf import _core


@atheris.instrument_func
def one_input(data):
    source = atheris.FuzzedDataProvider(data)
    lengths = source.ConsumeIntListInRange(source.ConsumeIntInRange(1, 8), 1, 70)
    tokens = tuple(source.ConsumeBytes(length) or b"?" for length in lengths)
    special, skip = bytes(source.ConsumeBool() for _ in tokens), source.ConsumeBool()
    ids = source.ConsumeIntListInRange(min(source.remaining_bytes(), 3000), 0, len(tokens) - 1)
    ids += [int.from_bytes(data[:9], "big", signed=True)] * (len(data) % 5 == 0)
    try:
        text = _core.Decoder(tokens, special).decode(ids, skip)
    except ValueError:
        assert not 0 <= ids[-1] < len(tokens)
    else:
        assert min(ids, default=0) >= 0
        joined = b"".join(tokens[i] for i in ids if not (skip and special[i]))
        assert text == joined.decode(errors="replace")


atheris.Setup(sys.argv, one_input)
atheris.Fuzz()
