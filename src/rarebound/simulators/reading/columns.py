"""A column of the tables that a solver prints. Whatever is wrong is a `ValueError`."""

import csv
import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, islice, pairwise, takewhile, tee

from rarebound import labels
from rarebound.io import headers, numerals
from rarebound.simulators.reading.logs import Row

# Fortran fills a field with stars when the number is too long for it.
NUMERIC = re.compile(
    r"[+-]?([.,]?\d[\d.,]*([ed]?[+-]?\d+)?|nan(\(ind\))?|inf(inity)?|\*+)([+-]\S+j)?", re.I
)
_RULE = re.compile(r"[\s=_+|:,;-]*")
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|min(imum)?|max(imum)?)[.:]?", re.I)
MESSAGE = re.compile(
    r"\W*(warning|note|info|(table )?continued)\b(?![,;])|.*\bpage +\d+( of \d+)?\s*$", re.I
)
_LONGEST_BREAK = 5  # lines of a message amid the rows of a table
_HEADER_LINES = 3
_KEPT = 1000  # rows of a table, which show its form
SEVERAL = "there are several tables; give `after`, a pattern of the line above the one"
_UNIT = re.compile(r"\s*\[.*\]$|\s+\(.*\)$")


Wanted = str | int | tuple[int, ...]


class TableError(ValueError):
    """The lines cannot be read as a table in this way."""


class NoTableError(TableError):
    """No table has the column."""


def no_table(wanted: Wanted) -> NoTableError:
    shown = ", ".join(map(str, wanted)) if isinstance(wanted, tuple) else str(wanted)
    return NoTableError(f"no table has rows of numbers in the column {shown!r}")


@dataclass(frozen=True)
class _Table:
    """A long one comes in several parts."""

    above: list["_Line"]  # the last lines before its rows
    rows: list["_Line"]  # its first ones, and the last so far
    places: list[int]  # of the wanted cells in a row
    part: list["_Line"]

    @property
    def header(self) -> list[str]:
        """The names of the columns, if a line has one for each, and otherwise all that is above."""
        named = (_names(line) for line in self.above if not any(line.numeric))
        fitting = (names for names in named if len(names) == len(self.rows[0].cells))
        return next(fitting, [cell for line in self.above[-2:] for cell in line.cells])


def require_all_groups(number: int, others: Collection[int], width: int, group: int) -> None:
    """Refuse to read one of several groups side by side, unless `others` read the rest."""
    alike = range((number - (number > 0)) % width % (group or width) + 1, width + 1, group or width)
    if set(alike) - {other % (width + 1) for other in (number, *others)}:
        raise ValueError(
            f"each line has {len(alike)} groups of the same columns, and column {number} "
            f"is in one alone. Give column = {[*alike]} to read all, or [{number}] for it"
        )


def rows(
    lines: Iterable[str],
    wanted: Wanted,
    after: re.Pattern[str] | None,
    beside: Collection[int] = (),
) -> Iterator[Row]:
    """Those of every table under `after`, with the cells of this name or these numbers.

    `beside` are the columns that other outputs read.
    """
    titles, own = set[str](), (wanted,) if isinstance(wanted, int) else wanted
    numbered = enumerate(lines, 1)
    for table in _under(numbered, own, after) if after else _tables(numbered, own, 0):
        titles = {*[*titles][:1], table.above[-1].text if table.above else ""}
        if after is None and isinstance(own, tuple) and len(titles) > 1:
            raise TableError(SEVERAL)
        if isinstance(wanted, int):
            width = len(table.rows[0].cells)
            require_all_groups(wanted, beside, width, _group(table.above, table.rows))
        header = table.header
        for row in table.part:
            values = [row.cells[j] for j in table.places if j < len(row.cells)]
            yield Row(values, row.number, row.text, row.cells, header)
    if not titles:
        raise no_table(wanted)


