"""Start a study from runs that were made for another law, or another threshold.

They teach the model, and those that the new law could have given count in the search. None is ever
a draw of a sample.
"""

import os
from dataclasses import dataclass, fields, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.findings import Findings
from rarebound.io import exchange
from rarebound.io.ledger import GIVEN, Ledger
from rarebound.io.stored_runs import matched_runs, stored_runs
from rarebound.models.runs import Hints
from rarebound.policy import COLLAPSE, REUSE
from rarebound.problem import covering
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.outputs import require_unambiguous, shaped_outputs
from rarebound.problem.problem import Problem
from rarebound.study import telling
from rarebound.study.settings import Analysis

# Runs cover a law's space if they spread by this many sd in every direction, and so many of their
# own sd reach its middle. One further out than a first design goes does not count.
_LEAST_SPREAD, _OFF_CENTRE, _FURTHEST = 0.7, 1.5, 7.0


@dataclass(frozen=True)
class Rescaled(Analysis):
    """An analysis whose models see the inputs on `scales`, in place of the law's own."""

    scales: tuple[Marginal, ...] = ()
    lacking: frozenset[str] = frozenset()  # further parts of the method that it does without

    @classmethod
    def of(cls, analysis: Analysis, scales: tuple[Marginal, ...], lacking: Any) -> "Rescaled":
        own = {f.name: getattr(analysis, f.name) for f in fields(Analysis)}
        return cls(**own, scales=scales, lacking=frozenset(lacking))

    def hints(self, problem: Problem) -> Hints:
        return replace(super().hints(problem), columns=self.scales)

    @property
    def without(self) -> frozenset[str]:
        return super().without | self.lacking


def rescaled(analysis: Analysis, problem: Problem, ledger: Ledger) -> Analysis:
    """With scales that reach the runs which the study began with.

    The model of where runs collapse lives in the law's own space, which has no place for others.
    """
    if REUSE in analysis.without or not len(x := _first_runs(ledger, problem)):
        return analysis
    scales = covering.scales_for(problem.law, x)
    if scales == problem.law.scales:
        return analysis
    outside = not covering.within(problem.law, scales, x, exactly=True).all()
    return Rescaled.of(analysis, scales, [COLLAPSE] * outside)


def covered(analysis: Analysis, problem: Problem, ledger: Ledger) -> int:
    """How many runs of a first design the existing ones make needless.

    None, if the first design has a declaration of monotony to test.
    """
    law, x = problem.law, _first_runs(ledger, problem)
    points = law.to_standard(x[covering.within(law, analysis.hints(problem).columns, x)])
    points = points[np.abs(points).max(axis=1) < _FURTHEST]
    if REUSE in analysis.without or problem.monotony or len(points) < law.dimension + 2:
        return 0
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    if variances.min() < _LEAST_SPREAD**2:
        return 0
    return len(points) * bool(
        ((points.mean(axis=0) @ axes) ** 2 < _OFF_CENTRE**2 * variances).all()
    )


def existing_runs(existing: Any, problem: Problem) -> tuple[Array, Array]:
    """The points and outputs of a result, a study, a study's folder, a table's file, or (x, y)."""
    if isinstance(existing, str | os.PathLike):
        if Path(existing).is_dir():
            return stored_runs(existing, problem)
        columns = exchange.output_columns(problem.names, problem.output_names)
        table = exchange.read_existing(existing, problem, columns, anywhere=True)
        return table.x, table.y
    if isinstance(existing, tuple | list) and len(existing) == 2:
        x, y = existing
        points = problem.law.checked_points(x, anywhere=True)
        labels.require_units(problem.units, x)
        require_unambiguous(problem, y, len(points))
        return points, shaped_outputs(problem, labels.in_order_of(x, y), len(points))
    if hasattr(existing, "store"):
        return stored_runs(existing.store, problem)
    found = next(iter(getattr(existing, "results", ())), getattr(existing, "result", existing))
    if not isinstance(found, Findings):
        raise RareboundError(
            "existing takes a result, a study or its folder, the file of a table, or a pair "
            f"(x, y); got {existing!r:.60}."
        )
    old, y = found.problem, np.array(found.y)
    y[found.crashed] = np.where(old.limits.lacking(y[found.crashed]), np.nan, y[found.crashed])
    kept = ~found.set_aside
    return matched_runs(old.names, old.limits, old.units, found.x[kept], y[kept], problem)


def untold(problem: Problem, ledger: Ledger, x: Array) -> bool:
    """Whether existing runs are still to be entered. A stored study must have begun with them."""
    if not ledger.spent:
        return len(x) > 0
    if not all(telling.nearby(problem, ledger, x)):
        raise RareboundError(
            "The stored study did not begin with these existing runs. Give those that it had, or "
            "none, or use a new folder."
        )
    return False


def _first_runs(ledger: Ledger, problem: Problem) -> Array:
    first = takewhile(lambda each: each.stage == GIVEN, ledger.rounds)
    return np.vstack([np.empty((0, len(problem.names))), *(each.x for each in first)])
