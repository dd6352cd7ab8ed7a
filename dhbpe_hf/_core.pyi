"""The C core. It is private: the package may change it in any release."""

from typing import Any, TypeAlias

import numpy as np
from _typeshed import ReadableBuffer
from numpy.typing import NDArray

from .chunking import Literal
from .encoding.options import Padding, Truncation
from .saved.post_processor import Template
from .util.arrow import Utf8

_Buffer: TypeAlias = ReadableBuffer | NDArray[np.uint32] | NDArray[np.int64]
# Memory from the core, for `np.frombuffer`. It has only the buffer protocol, but before Python 3.12
# numpy's stubs accept no class of ours. Whatever returns it says what its items are.
_Memory: TypeAlias = memoryview
_Int64s: TypeAlias = NDArray[np.int64]  # contiguous
_Texts: TypeAlias = list[str] | Utf8
_Literals: TypeAlias = tuple[Literal, ...]

CHUNKINGS: tuple[str, ...]  # a parameter `chunking` is a place in it
SIMD_LEVELS: tuple[str, ...]  # from the plainest to the best
EXCHANGE_CHUNK: int  # the most bytes that a chunk may have in the table of a Substrings
MAX_CHUNK: int
MAX_TEXT: int
MAX_TOKEN: int
MAX_TOKENS: int
TOKEN_COST: int
BONUS_STEPS: int  # a Segmenter takes bonuses in steps, of which this many make one unit of cost
FIRST_TIER: int  # the character for tier 0 of a sampled span
TIERS: int
AS_TEXT: int  # in place of a literal's id: matched, but left as text
UNSUPPORTED: int  # in place of a literal's id: its match sets `Rows.has_unsupported`

# Chunk i is data[offsets[i] : offsets[i + 1]], and occurs counts[i] times.
_Table: TypeAlias = tuple[ReadableBuffer, _Int64s, _Int64s]

def split(texts: _Texts, chunking: int, /) -> list[str]: ...
def count_chunks(texts: _Texts, chunking: int, /) -> int: ...
def chunk_offsets(texts: _Texts, chunking: int, /) -> _Memory:
    """The int64 offsets of the chunks in the UTF-8 of all the texts, from 0 to its length."""

def read_vocabulary(
    vocab: list[Any], alphabet: str, /
) -> tuple[tuple[bytes, ...], tuple[float, ...]] | None:
    """The tokens and the bonuses of a Unigram model's `vocab`, or None if it is not ours."""

def last_cut(utf8: _Buffer, chunking: int, literals: _Literals, /) -> int:
    """The last place where a cut changes no chunk and splits no literal, or 0."""

def nfc_suspects(texts: _Texts, threads: int, /) -> bytes:
    """Three int64 for each piece that NFC might change; see core/chunk/nfc.h."""

def hashes(table: _Table, /) -> _Memory:
    """A uint64 for each chunk."""

def character_counts(table: _Table, /) -> _Memory:
    """Two rows of an int64 for each code point; see core/train/characters.h."""

def is_plain_word(text: str, /) -> bool:
    """Whether it is an optional space, a letter, and then only marks and letters that are no
    capitals."""

def unicode_runs() -> bytes:
    """A uint32 for each run of like characters, laid out as core/chunk/unicode.h says."""

def select_simd(limit: int, /) -> int:
    """Use the best level up to `limit`, and return it. Both are places in SIMD_LEVELS."""

class Counter:
    def __new__(cls, chunking: int, literals: _Literals, /) -> Counter: ...
    def add_texts(self, texts: _Texts, threads: int, /) -> None: ...
    def add_weighted(self, utf8: Utf8, weights: _Int64s, threads: int, /) -> None: ...
    def sample_texts(self, utf8: Utf8, level: int, origins: _Int64s, threads: int, /) -> None:
        """See counts/span_sample.py."""

    def add_table(self, table: _Table, /) -> None: ...
    def memory(self) -> int: ...
    def take(self) -> tuple[_Memory, _Memory, _Memory]:
        """Empty the counter into a table, in no particular order."""

class BPE:
    def __new__(cls, table: _Table, expected_merges: int, /) -> BPE: ...
    def propose(self) -> tuple[int, int, int] | None:
        """The most frequent pair and its count. A token is a byte, or 256 plus a merge's rank."""

    def accept(self) -> int:
        """Merge the proposed pair. Returns its count without overlaps."""

