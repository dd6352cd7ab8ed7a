"""The stages of a `tokenizer.json`, compiled for the C core. Whether it can run them is decided
here, for `Encoder` and `DHBPETokenizer` alike."""

from array import array
from collections.abc import Iterable
from itertools import accumulate, chain
from typing import Any, Final

from .. import _core, normalizing
from ..chunking import Literal, chunking_number
from ..saved import post_processor, text_stages, tokenizer_json
from ..saved.post_processor import Template
from ..saved.text_stages import Document
from ..util.lazy import lazy
from .errors import NeedsBackend
from .model import Model

_MAX_CORES = 64  # a server may pass a new `allowed_special` with each request


class Pipeline:
    """Turns texts into ids. It never changes, so threads may share it."""

    def __init__(self, document: Document, model: Model | None) -> None:
        """`model` is the document's model, compiled. Raises `NeedsBackend` if the core cannot run
        one of the stages."""
        document = text_stages.in_memory(document)
        normalizers, pre_tokenizers = text_stages.stages_of(document)
        splitting = text_stages.splitting_of(pre_tokenizers)
        added = document["added_tokens"]
        processor = document.get("post_processor")
        if not model:
            raise NeedsBackend("its model is not one that dhbpe-hf trained")
        if not splitting:
            raise NeedsBackend("its pre-tokenizer is not the one that it was trained with")
        if normalizers not in ([], [text_stages.NFC]):
            raise NeedsBackend(f"it has the normalizer {normalizers[-1]['type']}")
        if normalizers and not normalizing.is_normal(
            [t["content"] for t in added if t["normalized"]]
        ):
            raise NeedsBackend("its normalizer changes an added token")
        if not (template := post_processor.template_of(processor)):
            raise NeedsBackend("its post-processor does more than put tokens around a text")
        self.model: Final = model
        self.splitting: Final = splitting
        self.nfc: Final = bool(normalizers)
        self.added_tokens: Final[tuple[Document, ...]] = tuple(added)
        self.special_tokens: Final = frozenset(t["content"] for t in added if t["special"])
        self.post_processor: Final = processor
        self.template: Final = template
        self.pair_template: Final = post_processor.template_of(processor, paired=True)
        self.decodes: Final = (document.get("decoder") or {}).get("type") == "ByteLevel"
        self._cores: dict[frozenset[str], _core.Encoder] = {}

    def check_needs_no_backend(self) -> None:
        """Raise `NeedsBackend` if some texts, or decoding, would still need the backend."""
        if token := next(filter(text_stages.looks_at_neighbours, self.added_tokens), None):
            raise NeedsBackend(f"its token {token['content']!r} has lstrip, rstrip or single_word")
        if self.splitting.prefix_space:
            raise NeedsBackend("it has add_prefix_space")
        if not self.decodes:
            raise NeedsBackend("its decoder is not ByteLevel")

    def document(self) -> Document:
        """A `tokenizer.json` that gives the same ids, with its stages in the form for memory."""
        own = {"added_tokens": self.added_tokens, "post_processor": self.post_processor}
        return tokenizer_json.build(self.model.vocabulary, self.splitting, self.nfc) | own

    def encode(self, texts: Any, as_text: frozenset[str], threads: int) -> _core.Rows:
        """The ids of each text of a list or an Arrow array, without BOS or EOS.

        `as_text` has the special tokens to encode as ordinary text.
        """
        if self.splitting.prefix_space:
            texts = texts if isinstance(texts, list) else texts.to_pylist()
            texts = [text if text[:1] in " " else " " + text for text in texts]
        if self.nfc and (changed := normalizing.changed_rows(texts, threads)):
            return self._encode_with_nfc(texts, changed, as_text, threads)
        return _supported(self.core(as_text).encode(normalizing.core_input(texts), threads))

    def _encode_with_nfc(
        self, texts: Any, changed: dict[int, str], as_text: frozenset[str], threads: int
    ) -> _core.Rows:
        literals = self._literals(as_text)
        found_first = tuple(each for each in literals if not each.normalized)
        normalized = {row: normalizing.normalized(changed[row], found_first) for row in changed}
        texts = normalizing.core_input(normalizing.with_texts(texts, normalized))
        rows = _supported(self.core(as_text).encode(texts, threads))
        # NFC can spell an added token that was not there, from a Kelvin sign for example. Such a
        # text is encoded again in the parts between its true tokens.
        misread = [row for row in changed if normalized[row].hides_a_token(found_first)]
        if not misread:
            return rows
        self.check_needs_no_backend()
        lists = self._lists(rows)
        core = self._new_core(each for each in literals if each.normalized)
        for row in misread:
            lists[row], *others = self._lists(core.encode(normalized[row].gaps, 1))
            for token, ids in zip(normalized[row].tokens, others):
                lists[row] += token.id, *ids
        return rows_of(lists)

    def _lists(self, rows: _core.Rows) -> list[list[int]]:
        layout: Any = _core.Layout(rows, self.model.numbers, Template(), None, None, False)
        return layout.lists("input_ids")

    def core(self, as_text: frozenset[str] = frozenset()) -> _core.Encoder:
        """The C encoder that leaves these special tokens as text. All share the model's caches."""
        core = self._cores.get(as_text) or self._new_core(self._literals(as_text))
        if len(self._cores) < _MAX_CORES:
            self._cores[as_text] = core
        return core

    def _new_core(self, literals: Iterable[Literal]) -> _core.Encoder:
        chunking = chunking_number(self.splitting.chunking)
        return _core.Encoder(self.model.segmenter, chunking, tuple(literals))

    def _literals(self, as_text: frozenset[str]) -> list[Literal]:
        literals = []
        for token in self.added_tokens:
            number = _core.AS_TEXT if token["content"] in as_text else token["id"]
            # The backend puts a prefix space after each added token too, and it judges a token's
            # neighbours by the Unicode tables of its regex engine.
            if self.splitting.prefix_space or text_stages.looks_at_neighbours(token):
                number = _core.UNSUPPORTED
            literals.append(Literal(token["content"], number, token["normalized"]))
        return literals

    @lazy
    def tokens(self) -> tuple[bytes, ...]:
        """The bytes of each id. An added token may also be one of the model's."""
        size = len(self.model.tokens)
        added = {t["id"]: t["content"] for t in self.added_tokens}
        return (*self.model.tokens, *(added[n].encode() for n in sorted(added) if n >= size))

    def bytes_of(self, ids: Iterable[int]) -> bytes:
        """The text of some ids, skipping any past the vocabulary, as from a padded embedding."""
        return b"".join(self.tokens[number] for number in ids if number < len(self.tokens))

    @lazy
    def ids(self) -> dict[bytes, int]:
        return {token: number for number, token in enumerate(self.tokens)}

    @lazy
    def decoder(self) -> _core.Decoder:
        special = bytearray(len(self.tokens))
        for token in self.added_tokens:
            special[token["id"]] = token["special"]
        return _core.Decoder(self.tokens, bytes(special))


def _supported(rows: _core.Rows) -> _core.Rows:
    if rows.has_unsupported():
        raise NeedsBackend("a text holds an added token whose rules the core lacks")
    return rows


def rows_of(lists: list[list[int]]) -> _core.Rows:
    offsets = accumulate(map(len, lists), initial=0)
    return _core.Rows(array("I", chain.from_iterable(lists)), array("q", offsets))
