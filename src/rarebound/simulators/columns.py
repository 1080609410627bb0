"""A column of the tables that a solver prints. Whatever is wrong is a `ValueError`."""

import csv
import re
from collections.abc import Iterator, Sequence

from rarebound import labels

# Fortran fills a field with stars when the number is too long for it.
_NUMERIC = re.compile(r"[+-]?([.,]?\d[\d.,]*([ed]?[+-]?\d+)?|nan|inf(inity)?|\*+)", re.I)
_RULE = re.compile(r"[\s=_+|:-]*")
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|min(imum)?|max(imum)?)[.:]?", re.I)
_UNIT = re.compile(r"\s*\[.*\]$|\s+\(.*\)$")


def column(text: str, wanted: str | int, after: re.Pattern[str] | None) -> list[str]:
    """The cells of a column, by its name or its number, in every table under `after`."""
    lines = text.split("\n")
    if after is None:
        tables = [*_tables(lines, wanted)]
        if isinstance(wanted, int) and len({title for title, _ in tables}) > 1:
            raise ValueError(
                f"there are {len(tables)} tables; give `after`, a pattern of the line above the one"
            )
    else:
        starts = [i for i, line in enumerate(lines) if after.search(line)]
        if not starts:
            raise ValueError(f"no line matches {after.pattern!r}")
        parts = (lines[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True))
        named = isinstance(wanted, str)  # the line that matches may be the header
        tables = [next(_tables(part[not named :], wanted), ("", [])) for part in parts]
    if not tables or not all(cells for _, cells in tables):
        raise ValueError(f"no table has rows of numbers in a column {wanted!r}")
    return [cell for _, cells in tables for cell in cells]


def _tables(lines: Sequence[str], wanted: str | int) -> Iterator[tuple[str, list[str]]]:
    """The line above each table, and its column."""
    title, place, width, found, gap = "", None, 0, list[str](), False
    for line in lines:
        if _RULE.fullmatch(line):
            gap = True
            continue
        remark, (cells, delimited) = line.lstrip()[0] in "#%", _cells(line)
        numbers = 0 if remark else sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        mostly, summary = 2 * numbers > len(cells), _SUMMARY.fullmatch(cells[0])
        if found and (remark or summary):
            continue
        if isinstance(wanted, int) and not found and (mostly or (delimited and numbers)):
            place, width = wanted - (wanted > 0), len(cells)
            if abs(wanted) > width:
                raise ValueError(f"the row {line.strip()[:80]!r} has no column {wanted}")
            if not (mostly or _NUMERIC.fullmatch(cells[place])):
                place = None
        labelled = delimited or 2 * numbers >= len(cells)
        if place is not None and numbers and labelled and len(cells) == width:
            found.append(cells[place])
        elif place is not None and mostly and not (found and gap):
            raise ValueError(f"the row {line.strip()[:80]!r} has not {width} cells")
        else:
            if found:
                yield title, found
                place, found = None, []
            title = line.strip()
            if isinstance(wanted, str) and (header := _header(cells, wanted, delimited)):
                place, width = header
        gap = False
    if found:
        yield title, found


def _cells(line: str) -> tuple[list[str], bool]:
    """And whether anything but blanks parts them."""
    line = line.strip(" \r\f").lstrip("#%").strip(" |").rstrip("\t")
    # A comma in brackets is part of a name, as in v(a,b). Between blanks, it is a decimal mark.
    bare = re.sub(r"\(.*?\)", "", line)
    commas = "," in bare and not re.search(r"\d,\s+[+-]?\d\S*\s+\S|\d\s+[+-]?\d", bare)
    if delimiter := next((d for d in ";|" if d in line), "," * (commas and "\t" not in line)):
        cells = next(csv.reader([line.removesuffix(delimiter)], delimiter=delimiter))
        return [cell.strip().strip('"') for cell in cells] or [""], True
    if "\t" in line.strip() and not re.search(r"\d +[+-]?\d", line):
        return [cell.strip(" ,") for cell in line.strip().split("\t")], True
    # In fixed columns, a minus sign may follow the last number's exponent with no blank.
    words = re.sub(r"(?<=[eEdD][+-]\d\d)(?=[+-][\d.])", " ", line).split()
    return [word.rstrip(",") for word in words] or [""], False


def _header(cells: list[str], name: str, delimited: bool) -> tuple[int, int] | None:
    """The place of a name in a line, and the line's width. A unit may follow each name."""
    if not delimited:
        cells = [cell for cell in cells if not re.fullmatch(r"\[.*\]|\(.*\)", cell)]
    for names in (cells, [_UNIT.sub("", cell) for cell in cells]):
        exact = [j for j, cell in enumerate(names) if cell == name]
        places = exact or [j for j, c in enumerate(names) if labels.key(c) == labels.key(name)]
        if len(places) > 1:
            raise ValueError(f"there are {len(places)} columns named {name!r}; give its number")
        if places:
            return places[0], len(cells)
    return None
