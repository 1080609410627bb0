"""The bytes of a text file, in whatever encoding it was saved."""

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rarebound.errors import RareboundError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The path "-" is standard input."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise RareboundError(f"Cannot read {path}: {error.strerror}.") from error


def readings(path: str | os.PathLike[str]) -> Iterator[str]:
    """The text, with plain line ends. A file in a code page has a reading for each that fits."""
    yield from decodings(read_bytes(path), str(path))


def decodings(data: bytes, path: str) -> Iterator[str]:
    if data.startswith((*WORKBOOKS, *_COMPRESSED)):
        raise RareboundError(f"{path} is a workbook or an archive, not text. Save it as text.")
    readable = False
    for encoding in _encodings(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
            text = text.replace("\ufeff", "").rstrip("\x1a\0")
            readable = True
            yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not readable:
        raise RareboundError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if data.count(0) > len(data) // 4:
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    text = data.decode(errors="replace")
    faults = text.count("\ufffd")
    if not faults:
        return ("utf-8",)
    mostly_utf_8 = sum(not letter.isascii() for letter in text) >= 2 * faults
    return ("utf-8", *_CODE_PAGES) if mostly_utf_8 else _CODE_PAGES