def _under(
    lines: Iterable[tuple[int, str]], wanted: str | tuple[int, ...], after: re.Pattern[str]
) -> Iterator[_Table]:
    """The first table under each line that matches."""
    lines, same = tee(lines)
    counts, count = accumulate(bool(after.search(text)) + 0 for _, text in same), 0
    for count, part in groupby(lines, lambda _: next(counts)):
        first = None
        for table in _tables(part, wanted, 1) if count else ():
            yield (first := table)
            if len(table.part) < _KEPT:
                break
        if count and first is None:
            raise no_table(wanted)
    if not count:
        raise NoTableError(f"no line matches {after.pattern!r}")


def _tables(
    lines: Iterable[tuple[int, str]], wanted: str | tuple[int, ...], first: int
) -> Iterator[_Table]:
    """Rows begin after the `first` lines. A damaged row is an error, and not the end.

    A table's last part is the one with fewer than `_KEPT` rows.
    """
    places, width, gap = list[int](), 0, False
    above, rows, part = list[_Line](), list[_Line](), list[_Line]()
    heading: set[str] = set()  # the lines that a new page may repeat
    for count, ahead in enumerate(_with_following(lines)):
        number, text = ahead[0]
        if _RULE.fullmatch(text):
            gap = True
            continue
        line = _Line(text, number)
        if rows and line.text in heading:
            gap = False
            continue
        if rows and (line.remark or _is_summary(line, rows, places[0])):
            continue
        if rows and not line.follows(rows[0], gap=gap):
            texts = [each for _, each in ahead]
            if (_cut_short if gap else _breaks)(texts, rows) or _resumes(texts, above, rows, gap):
                raise TableError(f"the table is broken by the line {line.text[:80]!r}")
            yield _Table(above, rows, places, part)
            places, above, rows, part = [], [], [], []
        gap, may_begin = False, count >= first
        if isinstance(wanted, tuple) and may_begin and not rows and line.begins_table(wanted[0]):
            width = len(line.cells)
            if abs(farthest := max(wanted, key=abs)) > width:
                raise TableError(f"the row {line.text[:80]!r} has no column {farthest}")
            places = [(each - (each > 0)) % width for each in wanted]
        if rows or (places and line.may_be_row):
            if not _is_whole(line, width, above, rows):
                raise TableError(f"the row {line.text[:80]!r} has not {width} cells")
            rows[_KEPT:] = [line]
            part.append(line)
            if len(part) == _KEPT:
                yield _Table(above, rows, places, part)
                part = []
        else:
            above = [*above, line][-_HEADER_LINES:]
            if not places or len(heading) > _KEPT:
                heading = {each.text for each in above}
            heading.add(line.text)
            if isinstance(wanted, str) and (header := _header(line, wanted)):
                places, width = header
                upper = (each for each in above[-2:] if len(each.cells) >= width - 1)
                repeating = (each for each in above if _repeats(_names(each)))
                heading = {each.text for each in (line, *upper, *repeating)}
    if rows:
        yield _Table(above, rows, places, part)


def _with_following(lines: Iterable[tuple[int, str]]) -> Iterator[deque[tuple[int, str]]]:
    ahead = deque(islice(lines := iter(lines), _LONGEST_BREAK + 1))
    while ahead:
        yield ahead
        ahead.popleft()
        ahead.extend(islice(lines, 1))


def _is_whole(line: "_Line", width: int, above: list["_Line"], rows: list["_Line"]) -> bool:
    """Of groups that stand side by side, the last line may have fewer."""
    if any(line.cells[width:]) or (rows and len(rows[-1].cells) < width):
        return False
    if len(line.cells) >= width:
        return True
    return bool(rows and (group := _group(above, rows)) and not len(line.cells) % group)


