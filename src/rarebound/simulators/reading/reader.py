"""Where a run's outputs are, and how each is picked out."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError, unknown_name
from rarebound.problem.dummies import Declared
from rarebound.simulators.reading import histories, patterns
from rarebound.simulators.reading.logs import Log
from rarebound.simulators.reading.sources import PICKERS, REDUCTIONS, Source
from rarebound.simulators.supervisor import STDOUT


class Reader:
    """Takes the options of `Command` that say how to read: each one value, or a dict by name."""

    def __init__(self, **options: Any) -> None:
        self.options = {
            what: {name: _checked(what, each) for name, each in given.items()}
            if isinstance(given, Mapping)
            else _checked(what, given)
            for what, given in options.items()
            if given is not None
        }
        self._named = {what: v for what, v in self.options.items() if isinstance(v, dict)}
        self.names = tuple(dict.fromkeys(name for v in self._named.values() for name in v))
        output = self.options["output"]
        self.files: list[str] = [*output.values()] if isinstance(output, dict) else [output]
        for name in self.names or ("output",):
            self._source(name)

    def require(self, names: Sequence[str]) -> None:
        """Refuse what cannot give these outputs."""
        for what, given in self._named.items():
            for name in given.keys() - set(names):
                raise unknown_name(f"name in {what}", name, names[:50])
        pickers = [what for what in PICKERS if what in self._named]
        for name in names:
            if "output" in self._named and name not in self._named["output"]:
                raise RareboundError(f"The command has no output for the output {name!r}.")
            if pickers and all(self._option(what, name) is None for what in PICKERS):
                raise RareboundError(
                    f"The command has no {' or '.join(pickers)} for the output {name!r}."
                )
        if "reduce" in self.options and not self._named and len(names) > 1:
            raise RareboundError(
                f"reduce gives one value, and the problem has {len(names)} outputs. Leave it out "
                "for a curve, or give a pattern, a column or a key for each output by name."
            )

    def read(
        self, folder: Path, names: Sequence[str] | None, declared: Declared
    ) -> tuple[Array, str]:
        """One run's outputs, as far as they are there, and why any is not."""
        found, faults = [], []
        for name, source, count in self.sources(names):
            try:
                found += source.read(folder, count, declared).values
            except SimulatorError as error:
                found += [np.nan] * (count or 1)
                faults.append(f"for {name!r}, " * bool(self._named) + str(error))
        return np.array(found, dtype=float), "; ".join(faults[:3])

    def sources(self, names: Sequence[str] | None) -> list[tuple[str, Source, int | None]]:
        """Each with its output's name and its count of values. One may give all the outputs."""
        if self._named:
            return [(name, self._source(name), 1) for name in names or self.names]
        return [("output", self._source("output"), None if names is None else len(names))]

    def history(self, folder: Path) -> histories.History:
        """How far the run went, by each measure that its standard output and its results have."""
        logs = {name: Log(folder / name, lenient=True) for name in (STDOUT, *self.files)}
        found: histories.History = {}
        for name, log in logs.items():
            found |= histories.labelled(name, log)
        for name, source, _ in self.sources(None):
            with suppress(ValueError, csv.Error):
                where = source.output + f" for {name!r}" * bool(self.names)
                found |= histories.tabled(where, source.history(logs[source.output]))
        return found

    def _option(self, what: str, name: str) -> Any:
        return self._named[what].get(name) if what in self._named else self.options.get(what)

    def _source(self, name: str) -> Source:
        own = {what: self._option(what, name) for what in self.options}
        beside = tuple(
            column
            for other, column in self._named.get("column", {}).items()
            if isinstance(column, int)
            and all(self._option(what, other) == own.get(what) for what in ("output", "after"))
        )
        return Source(**own, beside=beside)


def _checked(what: str, given: Any) -> Any:
    if what == "pattern":
        return patterns.compiled(given)
    if what == "column" and type(given) is int and given:
        return given
    numbers = given if what == "column" and isinstance(given, list | tuple) else ()
    if numbers and all(type(number) is int and number for number in numbers):
        return tuple(numbers)
    if what == "output":
        if not isinstance(given, str) or Path(given).anchor or ".." in Path(given).parts:
            raise RareboundError(f"output must be a file in the run's own folder, not {given!r}.")
    elif not isinstance(given, str) or not given:
        kind = "a name, a number from 1, or a list of numbers" if what == "column" else "text"
        raise RareboundError(f"{what} must be {kind}, not {given!r}.")
    elif what == "reduce":
        if (word := re.sub(r"[ _]", "-", given.strip().lower())) not in REDUCTIONS:
            raise unknown_name("reduce", given, REDUCTIONS)
        return word
    elif what == "after":
        try:
            return re.compile(given, re.MULTILINE)
        except re.error as error:
            raise RareboundError(f"after is not a regular expression: {error}.") from error
    return given
