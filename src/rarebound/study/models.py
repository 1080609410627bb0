"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

from rarebound.findings import Model
from rarebound.io.ledger import Ledger, Round
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.study.settings import Analysis
from rarebound.surrogates.event import Event
from rarebound.surrogates.fit import Fitter, Hyperparameters

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300


class Models:
    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self.problem, self.analysis, self.ledger = problem, analysis, ledger
        self._latest: Model | None = None

    def fit(self) -> Model:
        runs, earlier = self.ledger.calls, self.ledger.form
        if not self.analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        if self._latest is None or self._latest.surrogate.runs != runs:
            fitter, rng = self._fitter(runs), self.analysis.rng("fit", runs)
            self._latest = self._build(
                fitter, fitter.fit(Hyperparameters.from_json(earlier) if earlier else None, rng)
            )
        return self._latest

    def behind(self, chosen: Round) -> Model | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        if self._latest and self._latest.surrogate.runs == chosen.seen:
            return self._latest
        return self._build(self._fitter(chosen.seen), Hyperparameters.from_json(chosen.form))

    def _fitter(self, runs: int) -> Fitter:
        margins = self.problem.margin(self.ledger.finished("y")[:runs])
        points = self.ledger.finished("points")[:runs]
        return Fitter(self.problem.law, self.analysis.kriging, points, margins)

    def _build(self, fitter: Fitter, fitted: Hyperparameters) -> Model:
        surrogate, analysis = fitter.build(fitted), self.analysis
        seed = int(analysis.rng("nodes", fitter.runs).integers(2**32))
        posterior = Posterior(Event(surrogate.process), seed)
        return Model(surrogate, posterior, analysis.rng("moments"), analysis.integration_points)
