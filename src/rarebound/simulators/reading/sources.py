"""One output, or one curve, in one file."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError
from rarebound.io import numerals
from rarebound.problem.dummies import Declared
from rarebound.problem.limits import MOST_OUTPUTS
from rarebound.simulators.reading import aligned, columns, compound, documents, outputs, patterns
from rarebound.simulators.reading.histories import Rows, Thinned
from rarebound.simulators.reading.logs import Log, Row

_EXTREMES: dict[str, Callable[[Array], np.integer]] = {
    "max": np.argmax,
    "min": np.argmin,
    "max-abs": lambda values: np.abs(values).argmax(),
}
REDUCTIONS = (*_EXTREMES, "first", "last")
PICKERS = ("pattern", "column", "key")
_AT_ONCE = 20_000  # values that are held in memory to be reduced
Taken = TypeVar("Taken")


class Reading(NamedTuple):
    values: list[float]
    rows: list[Row]  # that of each value
    among: int  # the count of values before any was chosen


@dataclass(frozen=True)
class Source:
    output: str
    pattern: re.Pattern[str] | None = None
    column: columns.Wanted | None = None
    key: str | None = None
    after: re.Pattern[str] | None = None
    reduce: str | None = None
    beside: tuple[int, ...] = ()  # the columns of its table that other outputs read

    def __post_init__(self) -> None:
        given = [name for name in PICKERS if getattr(self, name) is not None]
        if len(given) > 1:
            raise RareboundError(f"An output is read by {given[0]} or by {given[1]}, not by both.")
        if self.after and given not in (["pattern"], ["column"]):
            raise RareboundError("after says where a pattern or a column is: give one of them too.")

    def read(self, folder: Path, count: int | None, declared: Declared) -> Reading:
        """`count` values; or if that is None, as many as a column or a key has."""
        log = outputs.opened(path := folder / self.output)
        try:
            reading = self._taken(log, count, partial(self._reading, declared))
        except (ValueError, csv.Error) as error:
            raise SimulatorError(f"in {path.name}, {error}") from error
        found = 1 if self.reduce else reading.among
        if count not in (None, found) or found > MOST_OUTPUTS:
            advice = f"; give reduce, one of {', '.join(REDUCTIONS)}" * (count in (None, 1))
            wanted = f"at most {MOST_OUTPUTS}" if count is None else count
            raise SimulatorError(
                f"{path.name} has {found} values for {wanted} output{'s' * (count != 1)}{advice}"
            )
        return reading

    def history(self, log: Log) -> Rows:
        """The rows of the history, if it is one, from which the output is taken."""
        if self.column is not None:
            table = self._taken(log, None, Thinned)
            return Rows(table.items[0].header, [row.cells for row in table.items], table.count)
        if self.key is not None:
            lines = self._taken(log, None, lambda rows: Thinned(text for text, _ in _values(rows)))
            return Rows([self.key], [[each] for each in lines.items], lines.count)
        above, lines = "", Thinned[str]()
        if self.pattern is None:
            for line in filter(None, map(str.strip, log.lines())):
                if numerals.is_number(outputs.words(line[:200])[0]):
                    lines.extend([line])
                elif not lines.count:
                    above = line
        else:
            for match in patterns.matches(self.pattern, log, self.after):
                above = above if lines.count else patterns.line_above(match)
                lines.extend([patterns.line_of(match)])
        return Rows(outputs.words(above), [*map(outputs.words, lines.items)], lines.count)

    def _taken(self, log: Log, count: int | None, take: Callable[[Iterable[Row]], Taken]) -> Taken:
        """What `take` makes of the rows. A table is tried in each layout that it may have."""
        if self.key is not None:
            return take(documents.rows(log, self.key, each_line=bool(self.reduce)))
        if self.pattern is not None:
            only = self.reduce or ("last" if count in (None, 1) else None)
            only = None if only in _EXTREMES else only
            return take(patterns.rows(self.pattern, log, self.after, only))
        if self.column is None:
            every = self.reduce is not None
            return take(outputs.all_words(log) if every else outputs.last_numbers(log, count or 1))
        faults, listing = [], aligned.is_listing(log.head())
        where = self.column, self.after, self.beside
        layouts = [columns.rows(log.lines(), *where), self._compound(log, self.column)]
        layouts.insert(0 if listing else 2, aligned.rows(log.lines(), *where, listing=listing))
        for rows in layouts:
            try:
                return take(rows)
            except columns.TableError as error:
                faults.append(error)
                if listing and not isinstance(error, columns.NoTableError):
                    break
        raise min(faults, key=lambda fault: isinstance(fault, columns.NoTableError))

    def _compound(self, log: Log, wanted: columns.Wanted) -> Iterator[Row]:
        """The greatest absolute value of a complex column is that of its magnitude."""
        which, name = compound.split(wanted) if isinstance(wanted, str) else ("", wanted)
        which = which or "mag" * (self.reduce == "max-abs")
        for row in columns.rows(map(compound.opened, log.lines()), name, self.after, self.beside):
            yield row._replace(values=[compound.part(cell, which, name) for cell in row.values])

    def _reading(self, declared: Declared, rows: Iterable[Row]) -> Reading:
        found, kept, count = _values(rows), list[tuple[str, Row]](), 0
        values = np.empty(0)
        while batch := [*islice(found, _AT_ONCE)]:
            if self.reduce in _EXTREMES:
                values = _numbers(kept := [*kept, *batch], declared, reduced=True)
                place = int(_EXTREMES[self.reduce](values))
                kept, values = [kept[place]], values[[place]]
            elif self.reduce:
                kept = batch[-1:] if self.reduce == "last" else kept or batch[:1]
            else:
                kept = [*kept, *batch][:MOST_OUTPUTS]
            count += len(batch)
        if self.reduce not in _EXTREMES:
            values = _numbers(kept, declared, reduced=False)
        values = np.abs(values) if self.reduce == "max-abs" else values
        return Reading(values.tolist(), [row for _, row in kept], count)


def _values(rows: Iterable[Row]) -> Iterator[tuple[str, Row]]:
    return ((text, row) for row in rows for text in row.values)


def _numbers(found: list[tuple[str, Row]], declared: Declared, *, reduced: bool) -> Array:
    several = len(found) > 1 and not reduced
    values = np.array([outputs.number(text.strip(), several=several) for text, _ in found])
    declared.require_results(values, reduced=reduced and len(values) > 1)
    return values
