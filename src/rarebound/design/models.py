"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

from rarebound.design.ledger import Ledger, Round
from rarebound.design.settings import Analysis
from rarebound.kriging.fit import Fitter, Form, Surrogate
from rarebound.problem import Problem

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300


class Models:
    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self._problem, self._analysis, self._ledger = problem, analysis, ledger

    def fit(self) -> Surrogate:
        runs = len(self._ledger.finished("y"))
        if not self._analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        fitter = self._fitter(runs)
        return self._build(fitter, fitter.fit(self._ledger.form, self._analysis.rng("fit", runs)))

    def behind(self, chosen: Round) -> Surrogate | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        return self._build(self._fitter(chosen.seen), chosen.form)

    def _fitter(self, runs: int) -> Fitter:
        margins = self._problem.margin(self._ledger.finished("y")[:runs])
        points = self._ledger.finished("points")[:runs]
        return Fitter(self._problem._law, self._analysis.kriging, points, margins)

    def _build(self, fitter: Fitter, form: Form) -> Surrogate:
        return fitter.build(form, int(self._analysis.rng("nodes", fitter.runs).integers(2**32)))