def _group(above: list["_Line"], rows: list["_Line"]) -> int:
    """The width of the groups of columns that are repeated along each line, or 0."""
    width = len(rows[0].cells)
    headers = [names for line in above if len(names := _names(line)) >= 4]
    if any(len(names) == width and not _repeats([*filter(None, names)]) for names in headers):
        return 0  # each column has a name of its own
    for names in headers:  # an empty column may part the groups
        if len(names) == width and "" in names and (count := _repeats([*names, ""])):
            return (width + 1) // count
    for count in filter(None, map(_repeats, headers)):
        if not width % count and width >= 2 * count:
            return width // count
    # With no header, each group begins with a label of its own, and the labels rise.
    whole = [cell.isdecimal() for cell in rows[0].cells]
    if len(rows) > 1 and (count := _repeats(whole)) and whole[0] and sum(whole) == count:
        ids = [[_value(cell) for cell in row.cells[:: width // count]] for row in rows]
        across = [label for row in ids for label in row]
        down = [row[j] for j in range(count) for row in ids if j < len(row)]
        if any(all(a < b for a, b in pairwise(order)) for order in (across, down)):
            return width // count
    return 0


def _repeats(cells: Sequence[object]) -> int:
    """How many times a group of unlike cells is repeated to make up all of them, or 0."""
    for size in range(2, len(cells) // 2 + 1):
        if [*cells] == [*cells[:size]] * (len(cells) // size) and len({*cells}) > 1:
            return len(cells) // size
    return 0


def _is_summary(line: "_Line", rows: list["_Line"], place: int) -> bool:
    """Among named cases, one may be called "max": a summary repeats a value of the column."""
    if not _SUMMARY.fullmatch(label := line.cells[0]):
        return False
    if rows[0].numeric[0] or label[:3].lower() not in ("min", "max") or place >= len(line.cells):
        return True
    values = (_value(row.cells[place]) for row in rows)
    return len(rows) > _KEPT or _value(line.cells[place]) in values


def _breaks(lines: Sequence[str], rows: list["_Line"]) -> bool:
    """Whether the first line, just under the rows, is a damaged row or stands amid them."""
    odd, *later = map(_Line, takewhile(lambda text: not _RULE.fullmatch(text), lines))
    shape = rows[0].numeric
    if odd.numeric[: len(shape)] == shape:
        return True
    if len(lines) == 1 and any(odd.numeric) and odd.numeric == shape[: len(odd.numeric)]:
        return True  # the file ends within it
    for before, line in pairwise([odd, *later]):
        if len(before.cells) == len(shape) and not any(before.numeric):
            break  # the header of another table
        if line.numeric == shape:
            rises = _value(line.cells[0]) > _value(rows[-1].cells[0])
            return rises if shape[0] else any(odd.numeric)
    return False


def _resumes(lines: Sequence[str], above: list["_Line"], rows: list["_Line"], gap: bool) -> bool:
    """Whether rows under a header go on after the first line, with the very next step."""
    odd, *later = (_Line(text) for text in lines if not _RULE.fullmatch(text))
    widths = [len(_names(line)) for line in above[-1:] if not any(line.numeric)]
    if widths != [len(rows[0].cells)] or (gap and [len(odd.cells)] == widths):
        return False
    if not later or later[0].numeric != rows[0].numeric or any(odd.numeric):
        return False
    firsts = [_value(row.cells[0]) for row in (*rows[:2], rows[-1], later[0])]
    step = firsts[1] - firsts[0] if rows[1:] else 1
    return step > 0 and math.isclose(firsts[-1] - firsts[-2], step, rel_tol=1e-3)


def _cut_short(lines: Sequence[str], rows: list["_Line"]) -> bool:
    """Whether the first line, after a gap, is the start of the next row.

    Its first cell must go on rising, and either the file ends within it or the rows go on.
    """
    odd, *later = (_Line(text) for text in lines if not _RULE.fullmatch(text))
    shape, first = rows[0].numeric, _value(odd.cells[0])
    if odd.numeric != shape[: len(odd.numeric)] or not first > _value(rows[-1].cells[0]):
        return False
    return len(lines) == 1 or any(
        line.numeric == shape and _value(line.cells[0]) > first for line in later[:1]
    )


def _value(cell: str) -> float:
    try:
        return numerals.parse(cell).value
    except ValueError:
        return math.nan


class _Line:
    def __init__(self, text: str, number: int = 0) -> None:
        self.text, self.number = text.strip(), number
        fields = re.split(r"[,;\t]", self.text)  # alone on its line, "#done!" is no cell's error
        marked = headers.is_marked(fields) if fields[1:] else self.text.startswith(("#", "%"))
        self.remark = marked or bool(MESSAGE.match(text))
        self.cells, self.delimited = _cells(text)
        self.numeric = [not self.remark and bool(NUMERIC.fullmatch(c)) for c in self.cells]
        self._share = sum(self.numeric) / len(self.cells)
        self.may_be_row = self._share >= 0.5 or (self.delimited and self._share > 0)

    def begins_table(self, number: int) -> bool:
        """With no header to go by, "Step 1" must not pass for a row."""
        there = abs(number) <= len(self.cells) and self.numeric[number - (number > 0)]
        return self._share > 0.5 or (self.delimited and there)

    def follows(self, first: "_Line", *, gap: bool) -> bool:
        """Whether it is of the table that begins with the row `first`."""
        alike = len(self.cells) == len(first.cells)
        if gap and not (alike and self.may_be_row):
            return False
        if self.delimited and first.delimited:
            return True
        if first.numeric[0]:
            return self.numeric[0] and (alike or self._share > 0.5)
        return self._share > 0.5 or (alike and self.may_be_row)


def _cells(line: str) -> tuple[list[str], bool]:
    """And whether anything but blanks parts them."""
    line = line.strip(" \r\f").lstrip("#%").strip(" |").rstrip("\t")
    # A comma in brackets is part of a name, as in v(a,b). Between blanks, it is a decimal mark.
    bare = re.sub(r"\(.*?\)", "", line)
    commas = "," in bare and not re.search(r"\d,\s+[+-]?\d\S*\s+\S|\d\s+[+-]?\d", bare)
    if delimiter := next((d for d in ";|" if d in line), "," * (commas and "\t" not in line)):
        cells = (
            next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
        )
        return [cell.strip().strip('"') for cell in cells] or [""], True
    if "\t" in line.strip() and not re.search(r"\d +[+-]?\d", line):
        return [cell.strip(" ,") for cell in line.strip().split("\t")], True
    # In fixed columns, a minus sign may follow the last number's exponent with no blank.
    words = re.sub(r"(?<=[eEdD][+-]\d\d)(?=[+-][\d.])|(?<=\d)(?=\*{3})", " ", line).split()
    return [word.rstrip(",") for word in words] or [""], False


def names_in(line: str) -> list[str]:
    return [_UNIT.sub("", name) for name in _names(_Line(line))]


def _names(line: _Line) -> list[str]:
    """A header's cells. Between blanks, a unit may follow each name."""
    if line.delimited:
        return line.cells
    return [cell for cell in line.cells if not re.fullmatch(r"\[.*\]|\(.*\)", cell)]


def _header(line: _Line, name: str) -> tuple[list[int], int] | None:
    """The places of a name in a line, one for each repeated group, and the line's width."""
    cells = _names(line)
    for names in (cells, [_UNIT.sub("", cell) for cell in cells]):
        exact = [j for j, cell in enumerate(names) if cell == name]
        places = exact or [j for j, c in enumerate(names) if labels.key(c) == labels.key(name)]
        if len(places) > 1 and len(places) != _repeats([*filter(None, cells)]):
            raise TableError(
                f"there are {len(places)} columns named {name!r}; give the number of one, or "
                f"column = {[j + 1 for j in places]} for all"
            )
        if places:
            return places, len(cells) - (not cells[-1])
    return None
