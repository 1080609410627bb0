"""CSV files: read as people save them, and written so that a spreadsheet runs nothing."""

import csv
import difflib
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rarebound import labels
from rarebound.errors import RareboundError
from rarebound.io import numerals
from rarebound.io.numerals import Numeral
from rarebound.io.text import readings
from rarebound.writing import write_text

_DELIMITERS = ",;\t| "
_HEADER_LINES = 100  # searched for the header
_NUMERIC = r"[+\-.]*\d[+\-.,\deEdD]*"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Row:
    """The wanted cells of one line, by column."""

    source: str
    line: int
    cells: dict[str, str]
    marks: dict[str, str | None]  # each column's decimal mark, where a number leaves it open

    def number(self, column: str) -> Numeral:
        if not self.cells[column]:
            raise self.fault(f"{column!r} is empty")
        try:
            return numerals.parse(self.cells[column], self.marks[column])
        except ValueError as error:
            raise self.fault(f"in {column!r}, {error}") from None

    def fault(self, text: str) -> RareboundError:
        return RareboundError(f"{self.source}, line {self.line}: {text}. Nothing was changed.")


def read_table(
    path: str | os.PathLike[str], *choices: Sequence[str], optional: Sequence[str] = ()
) -> list[Row]:
    """The rows under the first line that names every column of one of the `choices`.

    Without choices every column of the first line that has rows of numbers under it is read.
    """
    texts, nearest = readings(path), list[str]()
    wanted = [*(name for choice in choices for name in choice), *optional]
    for text in texts:
        for start, delimiter, header in _headers(text, numeric=not choices):
            columns = labels.places(header, wanted or [name for name in header if name])
            if not choices or any(columns.keys() >= set(choice) for choice in choices):
                return _rows(str(path), text, start, delimiter, header, columns)
            if (len(columns), len(header)) > (
                len(labels.places(nearest, wanted)),
                len(nearest),
            ) and (columns or delimiter != " "):
                nearest = header
    raise RareboundError(f"{path} {_lacks(choices, nearest)}.")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe, which readers drop."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [
            f"'{c}" if isinstance(c, str) and c.lstrip(" ").startswith(_FORMULA_STARTS) else c
            for c in row
        ]
        for row in (header, *rows)
    )
    return buffer.getvalue()


def write_csv(path: str | os.PathLike[str], text: str) -> Path:
    """With a byte-order mark where Excel needs one to read the names."""
    return write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_records(path: str | os.PathLike[str], records: Sequence[Mapping[str, object]]) -> Path:
    """A row for each record, under the keys that they share."""
    return write_csv(path, csv_text([*records[0]], ([*r.values()] for r in records)))


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with a "!" after it for as long as a reader would mistake it for a taken one."""
    keys = {labels.key(other) for other in taken}
    while labels.key(name) in keys:
        name += "!"
    return name


def _records(text: str, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """(line number, cells) from line `start` + 1 on."""
    lines = (f"{line.strip(' ')}\n" for line in text.split("\n")[start:])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield start + reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise RareboundError(f"Line {start + reader.line_num} is not CSV: {error}.") from error


def _headers(text: str, *, numeric: bool) -> Iterator[tuple[int, str, list[str]]]:
    """Each early line under each delimiter. If `numeric`, only those above a row of numbers."""
    top = "\n".join(text.split("\n", _HEADER_LINES)[:_HEADER_LINES])
    for start in range(top.count("\n") + 1):
        splits = []
        for delimiter in _DELIMITERS:
            records = _records(top, start, delimiter)
            header = next(records)[1]
            below = next((cells for _, cells in records if any(cells)), []) if numeric else []
            numbers = [cell for cell in below if re.fullmatch(_NUMERIC, cell)]
            named = any(re.search(r"[^\d\s.,eE+-]", cell) for cell in header)
            if not numeric or (named and numbers and len(below) == len(header)):
                splits.append((start, delimiter, header))
        yield from sorted(splits, key=lambda split: (split[1] == " ", -len(split[2])))


def _rows(
    source: str,
    text: str,
    start: int,
    delimiter: str,
    header: list[str],
    columns: dict[str, list[int]],
) -> list[Row]:
    records = _records(text, start, delimiter)
    heading = Row(source, next(records)[0], {}, {})
    for name, places in columns.items():
        if len(places) > 1:
            raise heading.fault(f"there are {len(places)} columns named {name!r}; keep one")
    found = []
    for line, cells in records:
        remark = bool(cells) and cells[0].startswith("#") and not _is_data(cells, len(header))
        if not any(cells) or remark or cells == header:
            continue
        if any(cells[len(header) :]) or len(cells) < len(header) - 1:
            hint = " (decimal commas need semicolons)" * (len(cells) > len(header))
            fault = f"it has {len(cells)} cells under a header of {len(header)}{hint}"
            raise Row(source, line, {}, {}).fault(fault)
        cells.append("")
        found.append((line, {name: cells[j] for name, (j,) in columns.items()}))
    texts = {name: [cells[name] for _, cells in found] for name in columns}
    elsewhere = numerals.decimal_marks(text for column in texts.values() for text in column)
    elsewhere = elsewhere or (set() if delimiter == ";" else {"."})
    marks = {name: numerals.column_mark(column, elsewhere) for name, column in texts.items()}
    return [Row(source, line, cells, marks) for line, cells in found]


def _is_data(cells: Sequence[str], width: int) -> bool:
    """A line that starts with # is a remark, unless that is a spreadsheet's error or a label."""
    return numerals.says_no_output(cells[0]) or (
        len(cells) >= width and any(re.fullmatch(_NUMERIC, cell) for cell in cells[1:])
    )


def _lacks(choices: Sequence[Sequence[str]], header: Sequence[str]) -> str:
    if not choices:
        return "has no line of names with a full row of numbers under it"
    missing = min(
        (sorted(set(c) - labels.places(header, c).keys(), key=c.index) for c in choices), key=len
    )[:12]
    near = difflib.get_close_matches(missing[0], set(header).difference(*choices), n=1)
    hint = f" (is {near[0]!r} meant for {missing[0]!r}?)" if near else ""
    seen = ", ".join(repr(cell[:40]) for cell in header[:40] if cell) or "nothing"
    return f"has no column {', '.join(map(repr, missing))}{hint}. Its header has {seen}"
