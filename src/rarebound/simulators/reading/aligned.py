"""A column of a table whose cells are known by where they stand, as in a printer's listing.

Its header may take several lines, it may run over pages, and a row may leave cells blank. A row
with a blank first cell goes on from the row above.
"""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from rarebound import labels
from rarebound.simulators.reading import columns
from rarebound.simulators.reading.columns import NoTableError, TableError, Wanted
from rarebound.simulators.reading.logs import Row

# In Fortran's listings a line's first character moves the paper: 1 begins a page, 0 leaves a gap.
_PAGE = re.compile(r"^1 .*\bPAGE +\d+ *$", re.MULTILINE)
SPREAD_OUT = re.compile(r"(?<!\S)(?:[A-Z] ){4}[A-Z]")  # a title such as S T R E S S E S
_WORD = re.compile(r"\S+?(?=(?<=[\dA-CF-Z])-\d*\.|\s|$)")  # a minus sign may touch what is before
_NAME = re.compile(r"\S+(?: \S+)*")
_WHOLE = re.compile(r"(?i)([ED][+-]\d\d| 0\.0) *$")  # the end of a row that has no line end
_TWO_PARTS = re.compile(r"REAL/IMAGINARY|MAGNITUDE/PHASE")
_TOTAL = re.compile(r"(?i)\s*(totals?|sum|mean|average)\b")
_EXTREME = re.compile(r"(?i)\s*(max|min|at )")
_HEADER_LINES, _HEADING_LINES = 3, 12


def is_listing(start: str) -> bool:
    """Whether a file that begins so has Fortran's carriage control."""
    return bool(_PAGE.search(start) or (SPREAD_OUT.search(start) and "\n0   " in start))


class _Word(NamedTuple):
    text: str
    start: int
    end: int

    @property
    def is_number(self) -> bool:
        return bool(columns.NUMERIC.fullmatch(self.text))

    def gap(self, other: "_Word") -> int:
        """Negative if they overlap."""
        return max(self.start, other.start) - min(self.end, other.end)


class _Line:
    def __init__(self, number: int, raw: str, listing: bool) -> None:
        self.number, self.raw = number, raw
        self.text = re.sub(r"^[01+](?=\s|$)", " ", raw) if listing else raw
        self.words = [word for word in _words(_WORD, self.text) if word.text.strip("-=")]
        self.numbers = [word for word in self.words if word.is_number]
        written = [word for word in self.numbers if word.text[0] != "*"]  # a banner has stars too
        self.has_real = any(not word.text.isdecimal() for word in self.numbers)
        mostly = self.has_real and 2 * len(self.numbers) >= len(self.words)
        self.is_row = bool(written and (mostly or written[0] == self.words[0])) and "=" not in raw


