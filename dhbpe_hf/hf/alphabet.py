"""The ByteLevel alphabet, in which `tokenizer.json` spells each byte as a visible character."""

import codecs

_VISIBLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_HIDDEN = [byte for byte in range(256) if byte not in _VISIBLE]
ALPHABET = "".join(chr(b if b in _VISIBLE else 256 + _HIDDEN.index(b)) for b in range(256))
_BYTE_OF = {ord(char): byte for byte, char in enumerate(ALPHABET)}


def spell(token: bytes) -> str:
    return codecs.charmap_decode(token, "strict", ALPHABET)[0]


def unspell(spelling: str) -> bytes:
    """Raises `ValueError` for a character outside the alphabet."""
    return codecs.charmap_encode(spelling, "strict", _BYTE_OF)[0]
