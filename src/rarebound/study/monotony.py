"""How a study tests a declaration of monotony, and spares the runs that it answers."""

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.checks import declarations
from rarebound.checks.check import Check, of_output
from rarebound.problem.monotony import no_further
from rarebound.problem.problem import Problem
from rarebound.study.models import Models

_STEP = 2.0  # in normal scores, between the two runs of a pair
_MOST_PAIRED = 0.25  # of the first design


def with_pairs(problem: Problem, points: Array) -> Array:
    """The first design, with two runs for each declared input that differ in it alone.

    Runs at random would seldom be comparable, and a wrong direction would then go unseen.
    """
    law = problem.law
    axes = np.flatnonzero(problem.monotony.slopes[:, law.varying].any(axis=0))
    if not len(axes := axes[: int(_MOST_PAIRED * len(points))]):
        return points
    order = np.argsort(np.linalg.norm(points, axis=1), kind="stable")
    scores, rows = law.scores(points[order[: len(axes)]]).copy(), np.arange(len(axes))
    scores[rows, axes] -= np.copysign(_STEP, scores[rows, axes])
    points = points.copy()
    points[order[len(axes) : 2 * len(axes)]] = law.from_scores(scores)
    return points


def answered(models: Models, points: Array, x: Array) -> tuple[Array, Array]:
    """With a finished run in place of each point that it decides. Its outcome is the same."""
    ledger, harm = models.ledger, models.problem.monotony.harm
    if not (harm.any() and ledger.calls) or models.analysis.quantile is not None:
        return points, x
    rows = _plain(models)
    rows = rows[models.within(ledger.finished("x")[rows], exactly=True)]
    known, made, y = (ledger.finished(name)[rows] for name in ("points", "x", "y"))
    fails = models.failed(y)
    decides = np.where(fails, no_further(made, x, harm).T, no_further(x, made, harm))
    if not (found := any_in_row(decides)).any():
        return points, x
    runs = (decides * (1 + fails)).argmax(axis=1)  # of two that contradict, the failure
    return np.where(found[:, None], known[runs], points), np.where(found[:, None], made[runs], x)


def contradictions(models: Models) -> list[Check]:
    """Of each output; or of many that share a model, of the margin that decides."""
    problem, ledger, found = models.problem, models.ledger, list[Check]()
    if not problem.monotony:
        return found
    limits, rows = problem.limits, _plain(models)
    x, y = (ledger.finished(name)[rows] for name in ("x", "y"))
    rounded = (x / [m.spread for m in problem.law.columns]).round(9)
    margins, y = limits.margins(limits.gaps(y)), y.reshape(len(rows), len(limits.names))
    # Between two limits an infinity has no side.
    y, slopes = (
        np.where(np.isinf(y) & np.isfinite(limits.widths), np.nan, y),
        problem.monotony.slopes,
    )
    if limits.shared:
        y = margins = limits.joined(margins)[:, None]
        slopes = -problem.monotony.harm[None]
    for j in np.flatnonzero(slopes.any(axis=1)).tolist():

        def named(row: int, j: int = j) -> str:
            run = f"run {rows[row] + 1}" if ledger.budget else "the run"
            value = "a margin of " * limits.shared + f"{y[row, j]:.6g}"
            return f"{run} ({problem.law.describe(x[row])}) gave {value}"

        def ordered(some: slice, j: int = j) -> Array:
            return no_further(rounded[some], rounded, slopes[j])

        checks = declarations.monotony(ordered, y[:, j], margins[:, j] < 0, named)
        found += of_output(limits.names[j] if limits.named and not limits.shared else None, checks)
    return found


def _plain(models: Models) -> Array:
    """The rows of the runs that tell of the system: neither crashes nor set aside."""
    rows = models.usable(models.ledger.calls)
    return rows[~models.ledger.crashed[rows]]
