"""`stable_prefix`: the ids of a text that no continuation can change.

A continuation can complete an added token, move the last boundaries between chunks, or bring a
token that crosses the end of the text. Each leaves only a few ways to encode the text itself, and
the stable ids are those with which all of the ways begin.
"""

import bisect
import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .. import _core
from ..chunking import split_chunks
from ..normalizing import normalized

if TYPE_CHECKING:
    from .encoder import Encoder, Model

# One of each kind that a chunking tells apart after the end of a text, with the text's last
# character. No continuation places a boundary in the text that none of these does.
_PROBES = ("", "a", "A", "中", "\u0301", "1", "!", " ", "\n", "/", "s", "e", "l", "'s")
_MOVABLE_CHUNKS = 4  # no chunking looks ahead over more
_MOST_TRIALS = 16  # of tokens that begin alike, before one of them is assumed to win


def stable_prefix(
    encoder: "Encoder", text: str, encode: Callable[[str], list[int]]
) -> tuple[list[int], str]:
    """`encode` gives the ids of a text, with nothing around them."""
    ids = encode(text)
    if (settled := _settled(encoder, text, ids)) != text:
        ids = encode(settled)
    ways = [ids, *map(encode, _completed_tokens(encoder, settled)), *_open_ends(encoder, ids)]
    first, last = min(ways), max(ways)  # what these two share, all do
    size = next((n for n, number in enumerate(first) if number != last[n]), len(first))
    dropped = b"".join(encoder._tokens[number] for number in ids[size:])
    while size:
        if (start := _start_of(dropped, settled, encoder._nfc)) is not None:
            return ids[:size], text[start:]
        size -= 1
        dropped = encoder._tokens[ids[size]] + dropped
    return [], text


def _settled(encoder: "Encoder", text: str, ids: list[int]) -> str:
    """Without what the next character can undo: a whole-word match, or a composition by NFC."""
    added = encoder._added_tokens
    found = [text.find(token["content"]) for token in added if token["single_word"]]
    stop = min((place for place in found if place >= 0), default=len(text))
    is_closed = stop == len(text) and any(
        [t["id"]] == ids[-1:] and not t["normalized"] for t in added
    )
    if encoder._nfc and not is_closed:  # this mark is never in NFC, so it ends the last piece
        stop = memoryview(_core.nfc_suspects([text[:stop] + "\u0344"], 1)).cast("q")[-2]
    return text[:stop]


def _completed_tokens(encoder: "Encoder", text: str) -> Iterator[str]:
    """The text, with an added token that may begin in its end, or may strip its last spaces."""
    ends = {text, _nfc(text)} if encoder._nfc else {text}
    endings = {}
    for token, end in itertools.product(encoder._added_tokens, ends):
        content = token["content"]
        for size in range(not token["lstrip"], len(content)):
            if end.endswith(content[:size]):
                flags = (token[flag] for flag in ("normalized", "lstrip", "single_word", "special"))
                endings[(size, end, *flags)] = content[size:]
    return (text + ending for ending in set(endings.values()))


def _open_ends(encoder: "Encoder", ids: list[int]) -> Iterator[list[int]]:
    """The ids for each way in which the text after the last added token can go on."""
    model, added = encoder._model, {token["id"] for token in encoder._added_tokens}
    tail = list(itertools.takewhile(lambda number: number not in added, reversed(ids)))[::-1]
    text = b"".join(encoder._tokens[number] for number in tail).decode()
    chunking, segment = encoder._splitting.chunking, model.segmenter.segment
    text = "".join(split_chunks(text, chunking)[-_MOVABLE_CHUNKS:])
    own = sum(len(segment(chunk.encode())) for chunk in split_chunks(text, chunking))
    layouts = set()
    for probe in (*_PROBES, text[-1:]):
        chunks = split_chunks(text + probe, chunking)
        count = bisect.bisect(list(itertools.accumulate(map(len, chunks))), len(text))
        layouts.add((tuple(chunks[:count]), text[sum(map(len, chunks[:count])) :].encode()))
    for closed, growing in layouts:
        before = ids[: len(ids) - own] + [n for chunk in closed for n in segment(chunk.encode())]
        for stop in (*_crossings(model, growing), len(growing)):
            yield before + segment(growing[:stop])


def _crossings(model: "Model", chunk: bytes) -> Iterator[int]:
    """Where a token that reaches beyond the chunk can start. A best path is also the best one to
    each of its boundaries, so a token must win in the text that ends with it."""
    for start in range(max(0, len(chunk) - model.longest), len(chunk)):
        longer = itertools.islice(model.extensions(chunk[start:]), _MOST_TRIALS + 1)
        for trial, number in enumerate(longer):
            whole = chunk[:start] + model.vocabulary.tokens[number]
            if trial == _MOST_TRIALS or model.segmenter.segment(whole)[-1] == number:
                yield start
                break


def _nfc(text: str) -> str:
    return normalized(text, ()).text


def _start_of(end: bytes, text: str, nfc: bool) -> int | None:
    """Where in the text its encoded `end` starts, if that is between two characters."""
    if end[:1] and end[0] & 0xC0 == 0x80:
        return None
    wanted = end.decode()
    if not nfc or not wanted:
        return len(text) - len(wanted) if text.endswith(wanted) else None
    first = max(0, len(text) - 4 * len(wanted) - 32)  # NFC joins at most four characters
    for start in range(len(text) - 1, first - 1, -1):
        if _nfc(text[start:]) == wanted and _nfc(text[first:start]) + wanted == _nfc(text[first:]):
            return start
    return None
