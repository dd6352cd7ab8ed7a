"""The ByteLevel alphabet, in which `tokenizer.json` writes each byte as a visible character."""

import codecs

_VISIBLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_HIDDEN = [byte for byte in range(256) if byte not in _VISIBLE]
ALPHABET = "".join(chr(b if b in _VISIBLE else 256 + _HIDDEN.index(b)) for b in range(256))
# The codec's fast table needs NUL to stand for itself, so the letter for NUL is swapped first.
_BYTE_OF = codecs.charmap_build("\0" + ALPHABET[1:])


def to_byte_level(token: bytes) -> str:
    return codecs.charmap_decode(token, "strict", ALPHABET)[0]


def from_byte_level(text: str) -> bytes:
    """Raises `ValueError` for a character outside the alphabet."""
    swapped = text.replace("\0", "\uffff").replace(ALPHABET[0], "\0")
    return codecs.charmap_encode(swapped, "strict", _BYTE_OF)[0]
