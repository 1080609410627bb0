"""The model of a large table of runs, fitted to those that bear most on failure.

A fit costs as the cube of its runs, and a forecast as their square. The other runs test the model.
"""

from functools import cached_property

import numpy as np

from rarebound.arrays import Array
from rarebound.checks import forecasts
from rarebound.checks.check import Check
from rarebound.event.system import System
from rarebound.study.models import Models

MOST_FITTED = 1300  # runs of a table that is fitted whole
_FIRST, _STEP, _STEPS = 400, 200, 3  # runs: drawn at random, and then chosen by the model so far
_SURPRISE = 3.0  # sd


class Thinned(Models):
    """For a ledger of given runs alone."""

    def fitted_rows(self, runs: int) -> Array:
        return np.flatnonzero(self._chosen)

    def unfitted_checks(self, system: System) -> list[Check]:
        """Of the runs that the model has not seen, where an error could change an outcome."""
        points, y = (self.ledger.column(name)[~self._chosen] for name in ("points", "y"))
        each = system.forecasts(points, self.counted(y))
        return [check for f in each for check in forecasts.held_out(f.tested * f.matter)][:1]

    @cached_property
    def _chosen(self) -> Array:
        runs = self.ledger.calls
        return self.analysis.rng("thinning").permutation(runs) < _FIRST

    def _fitted(self, runs: int) -> System:
        rng, origin = self.analysis.rng("fit", runs), None
        system = self.refit(runs, origin).fitted(None, 0, rng)
        for step in range(_STEPS):
            surprising, near = self._ranked(system)
            self._chosen[[*dict.fromkeys([*surprising[: _STEP // 2], *near])][:_STEP]] = True
            refit = self.refit(runs, origin)
            last = step == _STEPS - 1
            form = system.to_json()
            system = refit.fitted(None, 0, rng) if last else refit.polished(form, runs, rng)
        if len(surprising := self._ranked(system)[0]):
            self._chosen[surprising[: _STEP // 2]] = True
            system = self.refit(runs, origin).polished(system.to_json(), runs, rng)
        return system

    def _ranked(self, system: System) -> tuple[Array, Array]:
        """Of the other runs: the surprises, and those forecast near the limit, the likeliest first.

        Runs on the wrong side of the limit come first among the surprises.
        """
        rows, problem = np.flatnonzero(~self._chosen), self.problem
        x, points, y = (self.ledger.column(name)[rows] for name in ("x", "points", "y"))
        sizes = np.abs(system.errors(points, self.counted(y)))
        gaps = system.predict(x)[0].reshape(len(rows), *problem.limits.shape)
        margins = problem.margin(problem.limits.values(gaps))
        wrong = (margins < 0) != self.failed(y)
        order = np.lexsort([-sizes, ~wrong])
        # Under noise, runs that were chosen for their errors would bias the model.
        surprising = order[sizes[order] > _SURPRISE * (2 if problem.noisy else 1)]
        near = np.argsort(np.abs(margins), kind="stable")[: 3 * _STEP]
        return rows[surprising], rows[near[np.argsort((points[near] ** 2).sum(axis=1))]]
