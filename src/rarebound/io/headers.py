"""Find a table's header among titles and remarks, and tell a row of units from the others."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from rarebound import labels
from rarebound.errors import RareboundError
from rarebound.io import numerals

DELIMITERS = ",;\t| "
_HEADER_LINES = 100  # searched for the header
_LONGEST_CELL = 1 << 24  # under a wrong delimiter, the whole line of a curve is one
_RULE = re.compile(r"([-=+:]{3,})?|```\w*")  # a line drawn across the table, or a code fence
_ERROR = re.compile(r"#(\S+[!?]|N/[ABD]|NV)")  # #DIV/0! and #N/A, in several languages

Record = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Header:
    """A line that may be the header, as one delimiter splits it."""

    lines: Sequence[str]
    line: int  # the number of its last line, since a name in quotes may go on to the next
    delimiter: str
    names: list[str]
    marked: bool  # it stands behind # or %

    def above(self) -> Iterator[Record]:
        """Line by line, since a title may leave a quote open."""
        for start in range(self.line - 1):
            yield from _filled(self.lines[: start + 1], start, self.delimiter)

    def below(self) -> Iterator[Record]:
        return _filled(self.lines, self.line, self.delimiter)


def candidates(lines: Sequence[str], delimiters: str, wanted: Sequence[str]) -> Iterator[Header]:
    """Each early line under each delimiter, the likeliest first."""
    top, keys = lines[: 2 * _HEADER_LINES], {labels.key(name) for name in wanted}
    for start in range(min(len(lines), _HEADER_LINES)):
        found = []
        for delimiter in delimiters:
            line, cells = next(_records(top, start, delimiter))
            if any(cells):
                names = _names(top, line, delimiter, cells, keys)
                found.append(Header(lines, line, delimiter, names, is_marked(cells)))
        yield from sorted(found, key=lambda header: (header.delimiter == " ", -len(header.names)))


def naming(
    headers: Iterator[Header], choices: Sequence[Sequence[str]], wanted: Sequence[str]
) -> Header | None:
    """The first with the names of one of the choices, unless it is a title above another."""
    found, first_row = None, 0
    for header in headers:
        if found and header.line >= first_row:
            break
        columns = labels.places(header.names, wanted)
        if not any(columns.keys() >= set(choice) for choice in choices):
            continue
        if found and (header.line == found.line or header.marked > found.marked):
            continue
        found, own = header, [j for places in columns.values() for j in places]
        rows = (
            line
            for line, cells in islice(header.below(), _HEADER_LINES)
            if not is_marked(cells) and any(is_value(cells[j]) for j in own if j < len(cells))
        )
        first_row = next(rows, _HEADER_LINES)
    return found


def above_numbers(headers: Iterator[Header]) -> Header | None:
    """The first line of names with a full row of numbers under it."""
    pairs = None  # lines such as "Version, 3" above a table look like a table of their own
    for header in headers:
        if not (row := _numbers_under(header)) or (pairs and header.line == pairs.line):
            continue
        if pairs and header.names == pairs.names:
            break
        if sum(map(bool, header.names)) > 2 or numerals.is_number(row[0]):
            return header
        pairs = header
    return pairs


def units_in(
    cells: list[str], width: int, places: Collection[int], known: Collection[str] = ()
) -> list[str] | None:
    """The units, if this is a row of them. Those at `places` decide; `known` ones count too."""
    cells = unmarked(cells, width)
    bare = [re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell).strip() for cell in cells]
    if any(is_value(unit) and unit != "1" for unit in bare):
        return None
    if labels.key(cells[0]).rstrip(":") in ("unit", "units") and any(cells[1:]):
        return ["", *bare[1:]]
    sure = [
        unit != cell or (cell != "1" and (cell in known or labels.is_unit(cell)))
        for cell, unit in zip(cells, bare, strict=True)
    ]
    deciding = [sure[j] for j in places if j < len(cells) and cells[j] not in ("", "1")]
    proper = sum(each and cell != "-" for each, cell in zip(sure, cells, strict=True))
    # "1, F" is run 1 with a bad output.
    if "1" in cells and proper < 2:
        return None
    return bare if any(sure) and 2 * sum(deciding) >= len(deciding) else None


def is_value(cell: str) -> bool:
    return numerals.is_number(cell) or numerals.says_no_output(cell)


def is_marked(cells: Sequence[str]) -> bool:
    """Whether a line starts with # or %, and that is not a spreadsheet's error."""
    return cells[0].startswith(("#", "%")) and not _ERROR.fullmatch(cells[0])


