"""The bytes of a text file, in whatever encoding it was saved."""

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

from rarebound.errors import RareboundError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
MOST_BYTES = 256 << 20
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ")


def read_bytes(path: str | os.PathLike[str], most: int = MOST_BYTES) -> bytes:
    """The path "-" is standard input."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else Path(path).open("rb") as file:
            size = 0 if str(path) == "-" else Path(path).stat().st_size
            data = b"" if size > most else file.read(size + 1)
            data += file.read(most + 1 - len(data)) if len(data) > size else b""  # as from a pipe
    except OSError as error:
        raise RareboundError(f"Cannot read {path}: {error.strerror}.") from error
    if max(size, len(data)) > most:
        raise RareboundError(f"{path} is past the limit of {most >> 20} MB for such a file.")
    return data


def readings(path: str | os.PathLike[str], most: int = MOST_BYTES) -> Iterator[str]:
    """The text, with plain line ends. A file in a code page has a reading for each that fits."""
    yield from decodings(read_bytes(path, most), str(path))


def decodings(data: bytes, path: str) -> Iterator[str]:
    require_text(data, path)
    readable = False
    for encoding in encodings(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
            readable = True
            yield plain(text)
    if not readable:
        raise RareboundError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def require_text(data: bytes, path: str) -> None:
    if data.startswith((*WORKBOOKS, *_COMPRESSED)):
        raise RareboundError(f"{path} is a workbook or an archive, not text. Save it as text.")


def plain(text: str) -> str:
    """With plain line ends, and no marks of its start or its end."""
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encodings(data: bytes) -> tuple[str, ...]:
    """Those that it may be in, the likeliest first."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if data.count(0) > len(data) // 4:
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    text = data.decode(errors="replace")
    faults = text.count("\ufffd")
    if not faults:
        return ("utf-8",)
    mostly_utf_8 = len(text) - len(text.encode("ascii", "ignore")) >= 2 * faults
    return ("utf-8", *_CODE_PAGES) if mostly_utf_8 else _CODE_PAGES
