"""One record of runs, as a study of each value of the parameters would hold it.

Every run teaches the one model. A case has the runs in the standard normal space of its own law,
and no sample but its own, so the engine plans for it and concludes it as it would any study.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.goal import Goal
from rarebound.event.system import System
from rarebound.findings import Model
from rarebound.io.ledger import GIVEN, SAMPLE, SEARCH, SEQUENTIAL, Ledger, Round
from rarebound.policy import CLIPPING, COLLAPSE
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.problem.problem import Problem
from rarebound.study import searching
from rarebound.study.models import Models
from rarebound.study.planner import Planner
from rarebound.study.reuse import Rescaled
from rarebound.study.settings import Schedule
from rarebound.workflows.parametric.parameters import Parameters, Value

CURVED_SEARCH = "curved-search"
_MOST_BETWEEN = 1500
_SHARED = (
    "earlier_budgets", "errors", "set_aside", "declared", "result", "changes", "retractions",
    "looks", "spent_before", "provenance",
)  # fmt: skip


@dataclass(frozen=True)
class Case:
    """A value of the parameters, and the one output that is asked about, if not the system."""

    value: Value
    output: int | None = None
    target: float | None = None

    @classmethod
    def of(cls, opened: Round) -> "Case | None":
        return cls(**opened.plan["case"]) if "case" in opened.plan else None


class CaseLedger(Ledger):
    """A copy, to be read. Of the samples it keeps only `drawn`."""

    def __init__(self, ledger: Ledger, problem: Problem, case: Case, drawn: Round | None) -> None:
        law, x = problem.law, ledger.column("x")
        super().__init__(law.dimension, problem.limits, ledger.budget, x.shape[1] - law.dimension)
        vars(self).update({name: getattr(ledger, name) for name in _SHARED})
        points = law.to_standard(x).clip(-2 * LAST_SCORE, 2 * LAST_SCORE)
        for each in ledger.rounds:
            self.rounds.append(own := copy.copy(each))
            own.points = points[each.first - 1 :][: len(each.x)]
            own.chosen = None if each.chosen is None else points[each.runs - 1]
            if each.stage == SAMPLE and each is not drawn:
                own.stage, own.bounder = SEQUENTIAL, ""
        last = self.rounds[-1]
        if drawn is None and Case.of(last) not in (None, case):  # it is another's to follow up
            last.stage, last.plan = GIVEN, {k: v for k, v in last.plan.items() if k != "margin"}


class Cases:
    """The cases of a ledger as it now stands, and the one model that they share."""

    def __init__(self, parameters: Parameters, models: Models, schedule: Schedule) -> None:
        self.parameters, self.ledger, self.schedule = parameters, models.ledger, schedule
        self.fitted: dict[str, Model] = {}  # by case
        # No output can be said to pile up at a threshold that moves. And the model of where runs
        # collapse has no place for a run that the law could not have given.
        lacking = [CLIPPING] * parameters.thresholds_move + [COLLAPSE] * parameters.supports_move
        scales = models.analysis.hints(models.given).columns
        self.analysis = Rescaled.of(models.analysis, scales, models.analysis.without.union(lacking))

    @cached_property
    def system(self) -> System:
        """Fitted for the case of the last round, which may have surprised the model before it."""
        case = Case.of(self.ledger.rounds[-1]) or Case(self.parameters.tried[0])
        return self.models(case).fitted_here()

    def models(
        self,
        case: Case,
        risk: float | None = None,
        drawn: Round | None = None,
        lacking: Sequence[str] = (),
    ) -> "CaseModels":
        """Its sample is judged at this `risk`. It may be `lacking` parts of the method."""
        problem, analysis = self.parameters.problem(case.value), self.analysis
        if case.output is not None:
            problem = copy.copy(problem)
            problem.limits = limits = copy.copy(problem.limits)
            limits.cut_sets, limits.system = ((case.output,),), [[limits.names[case.output]]]
        analysis = replace(
            analysis,
            bounders=dict([next(iter(analysis.bounders.items()))]),
            level=analysis.level if risk is None else 1 - risk,
            goal=Goal(case.target),
            lacking=analysis.lacking.union(lacking),
        )
        ledger = CaseLedger(self.ledger, problem, case, drawn)
        return CaseModels(problem, analysis, ledger, self, repr((case.value, case.output)))

    def model(self, case: Case) -> Model:
        return self.models(case).fit()


class CaseModels(Models):
    def __init__(
        self, problem: Problem, analysis: Rescaled, ledger: Ledger, cases: Cases, key: str
    ) -> None:
        super().__init__(problem, analysis, ledger)
        self._cases, self._key = cases, key

    def fit(self) -> Model:
        if self._key not in self._cases.fitted:
            self._cases.fitted[self._key] = super().fit()
        return self._cases.fitted[self._key]

    def fitted_here(self) -> System:
        """No cut set is negligible, since it need not be at another value."""
        return super()._fitted(self.ledger.calls).under(self.given.law)

    def outside_flat_modes(self, safe: Array) -> Array:
        """Also those between two safe runs whose constants lie on either side of the case's.

        What is outside a half-space is convex.
        """
        law, rows = self.given.law, ~self.failed(self.ledger.finished("y"))
        x, points = (self.ledger.finished(name)[rows] for name in ("x", "points"))
        fixed = np.flatnonzero(np.isin(law.names, law.random, invert=True))
        offsets = x[:, fixed] - [law.columns[j].median for j in fixed]
        ones, others = np.nonzero(np.triu(offsets @ offsets.T < 0))
        steps = offsets[others] - offsets[ones]
        shares = (-(offsets[ones] * steps).sum(axis=1) / (steps**2).sum(axis=1))[:, None]
        between = points[ones] + shares * (points[others] - points[ones])
        own = self.within(x[ones] + shares * (x[others] - x[ones]))
        furthest = np.argsort(-np.linalg.norm(between[own], axis=1), kind="stable")
        return np.vstack([safe, between[own][furthest[:_MOST_BETWEEN]]])

    def _origins(self, origin: float | None) -> Array:
        """Forms are stored about the thresholds of the covering problem."""
        limits, usual = self.given.limits, self._cases.parameters.covering.limits
        return usual.gaps(limits.values(0.0).reshape(limits.shape))

    def behind(self, chosen: Round) -> Model | None:
        if chosen.form is None or not self.ledger.outdated(chosen):
            return super().behind(chosen)
        earlier = copy.copy(self)
        earlier.ledger = self.ledger.as_seen_by(chosen)
        return self._model(earlier.refit(chosen.seen, None).rebuilt(chosen.form))

    def _fitted(self, runs: int) -> System:
        """What monotony decides, and what counts as a collapse, depend on the case."""
        system = self._cases.system
        if system.limits.each != self.given.limits.each or self.given.monotony or system.collapse:
            return self._rebuilt(runs, system.to_json(), None)
        return replace(system.under(self.given.law), limits=self.given.limits)


class CasePlanner(Planner):
    """Rounds for one case, which may take `calls` more runs."""

    def __init__(self, models: CaseModels, schedule: Schedule, calls: int) -> None:
        reserved, probes = dict.fromkeys(models.analysis.bounders, calls), models.ledger.probes
        own: dict[str, Any] = {"reserved": reserved, "spare_taker": None, "probes": probes + calls}
        super().__init__(models, replace(schedule, budget=models.ledger.budget, **own))
        self._calls = calls

    def step(self) -> Round:
        return self._step(self.models.fit())

    def search(self, left: int) -> Round | None:
        """Following up a surprise may take more than the `calls`, of the runs that are `left`."""
        model = self.models.fit()
        found = searching.next_search(self.models, self.schedule, model, left, True)
        if found is None:
            return self._under_other_laws(model)
        return self._round(SEARCH, found[0], model, plan=found[1])

    def sample(self) -> Round:
        return self._sample(self.models.fit())

    @property
    def _left(self) -> int:
        return self._calls
