"""Runs as tables: the file that asks for them, and the files that bring outputs back."""

import os
from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.errors import RareboundError, SimulatorError
from rarebound.io.ledger import Ledger
from rarebound.io.numerals import infinity_or_nan, says_no_output
from rarebound.io.tables import Row, csv_text, free_name, read_table
from rarebound.problem import dummies
from rarebound.problem.laws.discrete import Constant, Discrete
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.outputs import as_entered, dummy_fault
from rarebound.problem.problem import Problem
from rarebound.problem.sizes import MOST_RUNS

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

    def reasons(self, columns: Sequence[str]) -> list[str]:
        """For each row, why it would have no output."""
        found = []
        for row, y in zip(self.rows, self.y, strict=True):
            column = columns[int(np.isnan(y).argmax())]
            where = f" in {column!r}" * (len(columns) > 1)
            found.append(f"{row.place}, has {row.cells[column]!r}{where}")
        return found


def run_column(inputs: Sequence[str], outputs: Sequence[str]) -> str:
    return free_name("run", [*inputs, *outputs])


def output_columns(
    inputs: Sequence[str], outputs: Sequence[str], given: str | None = None
) -> list[str]:
    """The outputs' names, clear of the inputs'. A single output may be `given` another."""
    if given and len(outputs) > 1:
        raise RareboundError(f"--column is for one output. These {len(outputs)} go by their names.")
    return [given] if given else [free_name(name, inputs) for name in outputs]


def runs_csv(
    problem: Problem,
    runs: Array,
    x: Array,
    y: Array | None = None,
    errors: Collection[int] = (),
) -> str:
    """A row a run, with every digit. Without `y` the outputs are left to be filled in.

    `errors` are the runs that gave no output. One that collapsed is infinite.
    """
    names = problem.names, problem.output_names
    outputs = np.full((len(x), len(names[1])), "", dtype=object)
    if y is not None:
        outputs[:] = y.reshape(outputs.shape).tolist() or outputs
        lacking = problem.limits.lacking(y).reshape(outputs.shape)
        outputs[lacking & np.isin(runs, [*errors])[:, None]] = "failed"
    rows = zip(runs.tolist(), x.tolist(), outputs, strict=True)
    header = [run_column(*names), *problem.names, *output_columns(*names)]
    return csv_text(header, ([number, *point, *values] for number, point, values in rows))


def read_outputs(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    *choices: Sequence[str],
    optional: Sequence[str] = (),
    **options: Any,
) -> list[Row]:
    """As `read_table`. Other columns are ignored, but not a further value of a curve."""
    further = [f"output_{len(columns) + 1}"] * (columns[-1] == f"output_{len(columns)}")
    rows = read_table(path, *choices, optional=[*optional, *further], most=MOST_RUNS, **options)
    if further and rows and further[0] in rows[0].cells:
        raise RareboundError(
            f"{path} has a column {further[0]!r}, and the problem has {len(columns)} outputs."
        )
    return rows


def _units(problem: Problem, columns: Sequence[str]) -> dict[str, str]:
    """By column. The values of a curve share the unit of "output"."""
    names = problem.output_names if problem.limits.named else ["output"] * len(columns)
    outputs = zip(columns, names, strict=True)
    own = {c: problem.units[n] for c, n in outputs if n in problem.units and n not in problem.names}
    return {**problem.units, **own}


def read_existing(
    path: str | os.PathLike[str],
    problem: Problem,
    columns: Sequence[str],
    *,
    anywhere: bool = False,
) -> Told:
    """Runs that no study asked for, within the law or `anywhere`. Each must have an output."""
    needed = problem.law.random
    units = _units(problem, columns)
    rows = read_outputs(
        path, columns, [*needed, *columns], optional=problem.names, units=units, notes_columns=True
    )
    if not rows:
        raise RareboundError(f"{path} has no rows under its header.")
    x = np.column_stack([_input_column(rows, m, anywhere) for m in problem.law.columns])
    y = np.reshape([_outputs(row, columns, problem) for row in rows], (-1, *problem.limits.shape))
    if fault := dummy_fault(problem, x, y, lambda i: rows[i].place):
        raise SimulatorError(fault)
    return Told(x, y, rows, 0)


