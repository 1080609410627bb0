"""Make again the runs whose outputs matter most to a bound."""

from itertools import chain
from pathlib import Path

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.errors import SimulatorError
from rarebound.findings import Model
from rarebound.io.ledger import SAMPLE, Ledger
from rarebound.problem.problem import Problem
from rarebound.study.resuming import made_again, shown

_SAME = 1e-3  # of an output's spread: a solver on another machine may end on other digits


def made(
    problem: Problem, ledger: Ledger, model: Model | None, count: int, root: Path
) -> tuple[bool | None, str]:
    """Whether they gave the stored outputs, and that in words. A program's runs go in `root`."""
    x, y = ledger.column("x"), ledger.column("y")
    rows = _ranked(problem, ledger, model)[:count]
    if problem.noisy or not rows:
        return None, "No run can be made again: the simulator has noise, or no run gave a value."
    values = finite if len(finite := y[~any_in_row(~np.isfinite(y))]) else np.zeros_like(y)
    slack = _SAME * np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    for row in rows:
        if isinstance(now := made_again(problem, root, None, row + 1, x[row]), str):
            raise SimulatorError(f"Run {row + 1} was made again, and gave no output: {now}.")
        failed = problem.margin(np.array([now, y[row]])) < 0
        if failed[0] != failed[1] or not np.isclose(now, y[row], 1e-9, slack).all():
            return False, f"Run {row + 1} now gives {shown(now)}, and not {shown(y[row])}."
    listed = ", ".join(str(row + 1) for row in rows[:20]) + ", ..." * (len(rows) > 20)
    return True, f"{len(rows)} runs were made again ({listed}), and gave the stored outputs."


def _ranked(problem: Problem, ledger: Ledger, model: Model | None) -> list[int]:
    """In turn, the safe draw that is nearest to failing, and the run that is oddly safe.

    A bound falls if a draw that failed is written as safe. An output that was moved a little is
    among the first kind, and one that was moved far is among the second. Any run comes in the end.
    """
    y = ledger.column("y")
    margins, rows = problem.margin(y), np.arange(len(y))
    drawn = [run - 1 for each in ledger.rounds if each.stage == SAMPLE for run in each.runs]
    nearest = np.lexsort([np.abs(margins), ~np.isin(rows, drawn), margins < 0])
    oddest = np.lexsort(
        [-margins, ~np.isin(rows, drawn), -_surprises(ledger, model), margins < np.inf]
    )
    valued = ~any_in_row(problem.limits.lacking(y))
    return [int(r) for r in dict.fromkeys(chain(*zip(nearest, oddest, strict=True))) if valued[r]]


def _surprises(ledger: Ledger, model: Model | None) -> Array:
    """By how many sd each run is safer than the others forecast; 0 where that is not known."""
    found = np.zeros(ledger.calls)
    usable = np.delete(np.arange(ledger.calls), [run - 1 for run in ledger.set_aside])
    for member in model.system.members if model else ():
        if len(errors := member.left_out.errors * member.left_out.measured) == len(usable):
            found[usable] = np.maximum(found[usable], errors)
    return found
