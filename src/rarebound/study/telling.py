"""Work out which runs some told points are, and turn their outputs into an entry of the ledger."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rarebound.arrays import Array, any_in_row
from rarebound.errors import RareboundError
from rarebound.io.ledger import Entry, Ledger, storable
from rarebound.problem.outputs import as_entered, missing
from rarebound.problem.problem import Problem

# A told point is an asked one if it is this near, in spreads of each input.
_SAME_POINT = 1e-6
UNASKED = 0


def identify(problem: Problem, ledger: Ledger, x: Array, y: Array) -> Array:
    """The number of each point's run, or UNASKED. Of runs at one point, a waiting one is taken.

    Under noise, other outputs at the point of a finished run are those of another run.
    """
    asked, waiting = ledger.column("x"), ledger.waiting
    if np.array_equal(asked[waiting[: len(x)] - 1], x):
        return waiting[: len(x)]
    runs = np.full(len(x), UNASKED)
    taken, known = ledger.column("finished"), ledger.column("y")
    spreads = _spreads(problem)
    for i, places in enumerate(nearby(problem, ledger, x)):
        if problem.noisy:
            same = [place for place in places if np.array_equal(known[place], y[i])]
            places = same or [place for place in places if not taken[place]]
        if places:
            gaps = np.abs((asked[places] - x[i]) / spreads).max(axis=1)
            place = min(zip(gaps, taken[places], places, strict=True))[2]
            runs[i], taken[place] = place + 1, True
    return runs


def nearby(problem: Problem, ledger: Ledger, x: Array) -> list[list[int]]:
    """For each point, the rows of the runs that were asked for there."""
    asked, spreads = ledger.column("x"), _spreads(problem)
    return [*KDTree(asked / spreads).query_ball_point(x / spreads, _SAME_POINT, p=np.inf)]


def _spreads(problem: Problem) -> Array:
    return np.array([marginal.spread for marginal in problem.law.columns])


def told(
    problem: Problem,
    x: Array,
    runs: Array,
    y: Array,
    before: Array,
    reasons: Sequence[str] | None,
    counts_errors: bool,
) -> Entry:
    """What is new in these outputs, given those known `before`. A conflict is an error."""
    _, first, group = np.unique(runs, return_index=True, return_inverse=True)
    lacks, failing = problem.limits.lacking, problem.limits.failing
    given, y = y, as_entered(problem, y)
    # A run that lacks some outputs may be made again, or be told those alone.
    unfinished = any_in_row(np.isnan(before))
    y = np.where(np.isnan(y) & _rows(unfinished, y), before, y)
    errors, before = np.isnan(y), np.where(_rows(unfinished, y), np.nan, before)
    earlier = np.where(np.isnan(before), np.where(errors, failing, y)[first][group], before)
    for place in map(tuple, np.argwhere(np.where(errors, ~lacks(earlier), y != earlier))):
        name = problem.output_names[place[1]] if y.ndim > 1 else "the output"
        had = "given no output" if lacks(earlier)[place] else f"{name} {earlier[place]:.17g}"
        raise RareboundError(
            f"The run at {problem.law.describe(x[place[0]])} already has {had}; now told "
            f"{given[place]:.17g}. Nothing was entered. To correct it, retract the run first."
        )
    said = np.where(np.isnan(y), given, y)
    new = np.sort(first[unfinished[first]])
    lacking = any_in_row(errors)[new]
    return {
        "event": "told",
        "runs": runs[new[~lacking]],
        "y": storable(y[new[~lacking]]),
        "errors": [
            {
                "run": int(runs[i]),
                "reason": missing(problem, said[i])
                if reasons is None or not np.isnan(said[i]).any()
                else reasons[i],
                "counted": counts_errors,
                **kept(y[i]),
            }
            for i in new[lacking]
        ],
    }


def _rows(flags: Array, y: Array) -> Array:
    return flags if y.ndim == 1 else flags[:, None]


def kept(outputs: Array) -> Entry:
    """For an error's entry: the outputs that the run did give, if any."""
    return {} if np.isnan(outputs).all() else {"y": storable(outputs)}


def set_aside(ledger: Ledger, errors: list[Entry], *, returned: bool) -> None:
    """Mark the errors that need not stop the study.

    A probe may lie where the simulator was never meant to go. If it `returned` NaN there,
    or has failed before, it tests nothing and the study goes on.
    """
    searching = ledger.column("searching") if errors else ()
    for error in errors:
        run = error["run"]
        if run <= len(searching) and searching[run - 1] and (returned or run in ledger.errors):
            error["set_aside"] = True