def _input_column(rows: list[Row], marginal: Marginal, anywhere: bool = False) -> Array:
    """A constant need not be there, and a discrete value may be rounded."""
    if marginal.name not in rows[0].cells:
        return np.full(len(rows), marginal.median)
    values, rounding = np.array([astuple(row.number(marginal.name)) for row in rows]).T
    nearest, stepped = marginal.nearest(values), isinstance(marginal, Constant | Discrete)
    slack = 1e-6 * marginal.spread + stepped * np.minimum(rounding, 1e-3 * marginal.spread)
    outside = np.abs(values - nearest) > slack
    for i in np.flatnonzero(outside & ~(anywhere & np.isfinite(values))):
        raise rows[i].fault(
            f"{marginal.name!r} is {values[i]:g}, outside its {marginal.range_text}"
        )
    return np.where(outside, values, nearest)


def read_answers(
    path: str | os.PathLike[str], problem: Problem, ledger: Ledger, columns: Sequence[str]
) -> Told:
    """Outputs of runs that were asked for, known by their numbers or else by their inputs."""
    run = run_column(problem.names, problem.output_names)
    needed = problem.law.random
    choices, units = ([run, *columns], [*needed, *columns]), _units(problem, columns)
    everything = read_outputs(
        path, columns, *choices, optional=problem.names, units=units, notes_columns=True
    )
    rows = [row for row in everything if any(row.cells[column] for column in columns)]
    asked, waiting = ledger.column("x"), ~ledger.column("finished")
    failing = problem.limits.failing.ravel()
    known = ledger.column("y").reshape(len(asked), len(columns))
    waiting |= any_in_row(dummies.among(known, problem.missing))
    runs, y = np.zeros(len(rows), dtype=int), np.zeros((len(rows), len(columns)))
    for i, row in enumerate(rows):
        y[i] = _outputs(row, columns, problem)
        if row.cells.get(run):
            place = _by_number(row, run, problem.names, asked)
        else:
            place = _by_inputs(row, problem, asked, waiting)
        runs[i], before = place + 1, known[place]
        if waiting[place]:
            known[place], waiting[place] = np.where(np.isnan(y[i]), failing, y[i]), False
            continue
        # A spreadsheet may have dropped the last digits.
        blank = np.array([not row.cells[column] for column in columns])
        given = (before != failing) | np.isinf(y[i])
        same = given & (blank | np.isclose(y[i], before, rtol=1e-9, atol=0))
        y[i, same] = before[same]
        for j in np.flatnonzero(~same & (given | ~np.isnan(y[i]))).tolist():
            had = repr(float(before[j])) if given[j] else "'failed'"
            name = columns[j] if len(columns) > 1 else "the output"
            raise row.fault(f"run {runs[i]} already has {name} {had}, not {row.cells[columns[j]]}")
    y = y.reshape(len(rows), *problem.limits.shape)
    return Told(asked[runs - 1], y, rows, len(everything) - len(rows), runs)


def _outputs(row: Row, columns: Sequence[str], problem: Problem) -> Array:
    """A cell that is empty beside others that are not is an output that is missing."""
    some = any(row.cells[column] for column in columns)
    y = np.array([np.nan if some and not row.cells[c] else output_in(row, c) for c in columns])
    return as_entered(problem, y.reshape(1, *problem.limits.shape)).ravel()


def output_in(row: Row, column: str) -> float:
    text = row.cells[column]
    return infinity_or_nan(text) if says_no_output(text) else row.number(column).value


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


def _by_inputs(row: Row, problem: Problem, asked: Array, open_: Array) -> int:
    if not all(row.cells.get(name) for name in problem.law.random):
        raise row.fault("it has neither a run number nor all the inputs")
    shown = [j for j, name in enumerate(problem.names) if name in row.cells]
    asked, spreads = asked[:, shown], np.array([problem.law.columns[j].spread for j in shown])
    values, slack = _written(row, [problem.names[j] for j in shown])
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
