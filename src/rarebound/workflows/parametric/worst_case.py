"""One bound that holds at every value in a box of parameters.

It is the greater of two. A fresh sample bounds the probability at the value that the model takes
for the worst. The model bounds it at the others, by the U of `bounds/worst.py`. The risk is shared
among the values that are compared.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from rarebound.bounds.bounder import Bound, split
from rarebound.bounds.tails import fitted
from rarebound.bounds.worst import MOST_CLIMBS, refutations
from rarebound.bounds.worst import Worst as Search
from rarebound.checks.check import Check
from rarebound.checks.rule import UNDECIDED, decided, wants_data
from rarebound.checks.wording import worded
from rarebound.event.event import Event
from rarebound.io.ledger import Round
from rarebound.policy import FLOOR, POLICY
from rarebound.problem.problem import Problem
from rarebound.report.text import rounded_up, to_decide, verdict
from rarebound.study import outputs, plausible, tested
from rarebound.study.decision import runs_needed
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Schedule
from rarebound.workflows.parametric.agenda import FEWEST_DRAWS, Agenda, Task
from rarebound.workflows.parametric.answer import Answer, gathered
from rarebound.workflows.parametric.cases import CURVED_SEARCH, Case
from rarebound.workflows.parametric.margins import Margins
from rarebound.workflows.parametric.parameters import WORST_CASE, Parameters, Value, distinct, shown
from rarebound.workflows.parametric.study import Question, answered

# The share of the budget that is left after each task, at the least.
_AFTER_STEPS, _AFTER_SEARCH, _FOR_SAMPLE = 0.65, 0.45, 0.12
# With no target; and with one, whose claim needs a search for curved modes.
_AFTER_DESIGN, _AFTER_CLAIM = (0.35, 0.5), (0.27, 0.17)
_SCATTERED, _MOST_SCATTERED, _FOR_A_STEP = 32, 64, 16  # values that are compared, for each range
_PROBED_CORNERS = 8
_WIDER = (1.0, 2.0, 4.0)  # on the sd, for steps in turn: the final model may be so much less sure
_OF_WORST = 4  # the task that searches at the worst value
_APART, _SAME_PEAK = 0.2, 0.004  # of a range: between two starts of a climb, and two ends
_RESTS_ON = "runs in the region at the worst value; the model outside it, and at other values"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCase(Answer):
    """Made by `worst_case`; not built by hand.

    Attributes:
        bound: a `Bound` that holds at every value of the parameters.
        parameters: the value at which the failure probability was found to be greatest.
        result: the `Result` at that value, with its lower bound and what drives it.
        decision: "met" at every value, "not-met" at that one, or "undecided"; None with no target.
        calls, x, y: the runs.
        reliable, objections, warnings, runs_needed: as in `Result`.

    Examples:
        >>> def make(mean):
        ...     return rb.Problem(lambda x: 4 - x[:, 0], [rb.normal(mean, 1)], threshold=0)
        >>> rb.worst_case(make, over={"mean": (0, 1)}, budget=30, seed=0).parameters
        {'mean': 1.0}
    """

    bound: Bound
    parameters: Value

    @property
    def result(self) -> Result:
        return self.results[0]

    @property
    def _title(self) -> str:
        return "The worst case of the failure probability"

    def _headlines(self) -> list[str]:
        target = self.result.settings.get("target")
        settled = not self.result.lower.value <= (target or 0) < self.bound.value
        box = "; ".join(
            f"{name} {'from' if isinstance(self.over[name], tuple) else 'of'} {values}"
            for name, values in self._box()[1:]
        )
        said = (
            f"{verdict(target, self.decision)}for every {box}, the failure probability is at most "
            f"{rounded_up(self.bound.value)} at {self._confidence}"
        )
        return [
            self._claim(said, "outside the sampled region and at other values"),
            to_decide(self.runs_needed, settled),
            f"The failure probability is greatest at {shown(self.parameters)}.",
        ]

    def _basis(self) -> str:
        return (
            f"At that value a sample of runs gives {rounded_up(self.result.bound.value)}. At the "
            "others the bound rests on the model, and on the search for its highest peak."
        )

    def _labels(self) -> Sequence[Value]:
        return [self.parameters]

    def _bounds(self) -> Sequence[Bound]:
        return [self.bound]

    def _own(self) -> dict[str, Any]:
        return {"question": Worst.name, "parameters": self.parameters}


@dataclass(frozen=True)
class Worst(Question):
    parameters: Parameters
    name = WORST_CASE

    @property
    def fewest_draws(self) -> int:
        return FEWEST_DRAWS

    def agenda(self, models: Models, schedule: Schedule) -> Agenda:
        return _Agenda(self.parameters, models, schedule)


class _Agenda(Agenda, Search[Value]):
    @property
    def tasks(self) -> Sequence[Task]:
        aimed = bool(self.analysis.goal)
        return (
            partial(self._learn, _AFTER_STEPS, in_any_case=True),
            lambda: self.search(self._corners, self._left(_AFTER_SEARCH), flat=True),
            partial(self._learn, _AFTER_DESIGN[aimed], in_any_case=False),
            lambda: self.search(self._corners, self._left(2 * _FOR_SAMPLE), flat=True),
            lambda: self.search([self._chosen()], self._left(_AFTER_CLAIM[aimed]), flat=False),
            partial(self._learn, _FOR_SAMPLE, in_any_case=False),
            lambda: self.sample(self._chosen(), self.left(), self.risk),
        )

    @property
    def complete(self) -> bool:
        return bool(self.samples)

    def conclude(self) -> WorstCase:
        """No sample tests the sd at other values, so it is widened if the runs refute it."""
        result, value = self.result(self.samples[0]), self.samples[0].plan["case"]["value"]
        refuted, wider = refutations(outputs.failed_checks(result.model.system, []))
        peaks = self.peaks(distinct([value, *self._compared]), -special.ndtri(self._beta), wider)
        charged = POLICY.integration_share * self.risk / len(peaks)
        sampled, own = result.bound, max(self._limit(v, self._beta, charged, wider) for v in peaks)
        top, measured = min(max(sampled.value, own), 1.0), sampled.parts["simulator"]
        figures = {"sampled": sampled.value, "on_model": own, "widening": wider}
        bound = replace(
            sampled,
            value=top,
            details={**sampled.details, **figures},
            rests_on=_RESTS_ON,
            parts=split(top, measured, top - measured - sampled.parts["integration"]),
        )
        matters = top > (1 + POLICY.doubted_share) * sampled.value
        checks = refuted * matters + self._about_corners(top)
        found = gathered([result], *worded(checks + self._about_fits(peaks, top)))
        if target := self.analysis.goal.target:
            lower, on_model = result.lower.value, result.lower.parts["model"] > 0
            decision = decided(target, top, lower, found["objections"], lower_on_model=on_model)
            needed = runs_needed(target, result.estimate, top, lower, result.calls)
            found |= {
                "decision": decision,
                "runs_needed": needed
                if decision == UNDECIDED and not wants_data(found["objections"])
                else None,
            }
        level, over = self.analysis.level, self.parameters.over
        return WorstCase(bound=bound, parameters=value, level=level, over=over, **found)

    def _about_corners(self, bound: float) -> list[Check]:
        """A flat mode that the model does not know is likeliest in one of them."""
        sought, found = max(bound, (self.analysis.goal.target or 0) / 2), []
        for case in self._corners if self.analysis.search_share else ():
            models = self.cases.models(case, lacking=[CURVED_SEARCH])
            summary = tested.search_summary(models, models.fit(), sought)
            found += tested.about_search(models, models.fit(), summary)
            if case.target and bound <= case.target and plausible.of(models, models.fit()):
                found += tested.about_other_laws(models, models.fit(), case.target)
        return found

    def _about_fits(self, peaks: list[Value], bound: float) -> list[Check]:
        """Other laws of a fitted input may put the risk at other values than its own law does."""
        target, values = self.analysis.goal.target or 0.0, distinct([*peaks, *self._compared])
        if bound > target or not any(fitted(self.parameters.problem(v).law) for v in values):
            return []

        def wide(value: Value) -> float:
            models = self.cases.models(self._case(value))
            laws = plausible.of(models, models.fit())
            return laws.reach if laws else float(bool(fitted(models.problem.law)))

        for value in sorted(values, key=wide, reverse=True)[:MOST_CLIMBS]:
            models = self.cases.models(self._case(value))
            found = plausible.about_fits(models, claimed=True)
            if found := found + plausible.about_claim(models, models.fit(), target, 0.0, bound):
                return found
        return []

    def _left(self, share: float) -> int:
        return self.left(max(self.runs(share), FEWEST_DRAWS))

    def _case(self, value: Value) -> Case:
        return Case(value, None, self.analysis.goal.target)

    @property
    def _corners(self) -> list[Case]:
        return [*map(self._case, self.parameters.corners(_PROBED_CORNERS))]

    @property
    def _compared(self) -> list[Value]:
        parameters, count = self.parameters, _SCATTERED * int(self.parameters.ranges.sum())
        scattered = parameters.scattered(min(count, _MOST_SCATTERED), self.analysis.rng("box"))
        return distinct([*parameters.listed(), *parameters.corners(), *scattered])

    @property
    def _beta(self) -> float:
        return self.risk * (1 - POLICY.integration_share) / (len(self._compared) + MOST_CLIMBS + 1)

    @property
    def listed(self) -> bool:
        return not self.parameters.ranges.any()

    def event(self, law: Value) -> Event:
        return self.cases.model(Case(law)).posterior.event

    def apart(self, one: Value, other: Value, *, starts: bool) -> bool:
        gaps = np.abs(self.parameters.cube(one) - self.parameters.cube(other))
        return bool((gaps > (_APART if starts else _SAME_PEAK) * self.parameters.ranges).any())

    def _limit(self, value: Value, beta: float, risk: float, wider: float = 1.0) -> float:
        return self.limit(value, beta, risk, wider, self.analysis.integration_points).upper

    def _learn(self, share: float, *, in_any_case: bool) -> Round | None:
        """Where the probability may be greatest, of a few values and the last step's."""
        if (left := self._left(share)) < 1:
            return None
        values = self.parameters.scattered(_FOR_A_STEP, self.rng("compared"))
        values += self.parameters.corners()
        for wider in (_WIDER[len(self.rounds) % len(_WIDER)], max(_WIDER)):
            case = self._case(self._likeliest(values, -special.ndtri(self._beta) * wider)[0])
            if in_any_case or not self.settled(self.cases.model(case)):
                return self.step(case, left)
        return None

    def _likeliest(self, values: list[Value], sds: float) -> list[Value]:
        """These and the last round's, from the likeliest to fail. It is quick, and only guides."""
        last = self.last_case.value if self.last_case else self.parameters.tried[0]
        margins = Margins(self.parameters, self.cases.system, [None], sds, self.rng("likeliest"))
        margins.focus(last, level := [float(np.clip(self.rough(last, sds), 10 * FLOOR, 0.5))])
        return sorted(distinct([last, *values]), key=lambda v: margins.quantiles(v, level)[0])

    def _chosen(self) -> Case:
        """The value of the greatest estimate. A search keeps to the one that it began with."""
        if self.of_task and (case := self.last_case):
            return case
        return self._case(self.kept("chosen", self._worst))

    def _worst(self) -> Value:
        """A value that has been searched stays, if it is all but as bad as any."""
        peaks = self.peaks(self._likeliest(self._compared, 0.0)[:MOST_CLIMBS], 0.0)
        searched = [r.plan["case"]["value"] for r in self.rounds if r.plan["task"] == _OF_WORST][:1]
        if len(values := distinct(searched + peaks)) == 1:
            return values[0]
        return max(values, key=lambda v: self._limit(v, 1, 0.5) * (1.02 if v in searched else 1))

    def climbed(self, start: Value, sds: float, chance: float) -> Value:
        """The probability is greatest where its own quantile of the margin is least."""
        parameters, ranges = self.parameters, self.parameters.ranges
        if self.listed:
            return start
        margins = Margins(parameters, self.cases.system, [None], sds, self.rng("climb"))
        cube = parameters.cube(start)

        def margin(free: Any) -> float:
            cube[ranges] = free
            return float(margins.quantiles(parameters.at(cube), level)[0])

        for _ in range(2):
            level = [float(np.clip(chance, FLOOR, 0.5))]
            margins.focus(parameters.at(cube), level)
            limits, options = [(0, 1)] * ranges.sum(), {"eps": 1e-3, "maxiter": 12, "ftol": 1e-4}
            found = optimize.minimize(
                margin, cube[ranges], method="SLSQP", bounds=limits, options=options
            )
            cube[ranges] = found.x.round(3)
            chance = margins.probabilities(parameters.at(cube))[0]
        return parameters.rounded(parameters.at(cube))


def worst_case(
    make: Callable[..., Problem],
    *,
    over: Mapping[str, Any],
    budget: int | None = None,
    **options: Any,
) -> WorstCase:
    """One bound that holds at every value of the parameters, and the value that is worst.

    Args:
        make: takes the parameters by name, and returns a problem, as in `sweep`.
        over: for each parameter a range, as a tuple (low, high), or a list of values.
        budget: the simulator runs to spend.
        **options: as in `sweep`. A `target` is decided once the budget is spent.

    Examples:
        >>> def make(sd):
        ...     return rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, sd)], threshold=0)
        >>> print(f"{rb.worst_case(make, over={'sd': (0.8, 1)}, budget=30, seed=0).bound:.0e}")
        1e-03
    """
    return answered(Worst(Parameters(make, over)), budget=budget, **options)
