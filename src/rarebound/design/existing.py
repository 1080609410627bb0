"""Bounds from runs that already exist."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rarebound.arrays import frozen
from rarebound.bounds import catalogue
from rarebound.bounds.bounder import Bounder
from rarebound.design.conclusion import conclude
from rarebound.design.settings import MOST_RUNS, Analysis, counts_errors
from rarebound.errors import RareboundError, whole_number
from rarebound.problem import Problem, require_finite, shaped_outputs
from rarebound.result import Result
from rarebound.storage.ledger import GIVEN, Ledger, Round


def bound(
    problem: Problem,
    x: ArrayLike,
    y: ArrayLike,
    *,
    bounders: Sequence[str | Bounder] | None = None,
    level: float = 0.98,
    kernel: Any = "matern-5/2",
    seed: int | None = 0,
    integration_points: int | None = None,
    on_error: Literal["stop", "failure"] = "stop",
) -> Result:
    """Bound the failure probability from points `x` (n, d) and outputs `y` (n,), with no new run.

    The options are those of `Study`. Only bounders that need no runs of their own can be used, so
    every bound rests wholly on the model. The order of the rows has no effect.
    """
    bounders = catalogue.WITHOUT_CALLS if bounders is None else bounders
    analysis = Analysis.checked(problem, bounders, level, kernel, seed, integration_points)
    points = problem._law.checked_points(x)
    outputs = shaped_outputs(y, len(points))
    if counts_errors(on_error):
        outputs[~np.isfinite(outputs)] = -np.inf if problem.failure == "below" else np.inf
    else:
        require_finite(problem, points, outputs)
    whole_number("The number of runs", len(points), least=0, most=MOST_RUNS)
    for name, bounder in analysis.bounders.items():
        if bounder.calls(len(points)):
            raise RareboundError(
                f"The bounder {name!r} holds only on points that it draws itself. Tell these runs "
                f"to a Study and let it go on, or choose from {', '.join(catalogue.WITHOUT_CALLS)}."
            )
    distinct, fewest = (
        len(np.unique(points, axis=0)),
        analysis.kriging._fewest_runs(problem.dimension),
    )
    if distinct < fewest:
        raise RareboundError(
            f"{distinct} distinct runs are too few: the model needs {fewest} for "
            f"{problem.dimension} inputs."
        )
    scaled = problem._law.to_scaled(points)
    order = np.lexsort([problem.margin(outputs), *scaled.T])
    ledger = Ledger(problem.dimension, problem.failure)
    told = {"runs": np.arange(1, len(points) + 1), "y": outputs[order], "errors": []}
    ledger.apply({**Round(GIVEN, scaled[order], points[order]).entry(), **told})
    return replace(conclude(problem, analysis, ledger, None), x=frozen(points), y=frozen(outputs))
