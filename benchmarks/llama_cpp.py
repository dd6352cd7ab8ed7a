"""How closely llama.cpp follows our ids with an export, on texts of 1,000 characters."""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import SPECIAL, documents, files_of, markdown, require
from workshop import Workshop

from dhbpe_hf import Encoder

LENGTH = 1000


def their_ids(program: Path, folder: Path, texts: list[str], separator: int) -> list[list[int]]:
    """In one run of the program, with a special token between the texts."""
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "tokenizer.gguf")
        prompt = Path(scratch, "prompt.txt")
        export = [sys.executable, "-m", "dhbpe_hf", "export", str(folder), "-o", str(model)]
        subprocess.run(export, check=True)
        prompt.write_bytes("".join(text + SPECIAL[0] for text in texts).encode())
        options = ["-m", str(model), "-f", str(prompt), "--ids", "--no-escape", "--log-disable"]
        ids = np.array(json.loads(subprocess.check_output([program, *options])))
    return [row[:-1].tolist() for row in np.split(ids, np.flatnonzero(ids == separator) + 1)[:-1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with train/ and test/")
    parser.add_argument("program", type=Path, help="llama-tokenize")
    parser.add_argument("--work", type=Path, help="keep the prepared files here, for another run")
    args = parser.parse_args()

    whole = documents(files_of(args.corpus, "test"))
    texts = [text[at : at + LENGTH] for text in whole for at in range(0, len(text), LENGTH)]
    table = [["Setting", "Texts", "Same ids", "Same tokens, in any order", "Tokens that differ"]]
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        for kind in "words", "words longest", "phrases", "phrases longest":
            encoder = Encoder.load(folder := shop.tokenizer(kind, 32_000))
            ours = encoder.encode_batch(texts, allowed_special="all")
            theirs = their_ids(args.program, folder, texts, encoder.encode_single_token(SPECIAL[0]))
            require(len(ours) == len(theirs), "llama.cpp found another number of texts")
            other = [(a, b) for a, b in zip(ours, theirs) if a != b]
            shares = (
                1 - len(other) / len(texts),
                1 - sum(sorted(a) != sorted(b) for a, b in other) / len(texts),
                sum(x != y for a, b in other for x, y in itertools.zip_longest(a, b))
                / sum(map(len, ours)),
            )
            table.append([kind, f"{len(texts):,}", *(f"{share:.2%}" for share in shares)])
    print(markdown(table))


if __name__ == "__main__":
    main()
