"""Work out which runs some told points are, and turn their outputs into an entry of the ledger."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.io.ledger import Entry, Ledger
from rarebound.problem.problem import Problem

# A told point is an asked one if it is this near, in spreads of each input.
_SAME_POINT = 1e-6
UNASKED = 0


def identify(problem: Problem, ledger: Ledger, x: Array) -> Array:
    """The number of each point's run, or UNASKED. Of runs at one point, a waiting one is taken."""
    asked, waiting = ledger.column("x"), ledger.waiting
    if np.array_equal(asked[waiting[: len(x)] - 1], x):
        return waiting[: len(x)]
    runs = np.full(len(x), UNASKED)
    if not len(asked):
        return runs
    spreads = np.array([marginal.spread for marginal in problem.law.marginals])
    taken = ~np.isnan(ledger.column("y"))
    nearby = KDTree(asked / spreads).query_ball_point(x / spreads, _SAME_POINT, p=np.inf)
    for i, places in enumerate(nearby):
        if places:
            gaps = np.abs((asked[places] - x[i]) / spreads).max(axis=1)
            place = min(zip(gaps, taken[places], places, strict=True))[2]
            runs[i], taken[place] = place + 1, True
    return runs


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
    errors = ~np.isfinite(y)
    earlier = np.where(np.isnan(before), np.where(errors, np.inf, y)[first][group], before)
    for i in np.flatnonzero(np.where(errors, np.isfinite(earlier), y != earlier)):
        had = f"the output {earlier[i]:.17g}" if np.isfinite(earlier[i]) else "given no output"
        raise RareboundError(
            f"The run at {problem.law.describe(x[i])} already has {had}; now told {y[i]:.17g}. "
            "Nothing was entered."
        )
    new = np.sort(first[np.isnan(before[first])])
    good = new[~errors[new]]
    return {
        "event": "told",
        "runs": runs[good],
        "y": y[good],
        "errors": [
            {"run": int(runs[i]), "reason": _reason(reasons, y, i), "counted": counts_errors}
            for i in new[errors[new]]
        ],
    }


def _reason(reasons: Sequence[str] | None, y: Array, i: int) -> str:
    if reasons is not None:
        return reasons[i]
    return "the output is NaN" if np.isnan(y[i]) else f"the output is infinite ({y[i]})"


def set_aside(ledger: Ledger, errors: list[Entry], *, returned: bool) -> None:
    """Mark the errors that need not stop the study.

    A probe may lie where the simulator was never meant to go. If it `returned` NaN or infinity
    there, or has failed before, it tests nothing and the study goes on.
    """
    searching = ledger.column("searching") if errors else ()
    for error in errors:
        run = error["run"]
        if run <= len(searching) and searching[run - 1] and (returned or run in ledger.errors):
            error["set_aside"] = True