class _Table:
    """The columns are the names on the header's fullest line. Its other lines add to them."""

    def __init__(self, above: Collection[str], *, numbered: bool) -> None:
        self.heading = {" ".join(text.split()) for text in above if text}
        lines: list[list[_Word]] = []
        for text in reversed([*above]):
            if text and not (SPREAD_OUT.search(text) or "=" in text):
                lines.insert(0, [name for name in _words(_NAME, text) if name.text.strip("-")])
            elif lines:
                break
        lines = lines[-_HEADER_LINES:]
        self.columns = max(reversed(lines), key=len, default=[])
        if len(lines) > 1 and len(lines[0]) == 1 and lines[0][0].start <= self.columns[0].start:
            del lines[0]  # a title
        self.parts = [
            [" ".join(own).strip("- ") for line in lines if (own := _over(column, line))]
            for column in self.columns
        ]
        self.names = [" ".join(parts) for parts in self.parts]
        sizes = (n for n in range(2, len(self.names)) if self.names == _cycled(self.names, n))
        self.group = next(sizes, len(self.names))  # the width of groups side by side
        self.numbered = numbered  # whether its rows begin with numbers
        self.places: list[int] = []
        self.turn: bool | None = None  # whether only the rows that go on are wanted, or the others
        self.has_records = False  # of several lines
        self.last: int | None = None  # the column in which a row ends

    def choose(self, wanted: Wanted, beside: Collection[int]) -> bool:
        width = len(self.columns)
        if isinstance(wanted, str):
            self._choose_named(wanted)
        elif width > 1:
            numbers = (wanted,) if isinstance(wanted, int) else wanted
            self.places = [(n - (n > 0)) % width for n in numbers if abs(n) <= width]
            self.places *= len(self.places) == len(numbers)
            if self.places and isinstance(wanted, int):
                columns.require_all_groups(wanted, beside, width, self.group)
        if self.places and any(columns.NUMERIC.fullmatch(own[-1]) for own in self.parts if own):
            raise NoTableError("the table's first row is damaged, or its header has numbers")
        if self.places and any(map(_TWO_PARTS.search, self.heading)):
            raise TableError("the table's values are complex, on two lines each; use `read`")
        return bool(self.places) and width > 1

    def _choose_named(self, name: str) -> None:
        key = labels.key(name)
        whole = [j for j, own in enumerate(self.names) if labels.key(own) == key]
        self.places = whole or [j for j, own in enumerate(self.parts) if key in _ways(own)]
        if len({j % self.group for j in self.places}) > 1:
            names = dict.fromkeys(self.names[j] for j in self.places)
            raise TableError(f"{name!r} names several columns: {', '.join(map(repr, names))}")
        if self.places and not whole and len(parts := self.parts[self.places[0]]) == 2:
            # SA-MAX above SB-MAX names a cell of each of two rows.
            unlike = sum(a != b for a, b in zip(*parts, strict=False))
            if len(parts[0]) == len(parts[1]) > 1 == unlike:
                self.turn = labels.key(parts[1]) == key

    def place(self, word: _Word) -> int:
        return min(range(len(self.columns)), key=lambda j: word.gap(self.columns[j]))

    def goes_on(self, line: _Line) -> bool:
        return line.is_row and self.place(line.words[0]) > 0

    def row(self, line: _Line, *, continued: bool, listing: bool) -> Row | None:
        """None if the wanted cells are blank, as they may be in a listing or in a record."""
        goes_on, shown = self.goes_on(line), f"the row {line.text.strip()[:80]!r}"
        if not line.is_row:
            raise TableError(f"the table is broken by the line {line.text.strip()[:80]!r}")
        self.has_records |= goes_on or continued
        if continued and not (line.has_real or goes_on):
            return None  # it labels the rows under it
        cells: list[list[_Word]] = [[] for _ in self.columns]
        for word in line.words:
            cells[self.place(word)].append(word)
        if any(sum(word.is_number for word in cell) > 1 for cell in cells):
            raise NoTableError(f"the numbers of {shown} do not stand under the names of its header")
        texts = [" ".join(w.text for w in [w for w in c if w.is_number] or c) for c in cells]
        for j in self.places:  # stars may fill several fields
            over = (word.text for word in line.words if word.gap(self.columns[j]) < 0)
            texts[j] = texts[j] or next(over, "")
            if not (listing or texts[j] in ("", "0.0") or _over(self.columns[j], cells[j])):
                raise NoTableError(f"{texts[j]} does not stand under the name {self.names[j]!r}")
        end = self.place(line.words[-1])
        if not (listing or goes_on or continued):
            self.last = end if self.last is None else self.last
            blank = any(not texts[j] for j in self.places if j <= end or j < self.group)
            if blank or (end - self.last) % self.group:
                raise TableError(f"{shown} lacks a cell")
        values = [texts[j] for j in self.places if texts[j]]
        wanted = values and self.turn in (None, goes_on)
        return Row(values, line.number, line.raw, texts, self.names) if wanted else None


def names_in(above: list[str]) -> list[str]:
    """Those of the columns, from the lines above a table's rows."""
    return _Table([_Line(0, text, listing=True).text for text in above], numbered=True).names


def rows(
    lines: Iterable[str],
    wanted: Wanted,
    after: re.Pattern[str] | None,
    beside: Collection[int] = (),
    *,
    listing: bool,
) -> Iterator[Row]:
    """Those of the first table with the column under each `after`, or else of the only one."""
    found, count = False, 0  # of the words of the last row
    for table, line, following in _placed(lines, wanted, after, beside, listing):
        if following is None and (count > len(line.words) or not _WHOLE.search(line.text)):
            raise TableError(f"the file ends within the row {line.text.strip()[:80]!r}")
        count = len(line.words)
        continued = following is not None and table.goes_on(following)
        if row := table.row(line, continued=continued, listing=listing):
            if not (isinstance(wanted, str) or table.has_records):
                _require_countable(row, (wanted,) if isinstance(wanted, int) else wanted)
            found = True
            yield row
    if not found:
        raise columns.no_table(wanted)


