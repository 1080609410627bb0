"""The text of a file that a solver wrote, a piece at a time: a log may be larger than memory."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from rarebound.errors import RareboundError
from rarebound.io.text import encodings, plain, require_text

PIECE = 1 << 21  # bytes
_BEHIND, _AHEAD = 1 << 12, 1 << 17  # letters that a pattern sees on each side of a piece
_TAIL = 1 << 24  # bytes
_ANY_LINES = re.compile(r"\(\?\w*s\w*[:)]|\[(?i:\\(\w)\\\1)\]|\.\|\\n|\\n\|\.")


class Row(NamedTuple):
    """A line from which values are taken."""

    values: Sequence[str]
    number: int  # from 1; or 0 if it is not known
    line: str
    cells: Sequence[str] = ()  # all of them, in a table
    header: Sequence[str] = ()


class Window(NamedTuple):
    """A piece, from `start` to `stop`, amid some of the text around it."""

    text: str
    start: int
    stop: int
    lines: int  # that end before `start`
    is_last: bool


@dataclass(frozen=True)
class Log:
    """A `lenient` one has no terminal's colours, and no text if it is missing or binary."""

    path: Path
    lenient: bool = False

    def __iter__(self) -> Iterator[str]:
        """Pieces of whole lines. A line longer than a piece is cut between two of its words."""
        return self._pieces(0)

    def lines(self) -> Iterator[str]:
        """As from `split("\\n")`."""
        rest = ""
        for piece in self:
            *whole, rest = piece.split("\n")
            yield from whole
            if len(rest) > PIECE // 8:
                yield rest
                rest = ""
        yield rest

    def head(self) -> str:
        return next(iter(self), "")

    def tail(self) -> str:
        return "".join(self._pieces(_TAIL))

    def _pieces(self, last: int) -> Iterator[str]:
        with suppress(*(OSError, RareboundError) * self.lenient):
            for piece in self._decoded(last):
                yield re.sub(r"\x1b\[[\d;]*m", "", piece) if self.lenient else piece

    def _decoded(self, last: int) -> Iterator[str]:
        """All of it, or the lines that begin in its `last` bytes."""
        with self.path.open("rb") as file:
            require_text(data := file.read(PIECE), self.path.name)
            if self.lenient and b"\0" * 4 in data[:4096] and not self.path.name.startswith("std"):
                return
            decoder = codecs.getincrementaldecoder(_encoding(data))("replace")
            rest = decoder.decode(data)
            if last and (start := self.path.stat().st_size - last) > PIECE:
                file.seek(start - start % 4)
                decoder.setstate((b"", decoder.getstate()[1]))
                rest = decoder.decode(file.read(PIECE)).partition("\n")[2]
            while data := file.read(PIECE):
                ends = (rest.rfind(end, 0, -2) + 1 for end in "\n\r ,")
                end = next(filter(None, ends), len(rest))
                yield plain(rest[:end])
                rest = rest[end:] + decoder.decode(data)
            yield plain(rest + decoder.decode(b"", final=True))


def _encoding(start: bytes) -> str:
    if len(start) == PIECE and b"\0" not in start:
        start = start.rpartition(b"\n")[0] or start  # its last letter may be cut in two
    fitting = encodings(start)
    for encoding in fitting:
        with suppress(UnicodeDecodeError):
            start.decode(encoding, "replace" if encoding == "utf-8" else "strict")
            return encoding
    return fitting[0]


def windows(pieces: Iterable[str], *patterns: re.Pattern[str] | None) -> Iterator[Window]:
    """For seeking these patterns. One that may run over any number of lines gets the whole text."""
    if any(pattern and _ANY_LINES.search(pattern.pattern) for pattern in patterns):
        pieces = ["".join(pieces)]
    behind, lines = "", 0
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece is not None
        ahead = (following or "")[:_AHEAD]
        ahead = ahead[: ahead.rfind("\n") + 1 or None]
        stop = len(behind) + len(piece) + (following is None)
        yield Window(behind + piece + ahead, len(behind), stop, lines, following is None)
        behind, lines = piece[-_BEHIND:], lines + piece.count("\n")


def search(pattern: re.Pattern[str], pieces: Iterable[str]) -> re.Match[str] | None:
    for window in windows(pieces, pattern):
        if (match := pattern.search(window.text, window.start)) and match.start() < window.stop:
            return match
    return None
