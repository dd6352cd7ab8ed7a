"""The C core. It is private: the package may change it in any release."""

from typing import Any, TypeAlias

from .chunking import Literal
from .encoding.options import Padding, Truncation
from .saved.post_processor import Template

_Buffer: TypeAlias = Any  # anything with the buffer protocol
_Texts: TypeAlias = list[str] | tuple[_Buffer, _Buffer]  # or UTF-8 data and int64 offsets
_Table: TypeAlias = tuple[_Buffer, _Buffer, _Buffer]  # data, int64 offsets, uint64 counts
_Literals: TypeAlias = tuple[Literal, ...]

MAX_TEXT: int
MAX_TOKEN: int
MAX_TOKENS: int
TOKEN_COST: int
BONUS_STEPS: int  # a Segmenter takes bonuses in steps, of which this many make one unit of cost
FIRST_TIER: int  # the character for tier 0 of a sampled span
TIERS: int
AS_TEXT: int  # in place of a literal's id: matched, but left as text
UNSUPPORTED: int  # in place of a literal's id: left among the ids, for the caller to redo that text

def split(texts: _Texts, chunking: int, /) -> list[str]: ...
def count_chunks(texts: _Texts, chunking: int, /) -> int: ...
def chunk_offsets(texts: _Texts, chunking: int, /) -> _Buffer:
    """The int64 offsets of the chunks in the UTF-8 of all the texts, from 0 to its length."""

def last_cut(utf8: _Buffer, chunking: int, literals: _Literals, /) -> int:
    """The last place where a cut changes no chunk and splits no literal, or 0."""

def hashes(table: _Table, /) -> _Buffer: ...
def unicode_runs() -> bytes: ...
def select_simd(limit: int, /) -> int:
    """Use the best level up to `limit` (0 portable, 1 AVX2, 2 AVX-512), and return it."""

class Counter:
    def __new__(cls, chunking: int, literals: _Literals, /) -> Counter: ...
    def add_texts(self, texts: _Texts, threads: int, /) -> None: ...
    def sample_texts(self, utf8: _Texts, level: int, offset: int, threads: int, /) -> None:
        """See counts/span_sample.py."""

    def add_table(self, table: _Table, /) -> None: ...
    def memory(self) -> int: ...
    def take(self) -> _Table:
        """Empty the counter into a table, in no particular order."""

class BPE:
    def __new__(cls, table: _Table, expected_merges: int, /) -> BPE: ...
    def merge(self, wanted: int, /) -> list[tuple[int, int, int, int]]:
        """Up to 65,535 more merges: left id, right id, pair count, times applied."""

class Segmenter:
    def __new__(
        cls, tokens: tuple[bytes, ...], uint16_bonuses: _Buffer, mirrored: bool, /
    ) -> Segmenter: ...
    def segment(self, chunk: bytes, /) -> list[int]: ...
    def exposure(self, table: _Table, threads: int, /) -> _Buffer: ...
    def deletion_loss(self, table: _Table, threads: int, /) -> _Buffer:
        """A uint64 loss for each token, then an exposure for each."""

class Substrings:
    """A table's frequent substrings, of which some, at first those in `learned`, are tokens."""

    def __new__(
        cls,
        table: _Table,
        learned: tuple[bytes, ...],
        min_count: int,
        max_size: int,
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
    def choose(self, moves: _Buffer, wanted: int, dearest: int, slack: float, /) -> _Buffer:
        """See core/train/exchange.h. A move is three int64: its substring, cost and bias."""

    def pieces(self, segmenter: Segmenter, int64_numbers: _Buffer, /) -> _Buffer:
        """Into how many tokens each of these substrings falls, as uint8."""

    def savings(self, threads: int, /) -> _Buffer: ...

class Encoder:
    def __new__(cls, segmenter: Segmenter, chunking: int, literals: _Literals, /) -> Encoder: ...
    def encode(self, texts: _Texts, threads: int, /) -> Rows: ...
    def locate(
        self, texts: _Texts, rows: Rows, uint16_token_sizes: _Buffer, /
    ) -> tuple[_Buffer, _Buffer] | None:
        """See core/encode/locate.h: offsets and chunks."""

class Rows:
    def __new__(cls, uint32_ids: _Buffer, int64_offsets: _Buffer, /) -> Rows: ...
    def has_unsupported(self) -> bool: ...
    def distinct(self, limit: int, /) -> _Buffer:
        """The uint32 ids below `limit` that occur."""

    def offsets(self) -> bytes: ...
    def joined(self, int64_ends: _Buffer, /) -> Rows:
        """With the rows between each two of these as one."""

    def take(self) -> tuple[_Buffer, _Buffer]:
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
    def window(self, row: int, /) -> tuple[int, tuple[int, int], tuple[int, int], tuple[int, int]]:
        """The fields of `Window` in encoding/batch.py."""

    def lists(
        self, key: str, values: _Buffer | None = None, first: int = 0, stop: int = ..., /
    ) -> list[list[Any]]: ...
    def flat(self, key: str, values: _Buffer | None = None, /) -> tuple[_Buffer, _Buffer]:
        """The uint32 values, and the int64 offsets of the rows."""

class Decoder:
    def __new__(cls, tokens: tuple[bytes, ...], special_flags: bytes, /) -> Decoder: ...
    def decode(self, ids: list[int], skip_special: bool, /) -> str: ...
    def decode_bytes(self, ids: list[int], skip_special: bool, /) -> bytes: ...
