"""Runs as CSV: the file that asks for them, and the files that bring outputs back."""

import os
from dataclasses import dataclass

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.io.ledger import Ledger
from rarebound.io.numerals import says_no_output
from rarebound.io.tables import Row, csv_text, free_name, read_table
from rarebound.problem.problem import Problem

# Without a run number, an input may be rounded by this many of its spreads at most.
_COARSEST = 0.02


@dataclass(frozen=True)
class Told:
    """The finished runs of a file. `y` is NaN for one that gave no output."""

    x: Array
    y: Array
    rows: list[Row]
    blank: int  # rows whose output is still empty
    runs: Array | None = None  # their numbers, if they were asked for

    def reasons(self, column: str) -> list[str]:
        return [f"{row.source}, line {row.line}, has {row.cells[column]!r}" for row in self.rows]


def own_columns(names: tuple[str, ...]) -> tuple[str, str]:
    """The names of the run number and of the output, clear of the inputs' names."""
    return free_name("run", names), free_name("output", names)


def runs_csv(names: tuple[str, ...], runs: Array, x: Array, y: Array | None = None) -> str:
    """A row a run, with every digit. Without `y` the output column is left to be filled in."""
    run, output = own_columns(names)
    outputs = (
        [""] * len(x) if y is None else [v if np.isfinite(v) else "failed" for v in y.tolist()]
    )
    rows = zip(runs.tolist(), x.tolist(), outputs, strict=True)
    return csv_text([run, *names, output], ([number, *point, v] for number, point, v in rows))


def read_existing(path: str | os.PathLike[str], problem: Problem, column: str) -> Told:
    """Runs that no study asked for. Each must have an output."""
    rows = read_table(path, [*problem.names, column])
    if not rows:
        raise RareboundError(f"{path} has no rows under its header.")
    x = np.array([[row.number(name).value for name in problem.names] for row in rows])
    for marginal, values in zip(problem.law.marginals, x.T, strict=True):
        for i in np.flatnonzero((values < marginal.low) | (values > marginal.high)):
            inside = np.clip(values[i], marginal.low, marginal.high)
            if abs(values[i] - inside) > 1e-6 * marginal.spread:
                raise rows[i].fault(
                    f"{marginal.name!r} is {values[i]:g}, outside its range of {marginal.low:g} "
                    f"to {marginal.high:g}"
                )
            values[i] = inside
    return Told(x, np.array([_output(row, column) for row in rows]), rows, 0)


def read_answers(
    path: str | os.PathLike[str], problem: Problem, ledger: Ledger, column: str
) -> Told:
    """Outputs of runs that were asked for, known by their numbers or else by their inputs."""
    run, _ = own_columns(problem.names)
    everything = read_table(path, [run, column], [*problem.names, column])
    rows = [row for row in everything if row.cells[column]]
    asked, known = ledger.column("x"), ledger.column("y")
    spreads = np.array([marginal.spread for marginal in problem.law.marginals])
    runs, y = np.zeros(len(rows), dtype=int), np.zeros(len(rows))
    for i, row in enumerate(rows):
        y[i] = _output(row, column)
        if row.cells.get(run):
            place = _by_number(row, run, problem.names, asked)
        else:
            place = _by_inputs(row, problem.names, asked, spreads, np.isnan(known))
        runs[i], before = place + 1, known[place]
        if np.isnan(before):
            known[place] = np.inf if np.isnan(y[i]) else y[i]
        elif np.isfinite(before) and abs(y[i] - before) <= 1e-9 * abs(before):
            y[i] = before  # a spreadsheet dropped its last digits
        elif np.isfinite(before) or not np.isnan(y[i]):
            had = repr(float(before)) if np.isfinite(before) else "'failed'"
            raise row.fault(f"run {runs[i]} already has the output {had}, not {row.cells[column]}")
    return Told(asked[runs - 1], y, rows, len(everything) - len(rows), runs)


def _output(row: Row, column: str) -> float:
    return np.nan if says_no_output(row.cells[column]) else row.number(column).value


def _written(row: Row, names: list[str]) -> tuple[Array, Array]:
    """The inputs of a row, and how far rounding may have moved each."""
    numbers = [row.number(name) for name in names]
    values = np.array([number.value for number in numbers])
    return values, 1.001 * np.array([n.rounding for n in numbers]) + 2e-7 * np.abs(values)


def _by_number(row: Row, run: str, names: tuple[str, ...], asked: Array) -> int:
    number = row.number(run).value
    if number != int(number) or not 1 <= number <= len(asked):
        raise row.fault(f"run {row.cells[run]} was not asked for; there are {len(asked)} so far")
    shown = [name for name in names if name in row.cells]
    values, slack = _written(row, shown)
    point = asked[int(number) - 1, [names.index(name) for name in shown]]
    for j in np.flatnonzero(np.abs(values - point) > slack):
        raise row.fault(
            f"run {int(number)} was asked with {shown[j]} = {float(point[j])!r}, not "
            f"{row.cells[shown[j]]}. Is it from another study, or was one column sorted alone?"
        )
    return int(number) - 1


def _by_inputs(row: Row, names: tuple[str, ...], asked: Array, spreads: Array, open_: Array) -> int:
    if not row.cells.keys() >= set(names):
        raise row.fault("it has neither a run number nor all the inputs")
    values, slack = _written(row, list(names))
    near = (np.abs(asked - values) <= np.minimum(slack, _COARSEST * spreads)).all(axis=1)
    if not near.any():
        raise row.fault(
            "no run was asked for at these inputs, or they are rounded too far to tell. Keep the "
            "run column; runs that were never asked for go in with --existing"
        )
    exact = (asked == values).all(axis=1)
    places = np.flatnonzero(exact if exact.any() else near)
    if len(np.unique(asked[places], axis=0)) > 1:
        raise row.fault(
            f"its inputs are rounded so far that it may be run {places[0] + 1} or "
            f"{places[1] + 1}. Keep the run column, or more digits"
        )
    return int(places[open_[places].argmax()])