class Segmenter:
    def __new__(
        cls,
        tokens: tuple[bytes, ...],
        uint16_bonuses: ReadableBuffer | NDArray[np.uint16],
        mirrored: bool,
        /,
    ) -> Segmenter: ...
    def segment(self, chunk: bytes, /) -> list[int]: ...
    def exposure(self, table: _Table, threads: int, /) -> _Memory:
        """An int64 for each token: how often it is used."""

    def deletion_loss(self, table: _Table, threads: int, /) -> _Memory:
        """An int64 for each token: how many tokens the table would gain without it."""

class Substrings:
    """A table's frequent substrings, of which some, at first those in `learned`, are tokens."""

    def __new__(
        cls,
        table: _Table,
        learned: tuple[bytes, ...],
        min_count: int,
        max_size: int,
        whole_characters: bool,
        threads: int,
        /,
    ) -> Substrings: ...
    def number(self, substring: bytes, /) -> int:
        """0 if it is not among them."""

    def toggle(self, number: int, limit: int, /) -> int:
        """The change in the table's token count from adding or removing this token.

        The change is made if it is at most `limit`.
        """
    def get(self, index: int, /) -> bytes: ...
    def choose(
        self,
        numbers: _Int64s,
        costs: _Int64s,
        biases: _Int64s,
        wanted: int,
        max_cost: int,
        slack: float,
        /,
    ) -> _Memory:
        """The uint32 places of the moves that were made; see core/train/exchange.h."""

    def pieces(self, segmenter: Segmenter, numbers: _Int64s, /) -> _Memory:
        """Into how many tokens each of these substrings falls, as uint8."""

    def savings(self, threads: int, /) -> _Memory:
        """An int64 for each substring: how many tokens it would save as a token."""

class Encoder:
    def __new__(cls, segmenter: Segmenter, chunking: int, literals: _Literals, /) -> Encoder: ...
    def encode(self, texts: _Texts, threads: int, /) -> Rows: ...
    def locate(
        self, texts: _Texts, rows: Rows, uint16_token_sizes: _Buffer, /
    ) -> tuple[_Memory, _Memory] | None:
        """See core/encode/locate.h: offsets and chunks."""

class Rows:
    def __new__(cls, uint32_ids: _Buffer, int64_offsets: _Buffer, /) -> Rows: ...
    def has_unsupported(self) -> bool: ...
    def offsets(self) -> bytes: ...
    def joined(self, int64_ends: _Buffer, /) -> Rows:
        """With the rows between each two of these as one."""

    def take(self) -> tuple[_Memory, _Memory]:
        """The uint32 ids and their int64 offsets, with no copy. It leaves no rows."""

class Layout:
    """Its keys are those of a result, "sequence_ids" and "word_ids". The last, and
    "offset_mapping", need the uint32 `values` of all tokens. 2**32 - 1 stands for None."""

    def __new__(  # type: ignore[misc]
        cls,
        rows: Rows,  # for the template of a pair: the first texts, then the second ones
        numbers: tuple[int, ...],  # 0, 1, 2 and so on, for the lists to share
        template: Template,
        truncation: Truncation | None,
        padding: Padding | None,
        overflow: bool,
        /,
    ) -> Layout | None:
        """None if a text would lose all its tokens, or keep no more than the stride."""

    def row_count(self) -> int: ...
    def longest(self) -> int: ...
    def sample(self, row: int, /) -> int:
        """The number of the text, or of the pair, that this row shows."""

    def lists(
        self, key: str, values: _Buffer | None = None, first: int = 0, stop: int = ..., /
    ) -> list[list[Any]]: ...
    def flat(self, key: str, values: _Buffer | None = None, /) -> tuple[_Memory, _Memory]:
        """The uint32 values, and the int64 offsets of the rows."""

class Decoder:
    def __new__(cls, tokens: tuple[bytes, ...], special_flags: bytes, /) -> Decoder: ...
    def decode(self, ids: list[int], skip_special: bool, /) -> str: ...
    def decode_bytes(self, ids: list[int], skip_special: bool, /) -> bytes: ...
