"""Decodes text by Specific Character Set, also when that is misspelt, missing or wrong."""

import re
from collections.abc import Sequence

from pydicom.charset import decode_bytes, python_encoding
from pydicom.valuerep import TEXT_VR_DELIMS


def _squash(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


_DEFAULT = python_encoding[""]
_CODECS = {_squash(term): codec for term, codec in python_encoding.items()} | {
    "UTF8": "UTF8",
    "GB2312": "GB18030",
    "ISO88591": "latin_1",
    "ISO88592": "iso8859_2",
    "ISO88595": "iso_ir_144",
    "WINDOWS1251": "cp1251",
}


def codecs_for(terms: Sequence[str]) -> list[str]:
    return [_CODECS.get(_squash(term), _DEFAULT) for term in terms] or [_DEFAULT]


def decode_text(raw: bytes, codecs: Sequence[str]) -> str:
    """Decode before splitting on backslashes: byte 0x5C also occurs inside multi-byte characters."""
    if b"\x1b" in raw:
        # pydicom leaves the escape sequence of GB 2312 in the text.
        return decode_bytes(raw, codecs, TEXT_VR_DELIMS).replace("\x1b$)A", "")
    if raw.isascii():
        return raw.decode("ascii")
    # Without an escape sequence, the first set that has an upper half is the one in use.
    declared = next((codec for codec in codecs if codec != _DEFAULT), None)
    guesses = ["utf-8", "cp1252", "latin_1"] if declared in (None, "UTF8") else [declared]
    for codec in guesses:
        try:
            return raw.decode(codec)
        except UnicodeDecodeError:
            continue
    return raw.decode(guesses[0], errors="replace")
