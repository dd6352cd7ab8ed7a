"""From batches of documents to their ids, with BOS and EOS, for `dhbpe encode`."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..corpus.corpus import Batch, Reading, batched
from ..saved.post_processor import Template
from .coders import Coder
from .id_files import Piece


def _needed(role: str, number: int | None) -> int:
    if number is None:
        raise ValueError(f"This tokenizer has no {role} token. Leave out --{role}.")
    return number


class DocumentEncoder:
    def __init__(self, coder: Coder, args: Namespace) -> None:
        self._coder, self._begun = coder, False
        self._as_text = args.split_special_tokens or None  # None is the tokenizer's own setting
        self.special_ids = 0  # that came from the text
        encoder = coder.encoder
        # A long document comes in pieces, which only our own stages are sure to encode alike.
        template = (
            encoder._templates[0] if encoder and not encoder._splitting.prefix_space else None
        )
        self._in_pieces = template is not None
        self._before, self._after = (
            (list(template.before), list(template.after)) if template else ([], [])
        )
        usual, bare = (coder.encode_flat(["a"], add_special_tokens=on)[0] for on in (True, False))
        self._own_edges = 0 if template else self._special(usual) - self._special(bare)
        if args.bos and usual[:1].tolist() != [bos := _needed("bos", coder.bos_token_id)]:
            self._before.insert(0, bos)
        if args.eos and usual[-1:].tolist() != [eos := _needed("eos", coder.eos_token_id)]:
            self._after.append(eos)

    def _special(self, ids: NDArray[np.uint32]) -> int:
        special = self._coder.special_ids
        return int(np.isin(ids[ids >= min(special)], special).sum()) if special else 0

    def batches(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """As `encode` needs them."""
        pieces: list[str] = []
        for batch in batches:
            if self._in_pieces or not (pieces or batch.unfinished):
                yield batch
                continue
            pieces += batch.texts.to_pylist()
            if not batch.unfinished:
                yield from batched(iter(["".join(pieces)]))
                pieces = []

    def overlapped(
        self, batches: Iterator[Batch], reading: Reading
    ) -> Iterator[tuple[Batch, Piece]]:
        """Encodes each batch on another thread, while this one reads and writes others."""
        with ThreadPoolExecutor(1) as pool:
            jobs = ((each, pool.submit(self.encode, each, copy(reading))) for each in batches)
            held = next(jobs, None)
            while held:
                (batch, job), held = held, next(jobs, None)
                yield batch, job.result()

    def encode(self, batch: Batch, reading: Reading) -> Piece:
        """`reading` is as it stood at this batch, so that an error names the right file."""
        with reading.naming_the_file():
            ids, offsets = self._coder.encode_flat(
                batch.texts,
                add_special_tokens=not self._in_pieces,
                split_special_tokens=self._as_text,
            )
        self.special_ids += self._special(ids) - self._own_edges * len(batch.texts)
        before = () if self._begun else tuple(self._before)
        after = () if batch.unfinished else tuple(self._after)
        if before or after:
            template = Template(before, (), after, (0,) * len(before + after))
            layout = _core.Layout(_core.Rows(ids, offsets), (), template, None, None, False)
            assert layout, "only truncation can fail"
            flat, bounds = layout.flat("input_ids")
            ids, offsets = np.frombuffer(flat, np.uint32), np.frombuffer(bounds, np.int64)
        self._begun = batch.unfinished
        return Piece(ids, offsets[:0] if batch.unfinished else offsets[1:])
