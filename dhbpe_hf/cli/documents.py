"""From batches of documents to their ids, with BOS and EOS, for `dhbpe encode`."""

import re
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np

from ..chunking import any_of
from ..corpus.corpus import Batch, Reading
from ..util import arrow
from .chats import take_chats
from .coders import Coder, role_id
from .id_files import FLAT, Piece


class DocumentEncoder:
    def __init__(self, coder: Coder, args: Namespace) -> None:
        self._coder = coder
        self._in_document = False
        self._split = args.split_special_tokens
        # In a flat file, nothing but its BOS and EOS would show an empty document.
        self._keeps_empty = not (args.output and args.output.suffix in FLAT)
        self._special = re.compile(any_of(coder.special_tokens).pattern.encode())
        self.special_texts = 0  # how often the text of a special token has occurred
        # A long document comes in pieces, so what the tokenizer puts around a text is added here.
        framed = coder.encode_flat(["a"], add_special_tokens=True)[0].tolist()
        bare = coder.encode_flat(["a"])[0].tolist()
        start = framed.index(bare[0])
        self._before = framed[:start]
        self._after = framed[start + len(bare) :]
        if args.bos and self._before[:1] != [bos := role_id(coder, args.tokenizer, "bos")]:
            self._before.insert(0, bos)
        if args.eos and self._after[-1:] != [eos := role_id(coder, args.tokenizer, "eos")]:
            self._after.append(eos)

    def overlapped(
        self, batches: Iterator[Batch], reading: Reading
    ) -> Iterator[tuple[Batch, Piece]]:
        """Encodes each batch on another thread, while this one reads and writes others."""
        with ThreadPoolExecutor(1) as pool:
            jobs = ((each, pool.submit(self.encode, each, copy(reading))) for each in batches)
            current = next(jobs, None)
            while current:
                batch, job = current
                current = next(jobs, None)  # so that it runs while this one is written
                yield batch, job.result()

    def encode(self, batch: Batch, reading: Reading) -> Piece:
        """Pass a copy of `reading` from the time of this batch, so that an error names its file."""
        texts, chats = take_chats(batch.texts)
        with reading.errors_with_file_name():
            ids, offsets = self._coder.encode_flat(texts, split_special_tokens=self._split)
        data, bounds = arrow.buffers(texts)
        self.special_texts += len(self._special.findall(memoryview(data), bounds[0], bounds[-1]))
        before = [] if self._in_document else self._before
        after = [] if batch.unfinished else self._after
        if before or after:  # insert them around each document, and shift the offsets
            framed = (np.diff(bounds) > 0) | self._keeps_empty | self._in_document
            framed[list(chats)] = False  # their template says what goes around them
            edges = np.stack([offsets[:-1], offsets[1:]], 1)[framed]
            places = np.repeat(edges, [len(before), len(after)], 1).ravel()
            ids = np.insert(ids, places, np.tile(before + after, len(edges)))
            offsets = offsets + np.append(0, framed.cumsum()) * len(before + after)
        if chats:  # insert their ids into the rows that were left empty for them
            sizes = np.array([len(chats.get(row, ())) for row in range(len(texts))])
            ids = np.insert(ids, offsets[:-1].repeat(sizes), np.concatenate(list(chats.values())))
            offsets = offsets + np.append(0, sizes.cumsum())
        self._in_document = batch.unfinished
        return Piece(ids, offsets[:0] if batch.unfinished else offsets[1:])
