"""`stable_prefix`: the ids of a text that no continuation can change.

A continuation can complete an added token, move the last boundaries between chunks, or bring a
token that crosses the end of the text. Each leaves only a few ways to encode the text itself, and
the stable ids are those with which all of the ways begin.
"""

import bisect
import itertools
import operator
from collections.abc import Callable, Iterator

from .. import _core
from ..chunking import split_chunks
from ..normalizing import nfc
from .model import Model
from .pipeline import Pipeline

# Continuations to try: one of each kind that a chunking tells apart. With a repeat of the text's
# last character, they give every way in which a continuation can cut the text into chunks.
_PROBES = ("", "a", "A", "中", "\u0301", "1", "!", " ", "\n", "/", "s", "e", "l", "'s")
_MOVABLE_CHUNKS = 4  # no chunking looks ahead over more
# Tokens that begin alike are tried up to this many times, or on this many bytes in all. Then one
# of them is assumed to win, which is safe.
_MAX_TRIALS = 16
_MAX_TRIAL_BYTES = 16_000


def stable_prefix(
    pipeline: Pipeline, text: str, encode: Callable[[str], list[int]]
) -> tuple[list[int], str]:
    """The stable ids, and the text after them. `encode` must add no BOS or EOS."""
    settled = _without_unstable_end(pipeline, text, encode)
    ids = encode(settled)
    size = stable_length(pipeline, ids)
    for completed in _completed_tokens(pipeline, settled):
        size = shared_length(ids[:size], encode(completed))
    dropped = pipeline.bytes_of(ids[size:])
    while size:
        if (start := _start_of(dropped, settled, pipeline.nfc)) is not None:
            return ids[:size], text[start:]
        size -= 1
        dropped = pipeline.tokens[ids[size]] + dropped
    return [], text


def stable_length(pipeline: Pipeline, ids: list[int]) -> int:
    """How many of a text's ids stay, whatever text follows that has no added token."""
    added = {token["id"] for token in pipeline.added_tokens}
    tail = list(itertools.takewhile(lambda number: number not in added, reversed(ids)))[::-1]
    text = pipeline.bytes_of(tail).decode(errors="ignore")
    chunking = pipeline.splitting.chunking
    segment = pipeline.model.segmenter.segment
    text = "".join(split_chunks(text, chunking)[-_MOVABLE_CHUNKS:])
    own = [n for chunk in split_chunks(text, chunking) for n in segment(chunk.encode())]
    kept = own
    layouts = set()
    for probe in (*_PROBES, text[-1:]):
        chunks = split_chunks(text + probe, chunking)
        count = bisect.bisect(list(itertools.accumulate(map(len, chunks))), len(text))
        layouts.add((tuple(chunks[:count]), text[sum(map(len, chunks[:count])) :].encode()))
    for closed, growing in layouts:
        before = [n for chunk in closed for n in segment(chunk.encode())]
        for stop in (*_crossings(pipeline.model, growing), len(growing)):
            kept = kept[: shared_length(kept, before + segment(growing[:stop]))]
            if len(kept) <= len(before):  # the rest of this chunk cannot matter
                break
    return len(ids) - min(len(own) - len(kept), len(tail))


def shared_length(first: list[int], second: list[int]) -> int:
    """The length of the prefix that they have in common."""
    return sum(itertools.takewhile(bool, map(operator.eq, first, second)))


def _without_unstable_end(pipeline: Pipeline, text: str, encode: Callable[[str], list[int]]) -> str:
    """The text without an end that the next character could change, by undoing the match of a
    `single_word` token or by combining with it under NFC."""
    added = pipeline.added_tokens
    found = [text.find(token["content"]) for token in added if token["single_word"]]
    stop = min((start for start in found if start >= 0), default=len(text))
    found_first = [[token["id"]] for token in added if not token["normalized"]]
    if pipeline.nfc and (stop < len(text) or encode(text)[-1:] not in found_first):
        # This mark is never in NFC, so it ends the last piece that NFC might change.
        stop = memoryview(_core.nfc_suspects([text[:stop] + "\u0344"], 1)).cast("q")[-2]
    return text[:stop]


def _completed_tokens(pipeline: Pipeline, text: str) -> Iterator[str]:
    """The text continued by each added token that may begin in its last characters, or may strip
    its last spaces."""
    ends = {text, nfc(text)} if pipeline.nfc else {text}
    endings = {}
    for token, end in itertools.product(pipeline.added_tokens, ends):
        content = token["content"]
        for size in range(0 if token["lstrip"] else 1, len(content)):
            if end.endswith(content[:size]):
                flags = (token[flag] for flag in ("normalized", "lstrip", "single_word", "special"))
                endings[(size, end, *flags)] = content[size:]
    return (text + ending for ending in set(endings.values()))


def _crossings(model: Model, chunk: bytes) -> Iterator[int]:
    """The positions in the chunk at which a token that runs past its end may be chosen.

    A best path is also the best one to each of its boundaries, so such a token must win in the text
    that ends with it.
    """
    for start in range(max(0, len(chunk) - model.longest), len(chunk)):
        texts = ((n, chunk[:start] + model.tokens[n]) for n in model.starting_with(chunk[start:]))
        for trial, (number, text) in enumerate(each for each in texts if each[1] != chunk):
            is_enough = trial == min(_MAX_TRIALS, _MAX_TRIAL_BYTES // len(chunk))
            if is_enough or model.segmenter.segment(text)[-1] == number:
                yield start
                break


def _start_of(end: bytes, text: str, has_nfc: bool) -> int | None:
    """The index at which `end`, the last bytes of `text`, begins. None if inside a character."""
    if b"\x80" <= end < b"\xc0":  # it starts inside a character
        return None
    wanted = end.decode()
    if not has_nfc or not wanted:
        return len(text) - len(wanted) if text.endswith(wanted) else None
    # NFC joins at most four characters.
    for start in range(len(text))[: -4 * len(wanted) - 32 : -1]:
        if nfc(text[start:]) == wanted and nfc(text[:start]) + wanted == nfc(text):
            return start
    return None