def _placed(
    lines: Iterable[str],
    wanted: Wanted,
    after: re.Pattern[str] | None,
    beside: Collection[int],
    listing: bool,
) -> Iterator[tuple[_Table, _Line, _Line | None]]:
    """Each row of a wanted table, with its table and the next line."""
    above = deque[str](maxlen=_HEADING_LINES)  # since the last row, on this page
    table: _Table | None = None
    previous, awaited, heading = None, after is None, None
    numbered = (_Line(number, raw, listing) for number, raw in enumerate(lines, 1))
    for line, following in pairwise(chain(numbered, [None])):
        assert line is not None
        if after and after.search(line.raw):
            if awaited and not any(map(after.search, above)):
                raise columns.no_table(wanted)
            awaited = True
        if _PAGE.match(line.raw):
            above.clear()
        if not line.words or columns.MESSAGE.match(line.raw):
            above += [""] * (bool(above) and not line.text.strip() and above[-1] != "")
            continue
        if "\t" in line.raw or not _is_row(line, None if above else table, previous, listing):
            above.append(line.text)
            continue
        if table is None or not {" ".join(text.split()) for text in above if text} <= table.heading:
            ended, table = table, _Table(above, numbered=line.words[0].is_number)
            if ended and previous and _goes_on(line, previous, table, ended):
                said = next(text for text in above if text).strip()
                raise TableError(f"the table is broken by the line {said[:80]!r}")
            if not (awaited and above and table.choose(wanted, beside)):
                table = None
            elif after is None and (heading := heading or table.heading) != table.heading:
                raise TableError(columns.SEVERAL)
        above.clear()
        if table:
            awaited, previous = after is None, line
            if not _TOTAL.match(line.text):
                yield table, line, following
    if after and awaited:
        raise NoTableError(f"the last {after.pattern!r} has no table with that column under it")


def _is_row(line: _Line, table: _Table | None, previous: _Line | None, listing: bool) -> bool:
    """`table` is that of the `previous` row, if no other text has come between."""
    if table is None or previous is None:
        return line.is_row
    if " ".join(line.text.split()) in table.heading or (
        table.numbered and _EXTREME.match(line.text)
    ):
        return False
    # What stands just under a row is taken for one, so that a damaged row is an error.
    damaged = line.number == previous.number + 1 and not (listing and _is_heading(line))
    return line.is_row or damaged


def _is_heading(line: _Line) -> bool:
    return line.raw.startswith(("0", "1", " ***", " ^^^")) or bool(SPREAD_OUT.search(line.text))


def _goes_on(line: _Line, last: _Line, table: _Table, ended: _Table) -> bool:
    """Whether the first row of a `table` rather follows the `last` of one that `ended`."""
    alike = line.has_real and any(line.words[-1].gap(word) < 0 for word in last.numbers)
    titled = any(map(SPREAD_OUT.search, table.heading))
    return alike and not titled and len(table.columns) < len(ended.columns)


def _require_countable(row: Row, numbers: tuple[int, ...]) -> None:
    """A column's number must be the same among the row's cells as among the header's names."""
    words = _WORD.findall(row.line)
    if [words[n - (n > 0)] for n in numbers if abs(n) <= len(words)] != [*row.values]:
        names = ", ".join(map(repr, dict.fromkeys(row.header)))
        raise TableError(f"the row {row.line.strip()[:80]!r} has blank cells; give a name: {names}")


def _words(pattern: re.Pattern[str], text: str) -> list[_Word]:
    return [_Word(match[0], *match.span()) for match in pattern.finditer(text)]


def _over(column: _Word, line: list[_Word]) -> list[str]:
    return [name.text for name in line if name.gap(column) < 0]


def _cycled(names: list[str], size: int) -> list[str]:
    return names[:size] * (len(names) // size)


def _ways(parts: list[str]) -> set[str]:
    """The names by which a column may be called: any of its lines, or several in a row."""
    ends = range(len(parts) + 1)
    return {labels.key(" ".join(parts[a:b])) for a in ends for b in ends[a + 1 :]}
