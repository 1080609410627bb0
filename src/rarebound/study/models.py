"""The models of a ledger: a new fit to all its runs, or the one behind an earlier round."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Request
from rarebound.checks.check import Check
from rarebound.event.system import System
from rarebound.findings import Model
from rarebound.integration.levels import LowerTail
from rarebound.io import older
from rarebound.io.ledger import SEARCH, Ledger, Round
from rarebound.models.outputs import with_stand_ins
from rarebound.policy import INNER_PART
from rarebound.posterior import Posterior
from rarebound.problem import covering
from rarebound.problem.problem import Problem
from rarebound.selection.censoring import counted, looks_for_clips
from rarebound.study.refit import Refit
from rarebound.study.settings import Analysis

# Runs past this many, which only a large Monte Carlo sample brings, stay out of the model.
_MOST_WITHOUT_MODEL = 300
AIM = 0.9  # of the probability of a quantile: where the design keeps the limit
_PARTICLES = 1500


class Models:
    """`problem` is the one that was `given`, unless a quantile is sought: its limit then moves."""

    def __init__(self, problem: Problem, analysis: Analysis, ledger: Ledger) -> None:
        self.given, self.analysis, self.ledger = problem, analysis, ledger
        self._latest: Model | None = None

    @property
    def problem(self) -> Problem:
        return self._problem_at(self._latest.system.origin if self._latest else None)

    def fit(self) -> Model:
        runs = self.ledger.calls
        if not self.analysis.uses_model:
            runs = min(runs, _MOST_WITHOUT_MODEL)
        if self._latest is None or self._latest.system.runs != runs:
            self._latest = self._model(self._fitted(runs))
        return self._latest

    def moved(self, origin: float) -> "Models":
        """These models, with the limit of the latest at another gap."""
        other = Models(self.given, self.analysis, self.ledger)
        system = self.fit().system
        vars(other)["_latest"] = self._model(self._rebuilt(system.runs, system.to_json(), origin))
        return other

    def under(self, system: System) -> Model:
        """The models of a system that has another law of the inputs."""
        return self._model(system)

    def tail(self, system: System, count: int, depth: float) -> LowerTail:
        """Of the gap on the given limit, down to `depth` times the quantile's probability."""
        assert self.analysis.quantile is not None
        rng, least = self.analysis.rng("quantile", system.runs), depth * self.analysis.quantile
        tail = LowerTail.of(system.drawn, self.given.dimension + 1, least, count, rng)
        return replace(tail, values=tail.values + (system.origin or 0.0))

    def behind(self, chosen: Round) -> Model | None:
        """The model that chose a round, rebuilt without a fit."""
        if chosen.form is None:
            return None
        latest, origin = self._latest, chosen.form.get("origin")
        if self.ledger.outdated(chosen):
            return Models(self.given, self.analysis, self.ledger.as_seen_by(chosen)).behind(chosen)
        if latest and (latest.system.runs, latest.system.origin) == (chosen.seen, origin):
            return latest
        return self._model(self._rebuilt(chosen.seen, chosen.form, origin))

    @property
    def forms(self) -> dict[int, Mapping[str, Any]]:
        """Those that are stored about the problem's own limits, by the runs that each had seen."""
        own = type(self) is Models and self.analysis.quantile is None
        rounds = (each for each in self.ledger.rounds if own and not self.ledger.outdated(each))
        return {each.seen: older.form(each.form) for each in rounds if each.form}

    def request(self, model: Model | None, calls: int) -> Request:
        analysis, posterior = self.analysis, model.posterior if model else None
        draws, whole = analysis.integration_points, INNER_PART in analysis.without
        return Request(
            posterior,
            calls,
            self.level,
            self.given.dimension,
            draws,
            whole,
            analysis.goal,
            analysis.without,
        )

    @property
    def level(self) -> float:
        """At which samples are judged: higher than the study's, if looks share its risk."""
        look = self.ledger.look
        return 1 - look["risk"] if look else self.analysis.level + self.ledger.risk_spent

    def counted(self, y: Array) -> Array:
        """These outputs, with those that are clipped at a limit moved just past it."""
        if not looks_for_clips(self.analysis.hints(self.problem)):
            return y
        return counted(self.problem.limits, self.ledger.finished("y"), y)

    def failed(self, y: Array) -> Array:
        return self.problem.margin(self.counted(y)) < 0

    def within(self, x: Array, *, exactly: bool = False) -> Array:
        """Whether the law could have given these runs. Others teach the model, and test nothing."""
        scales = self.analysis.hints(self.given).columns
        return covering.within(self.given.law, scales, x, exactly=exactly)

    def outside_flat_modes(self, safe: Array) -> Array:
        """The points that no flat failure mode holds, given those of the safe runs."""
        return safe

    def usable(self, runs: int) -> Array:
        """The rows of the first runs, less any that were set aside."""
        return np.delete(np.arange(runs), [r - 1 for r in self.ledger.set_aside if r <= runs])

    def fitted_rows(self, runs: int) -> Array:
        return self.usable(runs)

    def unfitted_checks(self, system: System) -> list[Check]:
        """Of usable runs that the model was not fitted to."""
        return []

    def refit(self, runs: int, origin: float | None) -> Refit:
        names, rows = ("x", "points", "y"), self.fitted_rows(runs)
        x, points, y = (self.ledger.finished(name)[rows] for name in names)
        problem, crashed = self._problem_at(origin), self.ledger.crashed[rows]
        return Refit(problem, self.analysis, x, points, y, runs, self._origins(origin), crashed)

    def _origins(self, origin: float | None) -> float | Array:
        """How far each output's limit is from that about which its form is stored."""
        return origin or 0.0

    def _fitted(self, runs: int) -> System:
        last = self.ledger.rounds[-1]
        fitted = (r for r in reversed(self.ledger.rounds) if r.form is not None)
        earlier = next((r for r in fitted if not self.ledger.outdated(r)), self.ledger.rounds[0])
        origin = earlier.form.get("origin") if earlier.form else self._first_origin()
        if earlier.form and earlier.seen == runs:  # the last round brought no new run
            return self._rebuilt(runs, earlier.form, origin)
        failed = (self._problem_at(origin).margin(self.counted(last.y)) < 0).any()
        surprised = failed and "part" not in last.plan
        afresh = last.stage == SEARCH and bool("follows" in last.plan or surprised)
        rng = self.analysis.rng("fit", runs)
        refit, form = self.refit(runs, origin), earlier.form and older.form(earlier.form)
        # The design has tested the model that drew a sample, and would never test another.
        if form and earlier is last and last.plan.get("drawn"):
            system = refit.polished(form, earlier.seen, rng)
        else:
            system = refit.fitted(form, earlier.seen, rng, afresh=afresh)
        if self.analysis.quantile is None:
            return system
        tail = self.tail(replace(system, origin=origin), _PARTICLES, 1.0)
        return self._rebuilt(runs, system.to_json(), tail.quantile(AIM * self.analysis.quantile))

    def _first_origin(self) -> float | None:
        if self.analysis.quantile is None:
            return None
        gaps = with_stand_ins(self.given.margin(self.ledger.finished("y")))
        return float(np.quantile(gaps, 0.1))

    def _rebuilt(self, runs: int, form: Mapping[str, Any], origin: float | None) -> System:
        return replace(self.refit(runs, origin).rebuilt(older.form(form)), origin=origin)

    def _problem_at(self, origin: float | None) -> Problem:
        return self.given if origin is None else self.given.moved(origin)

    def _model(self, system: System) -> Model:
        analysis = self.analysis
        seed = int(analysis.rng("nodes", system.runs).integers(2**32))
        to_ends = "ends" not in analysis.without
        posterior = Posterior(system.event, seed, to_ends=to_ends, study_seed=analysis.seed)
        return Model(system, posterior, analysis.rng("moments"), analysis.integration_points)