def unmarked(cells: list[str], width: int) -> list[str]:
    """Without # or % in front. One that is a cell of its own stays, if there is a column for it."""
    if not is_marked(cells):
        return cells
    if first := cells[0].lstrip("#% ").strip('"'):
        return [first, *cells[1:]]
    return cells if len(cells) <= width else cells[1:]


def _records(lines: Sequence[str], start: int, delimiter: str) -> Iterator[Record]:
    """From line `start` + 1 on."""
    blanks = " \t" if delimiter == " " else " "
    own = (line.strip(blanks) for line in islice(lines, start, None))
    if delimiter == " ":
        own = (re.sub(r"\s", " ", line) if "\t" in line else line for line in own)
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader((f"{line}\n" for line in own), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip().strip("\0") for cell in cells]
            yield start + reader.line_num, _joined(cells) if delimiter == " " else cells
    except csv.Error as error:
        raise RareboundError(f"Line {start + reader.line_num} is not CSV: {error}.") from error


def _filled(lines: Sequence[str], start: int, delimiter: str) -> Iterator[Record]:
    records = _records(lines, start, delimiter)
    return (record for record in records if not all(map(_RULE.fullmatch, record[1])))


def _joined(words: list[str]) -> list[str]:
    """Between spaces, "load [N m]" is one cell."""
    cells: list[str] = []
    for word in words:
        last = cells[-1] if cells else ""
        unclosed = last.count("[") + last.count("(") > last.count("]") + last.count(")")
        named = last.lstrip("#%")[:1].isalpha() and not last.endswith(("]", ")"))
        if unclosed or (named and word.startswith(("[", "("))):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _names(
    lines: Sequence[str], line: int, delimiter: str, cells: list[str], keys: Collection[str]
) -> list[str]:
    """The width of the rows settles what a lone # is, and whether names have spaces in them."""
    if not is_marked(cells) and delimiter != " ":
        return cells
    below = (row for _, row in _filled(lines, line, delimiter) if not is_marked(row))
    rows = [*islice((row for row in below if any(map(numerals.is_number, row))), 2)]
    width = len(rows[0]) if rows else 0
    if delimiter == " ":
        apart = re.split(r"\s{2,}", lines[line - 1].strip().lstrip("#% "))
        if 1 < len(apart) == width < len(unmarked(cells, 0)):
            return [name.strip('"') for name in apart]
        firsts = [int(row[0]) for row in rows if row[0].isdecimal()]
        if firsts not in ([0], [1]) and not (len(firsts) == 2 and firsts[1] == firsts[0] + 1):
            width = 0  # the first column does not number the rows
    own = re.match("[#%] ?of ", cells[0]) or labels.key(labels.split(cells[0])[0]) in keys
    return cells if own else unmarked(cells, width)


def _numbers_under(header: Header) -> list[str] | None:
    """The first row, if it is as wide as the header and has numbers, and the header has none."""
    names, width = header.names, len(header.names)
    if any(map(numerals.is_number, names)) or not any(re.search(r"[^\W\d]", n) for n in names):
        return None
    units = False
    for _, cells in islice(header.below(), _HEADER_LINES):
        numbers = [j for j, cell in enumerate(cells) if numerals.is_number(cell)]
        if width == 1 and " " in cells[0] and numbers:
            return None  # 100 200 300 is three numbers
        if not units and units_in(cells, width, range(width)):
            units = True
        elif not is_marked(cells) or (numbers and not header.marked and len(cells) == width):
            # Names such as m and h pass for units, and a title above them for the header.
            named = len(cells) == width and not (units and any(j and not names[j] for j in numbers))
            return cells if numbers and named else None
        elif header.marked and not numbers and len(unmarked(cells, 0)) == width:
            return None  # the header is the last of the remarks
    return None
