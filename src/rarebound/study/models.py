"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

from dataclasses import replace

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.forecast import Forecast
from rarebound.findings import Model
from rarebound.io.ledger import SEARCH, Ledger, Round
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.study.settings import Analysis
from rarebound.surrogates import checks
from rarebound.surrogates.building import Builder
from rarebound.surrogates.partition import GREATEST
from rarebound.surrogates.surrogate import Structure, Surrogate

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300
# Parts are vague with this share of their estimate in doubt, and give way to one process whose
# region at this kappa is so many times smaller.
_VAGUE, _KAPPA, _VAGUER = 0.1, 3.0, 2.0


class Models:
    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self.problem, self.analysis, self.ledger = problem, analysis, ledger
        self._latest: Model | None = None

    def fit(self) -> Model:
        runs, earlier = self.ledger.calls, self.ledger.form
        if not self.analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        if self._latest is None or self._latest.surrogate.runs != runs:
            previous = Structure.from_json(earlier) if earlier else None
            last = self.ledger.rounds[-1]
            failed = (self.problem.margin(last.y) < 0).any()
            afresh = last.stage == SEARCH and ("follows" in last.plan or bool(failed))
            rng = self.analysis.rng("fit", runs)
            builder = self._builder(runs)
            surrogate = builder.fit(previous, rng, afresh=afresh)
            if previous is None or previous.searches != surrogate.structure.searches:
                surrogate = _less_vague(surrogate, builder, rng)
            self._latest = self._model(surrogate)
        return self._latest

    def behind(self, chosen: Round) -> Model | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        if self._latest and self._latest.surrogate.runs == chosen.seen:
            return self._latest
        return self._model(self._builder(chosen.seen).build(Structure.from_json(chosen.form)))

    def usable(self, runs: int) -> Array:
        """The rows of the first runs, less any that were set aside."""
        return np.delete(np.arange(runs), [r - 1 for r in self.ledger.set_aside if r <= runs])

    def _builder(self, runs: int) -> Builder:
        rows = self.usable(runs)
        margins = self.problem.margin(self.ledger.finished("y")[rows])
        points = self.ledger.finished("points")[rows]
        return Builder(self.analysis.method(self.problem), points, margins, runs)

    def _model(self, surrogate: Surrogate) -> Model:
        analysis = self.analysis
        seed = int(analysis.rng("nodes", surrogate.runs).integers(2**32))
        posterior = Posterior(surrogate.event, seed)
        return Model(surrogate, posterior, analysis.rng("moments"), analysis.integration_points)


def _less_vague(split: Surrogate, builder: Builder, rng: np.random.Generator) -> Surrogate:
    """The one process in place of parts that leave far more in doubt, if it passes its checks.

    Parts win by the density of all the runs, and one exact plane can pay for several parts that
    say nothing. Young parts are not held against the others: the search has yet to feed them.
    """
    structure = split.structure
    if structure.rival is None or split.sharp:
        return split
    event, young = split.event, split.young_parts
    if structure.join != GREATEST:
        grown = (s for s, p in zip(event.cut_sets, split.parts, strict=True) if p not in young)
        event = replace(event, cut_sets=tuple(grown) or event.cut_sets)
    ours = Forecast.of(event, _KAPPA, rng)
    if ours.misjudged < _VAGUE * ours.mean:
        return split
    single = builder.rival(structure)
    if checks.leave_one_out(single):
        return split
    theirs = Forecast.of(single.event, _KAPPA, rng)
    return single if _VAGUER * theirs.weights.sum() < ours.weights.sum() else split
