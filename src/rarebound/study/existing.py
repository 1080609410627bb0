"""Bounds from runs that already exist."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rarebound import labels
from rarebound.arrays import any_in_row, frozen
from rarebound.bounds import registry
from rarebound.bounds.bounder import Bounder
from rarebound.errors import RareboundError, SimulatorError, whole_number
from rarebound.io.ledger import GIVEN, Ledger, Round
from rarebound.models.kriging import fewest_runs
from rarebound.problem.outputs import as_entered, dummy_fault, require_finite, shaped_outputs
from rarebound.problem.problem import Problem
from rarebound.study.conclusion import conclude
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import MOST_RUNS, Analysis, counts_errors
from rarebound.study.thinning import MOST_FITTED, Thinned


def bound(
    problem: Problem,
    x: ArrayLike,
    y: Any,
    *,
    bounders: Sequence[str | Bounder] | None = None,
    level: float = 0.98,
    kernel: Any = "matern-5/2",
    seed: int | None = 0,
    integration_points: int | None = None,
    on_error: Literal["stop", "failure"] = "stop",
    target: float | None = None,
    surrogate: Any = None,
) -> Result:
    """Bound the failure probability from points `x` (n, d) and their outputs `y`, with no new run.

    Only bounders that need no runs of their own can be used, so
    every bound but `monotone` rests wholly on the model. The order of the rows has no effect.
    Of more than 1,300 runs, the model is fitted to about 1,000, and tested on the others.

    Args:
        problem: its simulator is not needed.
        x: an array, or a data frame with a column for each input.
        y: in any form that a simulator may return.
        bounders: by default `credible`, `excess`, `cantelli`, `chebyshev` and `markov`.
        level, kernel, seed, integration_points, on_error, target, surrogate: as in `Study`.

    Examples:
        >>> problem = rb.Problem(None, [rb.normal(0, 1)], threshold=3, failure="above")
        >>> runs = [-4, -2, 0, 2, 3.5, 5]
        >>> print(f"{rb.bound(problem, runs, runs).bound:.1e}")
        1.4e-03
    """
    given = {"bounders": bounders, "level": level, "kernel": kernel, "seed": seed, "target": target}
    given |= {"integration_points": integration_points, "surrogate": surrogate, "draws": False}
    analysis = Analysis.checked(problem, given)
    labels.require_units(problem.units, x)
    points = problem.law.checked_points(x)
    outputs = shaped_outputs(problem, labels.in_order_of(x, y), len(points))
    if not counts_errors(on_error):
        require_finite(problem, points, outputs)
    # A study that counts crashes shows them as infinite, so here an infinity may be one.
    outputs = as_entered(problem, outputs)
    crashed = any_in_row(problem.limits.lacking(outputs)) & counts_errors(on_error)
    outputs = np.where(np.isnan(outputs), problem.limits.failing, outputs)
    if fault := dummy_fault(problem, points, outputs):
        raise SimulatorError(fault)
    whole_number("The number of runs", len(points), least=0, most=MOST_RUNS)
    for name, bounder in analysis.bounders.items():
        if bounder.calls(len(points)) and not bounder.study_needs.by_dominance:
            raise RareboundError(
                f"The bounder {name!r} holds only on points that it draws itself. Tell these runs "
                f"to a Study and let it go on, or choose from {', '.join(registry.WITHOUT_CALLS)}."
            )
    distinct = len(np.unique(points, axis=0))
    fewest = fewest_runs(analysis.kriging, problem.dimension)
    if distinct < fewest:
        raise RareboundError(
            f"{distinct} distinct runs are too few: the model needs {fewest} for "
            f"{problem.dimension} inputs."
        )
    scaled = problem.law.to_standard(points)
    order = np.lexsort([problem.margin(outputs), *scaled.T])
    ledger = Ledger(
        problem.dimension, problem.limits, constants=len(problem.names) - problem.dimension
    )
    told = {"runs": np.arange(1, len(points) + 1), "y": outputs[order], "errors": []}
    ledger.apply({**Round(GIVEN, scaled[order], points[order]).entry(), **told})
    ledger.errors.update(dict.fromkeys((np.flatnonzero(crashed[order]) + 1).tolist(), ""))
    models = Thinned if distinct > MOST_FITTED and analysis.uses_model else Models
    result = conclude(models(problem, analysis, ledger), None)
    failed = result.failed[order.argsort()]
    return replace(result, x=frozen(points), y=frozen(outputs), failed=failed, crashed=crashed)
