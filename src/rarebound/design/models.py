"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

from rarebound.design.settings import Analysis
from rarebound.kriging.fit import Fitter, Form, Surrogate
from rarebound.problem import Problem
from rarebound.storage.ledger import Ledger, Round

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300


class Models:
    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self._problem, self._analysis, self._ledger = problem, analysis, ledger
        self._latest: Surrogate | None = None

    def fit(self) -> Surrogate:
        runs, earlier = self._ledger.calls, self._ledger.form
        if not self._analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        if self._latest is None or self._latest.runs != runs:
            fitter, rng = self._fitter(runs), self._analysis.rng("fit", runs)
            self._latest = self._build(
                fitter, fitter.fit(Form.from_json(earlier) if earlier else None, rng)
            )
        return self._latest

    def behind(self, chosen: Round) -> Surrogate | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        return self._build(self._fitter(chosen.seen), Form.from_json(chosen.form))

    def _fitter(self, runs: int) -> Fitter:
        margins = self._problem.margin(self._ledger.finished("y")[:runs])
        points = self._ledger.finished("points")[:runs]
        return Fitter(self._problem._law, self._analysis.kriging, points, margins)

    def _build(self, fitter: Fitter, form: Form) -> Surrogate:
        return fitter.build(form, int(self._analysis.rng("nodes", fitter.runs).integers(2**32)))
