"""The C core's version of one `tokenizer.json`. It is immutable, so threads share it."""

from array import array
from functools import cached_property
from typing import Any

from .. import _core
from ..chunking import chunking_number
from ..training.vocabulary import Vocabulary
from .tokenizer_json import Document, edges_of


class Compiled:
    def __init__(
        self, text: str, document: Document, vocabulary: Vocabulary, chunking: str
    ) -> None:
        self.text, self.vocabulary, self.chunking = text, vocabulary, chunking
        self._added = document["added_tokens"]
        self.decodes = (document.get("decoder") or {}).get("type") == "ByteLevel"
        edges = edges_of(document)
        self.edges = edges and (array("I", edges[0]).tobytes(), array("I", edges[1]).tobytes())

    def _literals(self, split_special: bool) -> tuple[tuple[bytes, int, bool], ...]:
        def action(token: dict[str, Any]) -> int:
            if split_special and token["special"]:
                return _core.AS_TEXT
            # These flags rest on the regex crate's classes, so such text goes to the backend.
            if token["single_word"] or token["lstrip"] or token["rstrip"]:
                return _core.FOREIGN
            return token["id"]

        return tuple((t["content"].encode(), action(t), t["normalized"]) for t in self._added)

    @cached_property
    def encoder(self) -> _core.Encoder:
        chunking = chunking_number(self.chunking)
        return _core.Encoder(
            self.vocabulary.segmenter(), chunking, self._literals(False), self._literals(True)
        )

    @cached_property
    def token_bytes(self) -> tuple[bytes, ...]:
        tokens = dict(enumerate(self.vocabulary.tokens))
        for token in self._added:
            tokens.setdefault(token["id"], token["content"].encode())
        return tuple(tokens[number] for number in range(len(tokens)))

    @cached_property
    def decoder(self) -> _core.Decoder:
        special = bytearray(len(self.token_bytes))
        for token in self._added:
            special[token["id"]] = token["special"]
        return _core.Decoder(self.token_bytes, bytes(special))

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        return tuple(range(len(self.vocabulary.tokens) + len(self._added)))
