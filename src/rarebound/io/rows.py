"""The rows under a header, without its remarks, its units and its summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from rarebound import labels
from rarebound.errors import RareboundError
from rarebound.io import headers, numerals, strays, summaries
from rarebound.io.headers import Header, Record
from rarebound.io.numerals import Numeral
from rarebound.writing import note

SURROGATE = "APPROX_INTERFACE"  # in the column "interface" of Dakota's tables


@dataclass(frozen=True)
class Row:
    """The wanted cells of one line, by column."""

    source: str
    line: int
    cells: dict[str, str]
    marks: dict[str, str | None]  # each column's decimal mark, where a number leaves it open
    suffixes: dict[str, frozenset[str]] = field(default_factory=dict)  # SPICE's, that it may have
    noun: str = "line"  # a workbook has rows

    @property
    def place(self) -> str:
        return f"{self.source}, {self.noun} {self.line}"

    def number(self, column: str) -> Numeral:
        if not self.cells[column]:
            raise self.fault(f"{column!r} is empty")
        try:
            suffixes = self.suffixes.get(column, ())
            return numerals.parse(self.cells[column], self.marks[column], suffixes=suffixes)
        except ValueError as error:
            raise self.fault(f"in {column!r}, {error}") from None

    def fault(self, text: str) -> RareboundError:
        return RareboundError(f"{self.place}: {text}. Nothing was changed.")


class Body:
    """What stands under a header. `units` are those that the `wanted` columns must be in."""

    def __init__(
        self,
        source: str,
        noun: str,
        header: Header,
        wanted: Sequence[str],
        units: Mapping[str, str],
    ) -> None:
        self._header, self._width, self._units = header, len(header.names), units
        self._blank = Row(source, header.line, {}, {}, noun=noun)
        self._columns: dict[str, int] = {}
        self._stated: dict[str, str] = {}
        self._skipped: dict[int, str] = {}
        self._firsts: set[int] = set()  # the lines that come next after a header
        for name, places in labels.places(header.names, wanted).items():
            if len(places) > 1:
                raise self._blank.fault(f"there are {len(places)} columns named {name!r}; keep one")
            self._columns[name] = places[0]
            self._state(header.line, name, labels.stated_unit(header.names[places[0]], name))
        if twice := strays.repeated_name(header.names, self._columns):
            raise self._blank.fault(f"{twice[1]!r} is a second column named {twice[0]!r}; keep one")

    def rows(self, *, notes_columns: bool = False, plain: bool = False) -> list[Row]:
        records = self._records()
        for line in strays.headers_beside(self._header, self._columns):
            raise self._at(line).fault(
                f"another table begins here, beside that of {self._blank.noun} {self._blank.line}. "
                "Put the rows of both under one header"
            )
        records = self._simulated(self._padded(self._uncommented(records)))
        elsewhere = self._marks(records)
        mark = "," if elsewhere == {","} else "."
        if not plain:
            self._check_firsts(records, mark)
            records = self._unsummarised(records, mark)
        above = strays.rows_above(self._header, self._columns)
        self._skipped |= dict.fromkeys(above, "numbers above the header")
        if notes_columns and (
            left := strays.unread_columns(self._header.names, self._columns, records)
        ):
            more = f", and {len(left) - 12} more" * (len(left) > 12)
            note(f"{self._blank.source}: did not read {', '.join(left[:12])}{more}.")
        texts = {name: [cells[j] for _, cells in records] for name, j in self._columns.items()}
        marks = {name: numerals.column_mark(column, elsewhere) for name, column in texts.items()}
        # Under "delay [ns]", 1.2n may be 1.2 or 1.2e-9.
        suffixes = {
            name: numerals.column_suffixes(column)
            for name, column in texts.items()
            if not labels.has_prefix(self._stated.get(name) or self._units.get(name, ""))
        }
        if self._skipped:
            shown = [f"{self._blank.noun} {n} ({why})" for n, why in sorted(self._skipped.items())]
            more = f", and {len(shown) - 12} more" * (len(shown) > 12)
            note(f"{self._blank.source}: skipped {', '.join(shown[:12])}{more}.")
        blank = replace(self._blank, marks=marks, suffixes=suffixes)
        return [
            replace(blank, line=line, cells={name: cells[j] for name, j in self._columns.items()})
            for line, cells in records
        ]

    def _at(self, line: int) -> Row:
        return replace(self._blank, line=line)

    def _state(self, line: int, name: str, unit: str) -> None:
        if fault := labels.unit_fault(name, unit, self._units):
            raise self._at(line).fault(fault)
        if unit and not labels.same_unit(self._stated.setdefault(name, unit), unit):
            raise self._at(line).fault(f"{name!r} is in {unit}, and above in {self._stated[name]}")

    def _records(self) -> list[Record]:
        """All but a repeated header, and the units under each header."""
        found, heading, first = [], True, True
        for line, cells in self._header.below():
            if heading and self._takes_units(line, cells):
                heading = False
            elif not any(map(numerals.is_number, cells)) and self._repeats_header(line, cells):
                heading = first = True
            else:
                heading = heading and headers.is_marked(cells)
                if first and not headers.is_marked(cells):
                    self._firsts.add(line)
                    first = False
                found.append((line, cells))
        return found

    def _check_firsts(self, records: list[Record], mark: str) -> None:
        others = [cells for line, cells in records if line not in self._firsts]
        for line, cells in (record for record in records if record[0] in self._firsts):
            may_be, unlike_runs = strays.second_level(
                cells, others, [*self._columns.values()], mark
            )
            why = f"({', '.join(cells[:8])}) looks like a second level of the header"
            if unlike_runs:
                raise self._at(line).fault(
                    f"it {why}. Remove it; or if it is a row of the table, put it below another"
                )
            if may_be:
                note(f"WARNING: {self._at(line).place} {why}. It is read: remove it if it is one.")

    def _takes_units(self, line: int, cells: list[str]) -> bool:
        places, known = self._columns.values(), self._units.values()
        if cells == self._header.names or not (
            units := headers.units_in(cells, self._width, places, known)
        ):
            return False
        if self._header.delimiter != " " or len(units) == self._width:
            for name, j in self._columns.items():
                self._state(line, name, units[j] if j < len(units) else "")
        elif self._units.keys() & self._columns.keys():
            raise self._at(line).fault(
                f"it has {len(units)} units for {self._width} columns. Write - for one with none"
            )
        self._skipped[line] = "units"
        return True

    def _repeats_header(self, line: int, cells: list[str]) -> bool:
        """As where files were joined. One with other columns, or in another order, is refused."""
        names = headers.unmarked(cells, self._width)
        if self._header.names in (cells, names):
            return True
        places = labels.places(names, [*self._columns])
        if len(names) != self._width:
            return False
        if len(places) < len(self._columns):
            if 2 * len(labels.places(names, self._header.names)) > self._width and places:
                lacks = next(name for name in self._columns if name not in places)
                raise self._at(line).fault(f"it is another table's header, with no {lacks!r}")
            return False
        if places != {name: [j] for name, j in self._columns.items()}:
            raise self._at(line).fault("it is another header, with the columns in another order")
        for name, j in self._columns.items():
            self._state(line, name, labels.stated_unit(names[j], name))
        return True

    def _uncommented(self, records: list[Record]) -> list[Record]:
        """A line that starts with # or % is a remark, unless that is a label such as #12."""
        firsts = [cells[0] for _, cells in records if not headers.is_marked(cells)]
        numbered, found = any(map(numerals.is_number, firsts)), []
        for line, cells in records:
            if headers.is_marked(cells):
                if len(cells) < self._width or not any(map(numerals.is_number, cells[1:])):
                    continue
                label = cells[0].strip("#%") and (not firsts or cells[0][1:2].isdecimal())
                if numbered or not label:
                    self._skipped[line] = f"behind {cells[0][0]}"
                    continue
            found.append((line, cells))
        return found

    def _padded(self, records: list[Record]) -> list[Record]:
        """The last cell may be left out, unless it may as well be another that is missing."""
        width, delimiter = self._width, self._header.delimiter
        lasts = [cells[-1] for _, cells in records if len(cells) == width]
        remarks = bool(lasts) and not any(map(numerals.is_number, lasts))
        least = width - (delimiter != " " or remarks or width - 1 in self._columns.values())
        for line, cells in records:
            # A program stops short at a run that fails, and in its last line if it is killed.
            ends = numerals.says_no_output(cells[-1]) or (lasts and line == len(self._header.lines))
            for cell in (cell for cell in cells if "\n" in cell):
                inner = [text.split(delimiter) for text in cell.split("\n")[1:]]
                if any(len(own) >= width and any(map(numerals.is_number, own)) for own in inner):
                    raise self._at(line).fault("a quote above is not closed, and takes in rows")
            if any(cells[width:]) or len(cells) < (width - 1 if ends else least):
                hint = " (decimal commas need semicolons)" * (len(cells) > width)
                fault = f"it has {len(cells)} cells under a header of {width}"
                raise self._at(line).fault(fault + hint * (delimiter == ","))
        return [(line, [*cells, ""][:width]) for line, cells in records]

    def _simulated(self, records: list[Record]) -> list[Record]:
        """Without the rows that Dakota took from a surrogate: they are forecasts, and not runs."""
        places = labels.places(self._header.names, ["interface"]).get("interface", [])
        kept = [r for r in records if not any(r[1][j].startswith(SURROGATE) for j in places)]
        if records and not kept:
            raise self._blank.fault(
                f"every row is from a surrogate ({SURROGATE}), and none is a run"
            )
        if count := len(records) - len(kept):
            note(f"{self._blank.source}: skipped {count} rows from a surrogate ({SURROGATE}).")
        return kept

    def _unsummarised(self, records: list[Record], mark: str) -> list[Record]:
        found = summaries.find([cells for _, cells in records], self._columns.values(), mark)
        for i, why in found.refused.items():
            raise self._at(records[i][0]).fault(f"it {why}. Remove it, or give it another label")
        for i, why in [*found.doubted.items()][:3]:
            place = self._at(records[i][0]).place
            note(f"WARNING: {place}, {why}. It is read: remove it if it is a summary.")
        self._skipped |= {records[i][0]: why for i, why in found.skipped.items()}
        return [record for i, record in enumerate(records) if i not in found.skipped]

    def _marks(self, records: list[Record]) -> set[str]:
        """The decimal marks that the wanted columns show, or that the delimiter suggests."""
        texts = (cells[j] for _, cells in records for j in self._columns.values())
        return numerals.decimal_marks(texts) or (set() if self._header.delimiter == ";" else {"."})
