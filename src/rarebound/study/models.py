"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

import numpy as np

from rarebound.arrays import Array
from rarebound.findings import Model
from rarebound.io.ledger import SEARCH, Ledger, Round
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.study.refit import Refit
from rarebound.study.settings import Analysis
from rarebound.surrogates.censoring import counted
from rarebound.surrogates.system import System

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300


class Models:
    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self.problem, self.analysis, self.ledger = problem, analysis, ledger
        self._latest: Model | None = None

    def fit(self) -> Model:
        runs = self.ledger.calls
        if not self.analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        if self._latest is None or self._latest.system.runs != runs:
            last = self.ledger.rounds[-1]
            failed = self.failed(last.y).any()
            afresh = last.stage == SEARCH and ("follows" in last.plan or bool(failed))
            rng = self.analysis.rng("fit", runs)
            earlier = next((r for r in reversed(self.ledger.rounds) if r.form is not None), last)
            refit = self.refit(runs)
            if earlier.form and earlier.seen == runs:  # the last round held repeats alone
                system = refit.rebuilt(earlier.form)
            else:
                system = refit.fitted(earlier.form, earlier.seen, rng, afresh=afresh)
            self._latest = self._model(system)
        return self._latest

    def behind(self, chosen: Round) -> Model | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        if self._latest and self._latest.system.runs == chosen.seen:
            return self._latest
        return self._model(self.refit(chosen.seen).rebuilt(chosen.form))

    def counted(self, y: Array) -> Array:
        """These outputs, with those that are clipped at a limit moved just past it."""
        if not self.analysis.method(self.problem).censors:
            return y
        return counted(self.problem.limits, self.ledger.finished("y"), y)

    def failed(self, y: Array) -> Array:
        return self.problem.margin(self.counted(y)) < 0

    def usable(self, runs: int) -> Array:
        """The rows of the first runs, less any that were set aside."""
        return np.delete(np.arange(runs), [r - 1 for r in self.ledger.set_aside if r <= runs])

    def refit(self, runs: int) -> Refit:
        points, y = (self.ledger.finished(name)[self.usable(runs)] for name in ("points", "y"))
        return Refit(self.problem, self.analysis, points, y, runs)

    def _model(self, system: System) -> Model:
        analysis = self.analysis
        seed = int(analysis.rng("nodes", system.runs).integers(2**32))
        posterior = Posterior(system.event, seed)
        return Model(system, posterior, analysis.rng("moments"), analysis.integration_points)
