"""The outputs in a try's folder, less those that do not count."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import SimulatorError
from rarebound.io.exchange import output_columns, run_column
from rarebound.problem.dummies import Declared, among, shown
from rarebound.simulators.reading import messages, outputs
from rarebound.simulators.reading.endings import Ending, Unfinished
from rarebound.simulators.reading.histories import History
from rarebound.simulators.reading.logs import Log
from rarebound.simulators.reading.reader import Reader
from rarebound.simulators.supervisor import ENDING, JOB

SHORT = "rarebound-short"  # in the folder of a try whose history ended early: the reason


@dataclass(frozen=True)
class Results:
    reader: Reader
    ending: Ending
    declared: Declared
    given: Collection[str]  # the files that a run starts with
    batch: bool
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    any_length: bool  # no problem has said how many values a curve has

    @property
    def is_declared(self) -> bool:
        """Whether the user has said how to know a run that gave no output."""
        return self.ending.is_declared or bool(self.declared.missing)

    def read(self, folder: Path, runs: Array, crash: str | None) -> tuple[Array, str]:
        """A row for each run, and why any output is NaN."""
        y, fault = self._written(folder, runs, crash, self.declared)
        if self.ending.may_collapse and (said := self.ending.collapse(self._logs(folder))):
            return np.full_like(y, np.nan), said
        # Unless the user has said what they mean, complaints are put down to runs with no output.
        accounted = np.isnan(y).all(axis=1).any() and not self.ending.is_declared
        if accounted or (crash and np.isnan(y).all()):
            return y, fault
        decks = {name: Log(folder / name, lenient=True) for name in self.given}
        unfinished = self.ending.fault(self._logs(folder), decks, crashed=bool(crash))
        if not (unfinished or self.ending.says_success):
            unfinished = Log(folder / SHORT, lenient=True).head()
        return (np.full_like(y, np.nan), Unfinished(unfinished)) if unfinished else (y, fault)

    def reread(self, folder: Path) -> tuple[Array, Array, str]:
        """The runs of a try that has ended, the numbers that it wrote, and why they are void."""
        try:
            runs = np.array(json.loads((folder / JOB).read_bytes())["runs"])
            crash = json.loads((folder / ENDING).read_bytes())["fault"]
        except (OSError, ValueError):
            return np.empty(0, dtype=int), np.empty((0, 1)), ""
        written = self._written(folder, runs, crash, Declared())[0]
        y, fault = self.read(folder, runs, crash)
        return runs, written, fault * bool((np.isnan(y) & ~np.isnan(written)).any())

    def history(self, folder: Path) -> History:
        """How far a try went. It is not asked where `success` says which runs finished."""
        return {} if self.batch or self.ending.says_success else self.reader.history(folder)

    def reject(self, folder: Path, fault: str) -> str:
        """Note that a try's history is short, so that the run is made anew. Returns the reason."""
        with suppress(OSError):
            (folder / SHORT).write_text(fault, "utf-8")
        return Unfinished(f"{fault} (see {folder})")

    def _logs(self, folder: Path) -> dict[str, Log]:
        return messages.logs_in(folder, self.given, self.reader.files)

    def _written(
        self, folder: Path, runs: Array, crash: str | None, declared: Declared
    ) -> tuple[Array, str]:
        nothing = np.full((len(runs), len(self.output_names)), np.nan)
        if not self.batch:
            if crash:
                return nothing, crash
            names = None if self.any_length else self.output_names
            row, fault = self.reader.read(folder, names, declared)
            return row[None], fault
        both, path = (self.input_names, self.output_names), folder / self.reader.files[0]
        try:
            columns = run_column(*both), output_columns(*both)
            y = outputs.table(path, runs, *columns, cut_short=bool(crash))
        except SimulatorError as error:
            return nothing, crash or str(error)
        if (dummy := among(y, declared.missing)).any():
            crash = crash or f"{path.name} has {shown(y[dummy][0])}, which is declared missing"
        return np.where(dummy, np.nan, y), crash or ""
