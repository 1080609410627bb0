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
_FIRST, _STEP = 200, 240  # runs: drawn at random, and then chosen by the model so far
_SURPRISE = 3.0  # sd


class Thinned(Models):
    """For a ledger of given runs alone."""

    def fitted_rows(self, runs: int) -> Array:
        """In the order of their choice: a model's form speaks of its first runs by their places."""
        return np.array(self._chosen)

    def unfitted_checks(self, system: System) -> list[Check]:
        """Of the runs that the model has not seen, where an error could change an outcome."""
        points, y = (self.ledger.column(name)[self._others] for name in ("points", "y"))
        each = system.forecasts(points, self.counted(y))
        return [check for f in each for check in forecasts.held_out(f.tested * f.matter)][:1]

    @cached_property
    def _chosen(self) -> list[int]:
        return self.analysis.rng("thinning").permutation(self.ledger.calls)[:_FIRST].tolist()

    @property
    def _others(self) -> Array:
        return np.delete(np.arange(self.ledger.calls), self._chosen)

    def _fitted(self, runs: int) -> System:
        """The second search is on few runs, many of them surprises: there a rare mode shows."""
        rng = self.analysis.rng("fit", runs)
        system = self.refit(runs, None).fitted(None, 0, rng)
        self._add(system, _STEP // 2)
        system = self.refit(runs, None).fitted(None, 0, rng)
        for searches, fills in ((False, True), (True, True), (False, True), (False, False)):
            seen, form = len(self._chosen), system.to_json()
            self._add(system, _STEP, fills=fills)
            if searches:
                system = self.refit(runs, None).fitted(form, seen, rng, afresh=True)
            elif len(self._chosen) > seen:
                system = self.refit(runs, None).polished(form, seen, rng)
        return system

    def _add(self, system: System, most: int, *, fills: bool = True) -> None:
        """Choose the worst surprises; and if it `fills`, runs near the limit up to `most`."""
        surprising, near = self._ranked(system)
        wanted = [*surprising[: _STEP // 2], *(near if fills else ())]
        self._chosen.extend([*dict.fromkeys(wanted)][:most])

    def _ranked(self, system: System) -> tuple[Array, Array]:
        """Of the other runs: the surprises, and those forecast near the limit, the likeliest first.

        Runs on the wrong side of the limit come first among the surprises.
        """
        rows, problem = self._others, self.problem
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
