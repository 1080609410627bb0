"""The cheapest value of the parameters whose bound meets a target.

The model chooses a value, and a sample that is drawn after the choice makes the claim. If it falls
short, the model chooses once more. Each of the two attempts has half of the risk, which the outputs
share if each has a target. So the chance that a claim is false is at most the risk.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound
from rarebound.bounds.goal import Goal
from rarebound.bounds.mbis.plan import BoundForecast, Terms
from rarebound.bounds.mbis.region import Region
from rarebound.bounds.tails import fitted
from rarebound.checks.rule import MET, NOT_MET, UNDECIDED, wants_data
from rarebound.errors import RareboundError, real_number, unknown_name
from rarebound.findings import Model
from rarebound.io.ledger import SAMPLE, Round
from rarebound.policy import FLOOR, POLICY
from rarebound.problem.problem import Problem
from rarebound.report.text import rounded_up, verdict
from rarebound.study import plausible
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Schedule
from rarebound.workflows.parametric.agenda import FEWEST_DRAWS, Agenda, Task
from rarebound.workflows.parametric.answer import Answer, gathered
from rarebound.workflows.parametric.cases import Case
from rarebound.workflows.parametric.cheapest import Cheapest
from rarebound.workflows.parametric.margins import Margins
from rarebound.workflows.parametric.parameters import (
    OPTIMISE,
    Parameters,
    Value,
    require_arguments,
    shown,
)
from rarebound.workflows.parametric.study import Question, answered

# The share of the budget that is left after each task, at the least.
_AFTER_STEPS, _AFTER_SEARCH, _AFTER_DESIGN, _AFTER_CLAIM = 0.68, 0.55, 0.45, 0.22
_SAMPLE = 0.11  # of the budget, for an attempt
_HOPE = -2.0  # sd: two steps in three go to the cheapest value that may yet be safe
_LITTLE_DOUBT = 0.01  # of the target, or of a greater estimate
# The least and the most of the target over the bound that is forecast, at each attempt.
_ROOM = ((1.03, 1.13), (1.1, 1.3))
_KAPPA, _TRIES, _FINE_NODES = 4.5, 4, 2000
_CLAIM_SEARCHES = (3, 6)  # among the tasks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Answer):
    """Made by `optimise`; not built by hand.

    Attributes:
        parameters: the cheapest value that was found to meet the target, or else the safest.
        cost: of that value.
        decision: "met"; "not-met" if even the safest value fails the target; or "undecided".
        target: as it was given.
        bounds: a `Bound` for each output that has a target, by name; or one, named "system".
        bound, result: that which is nearest to its target, and its `Result`.
        results: a `Result` for each of the `bounds`, at its own share of the risk.
        calls, x, y: the runs.
        reliable, objections, warnings, runs_needed: as in `Result`.

    Examples:
        >>> def make(limit):
        ...     return rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], limit, failure="above")
        >>> limits, cost = {"limit": [3, 4, 5]}, lambda limit: limit
        >>> best = rb.optimise(make, over=limits, cost=cost, target=1e-4, budget=40, seed=0)
        >>> best.parameters, best.decision
        ({'limit': 4}, 'met')
    """

    parameters: Value
    cost: float
    target: float | Mapping[str, float]
    safest: bool  # the model knew of no value that would meet the target

    @property
    def bounds(self) -> dict[str, Bound]:
        names = self.target if isinstance(self.target, Mapping) else ["system"]
        return dict(zip(names, self._bounds(), strict=True))

    @property
    def result(self) -> Result:
        return max(self.results, key=lambda own: own.bound.value / own.settings["target"])

    @property
    def bound(self) -> Bound:
        return self._bounds()[self.results.index(self.result)]

    @property
    def _title(self) -> str:
        return "The cheapest design that meets the target"

    def _headlines(self) -> list[str]:
        design = f"{shown(self.parameters)}, at a cost of {self.cost:.6g}"
        if self.decision == MET:
            found = "No cheaper design was shown to meet it."
        elif self.safest:
            shown_safe = "is safe" if self.decision == NOT_MET else "was shown to be safe"
            found = f"No value of the parameters {shown_safe}, and this is the safest."
        else:
            found = "The model chose this design, and the runs have not shown it to be safe."
        lead = verdict(self.result.settings["target"], self.decision)
        bound = rounded_up(self.bound.value)
        if isinstance(self.target, Mapping):
            lead = f"The target of each output is {lead.partition(' is ')[2]}"
            bound = " and ".join(f"{rounded_up(b.value)} for {n}" for n, b in self.bounds.items())
        said = (
            f"{lead}with {design}, the failure probability is at most {bound} at {self._confidence}"
        )
        more = f" Raise the budget by about {self.runs_needed}." * bool(self.runs_needed)
        return [self._claim(said, "outside the sampled region"), found + more]

    def _basis(self) -> str:
        return (
            f"A sample that was drawn after the choice gives each bound, at {self._confidence} for "
            "all together. It rests on those runs in the region, and on the model outside it. That "
            f"no other value is {'safer' if self.safest else 'cheaper'} rests on the model alone."
        )

    def _labels(self) -> Sequence[Value]:
        if not isinstance(self.target, Mapping):
            return [self.parameters]
        return [{"output": name, "target": own} for name, own in self.target.items()]

    def _own(self) -> dict[str, Any]:
        own = {"parameters": self.parameters, "cost": self.cost, "target": self.target}
        return {"question": Optimising.name, **own, "safest": self.safest}


class Optimising(Question):
    name = OPTIMISE

    def __init__(self, parameters: Parameters, cost: Any, target: Any) -> None:
        if not callable(cost):
            raise RareboundError(f"cost must be a function of the parameters, not {cost!r}.")
        require_arguments(cost, parameters.names, "The cost")
        self.parameters, self._cost = parameters, cost
        self.target = _targets(target, parameters.covering)
        self._costs = [*map(self.cost, [*parameters.tried, *parameters.listed()])]

    def cost(self, value: Value) -> float:
        try:
            cost = self._cost(**value)
        except (ArithmeticError, ValueError) as error:
            raise RareboundError(f"The cost at {shown(value)} is not finite: {error}.") from error
        cost = cost.item() if getattr(cost, "size", 0) == 1 else cost
        if not isinstance(cost, Real) or not math.isfinite(cost):
            raise RareboundError(f"The cost at {shown(value)} is {cost!r}, not a finite number.")
        return float(cost)

    def cases(self, value: Value) -> list[Case]:
        if not isinstance(self.target, dict):
            return [Case(value, None, self.target)]
        return [Case(value, j, own) for j, own in enumerate(self.target.values())]

    @property
    def fewest_draws(self) -> int:
        return FEWEST_DRAWS * len(self.cases({}))

    @property
    def described(self) -> dict[str, Any]:
        costs = [f"{cost:.8g}" for cost in self._costs[:5]]
        return {**super().described, "targets": self.target, "costs": costs}

    def agenda(self, models: Models, schedule: Schedule) -> Agenda:
        return _Agenda(self, models, schedule)


class _Agenda(Agenda):
    def __init__(self, question: Optimising, models: Models, schedule: Schedule) -> None:
        super().__init__(question.parameters, models, schedule)
        self._question = question
        self._targets = [case.target or 0.0 for case in question.cases({})]
        self._share = self.risk / 2 / len(self._targets)

    @property
    def tasks(self) -> Sequence[Task]:
        return (
            partial(self._learn, _AFTER_STEPS, in_any_case=True),
            partial(self._search, _AFTER_SEARCH, flat=True),
            partial(self._learn, _AFTER_DESIGN, in_any_case=False),
            partial(self._search, _AFTER_CLAIM, flat=False),
            self._draw,
            partial(self._learn, 1.6 * _SAMPLE, in_any_case=False),
            partial(self._search, 0.6 * _SAMPLE, flat=False),
            self._draw,
        )

    @property
    def complete(self) -> bool:
        attempts, rest = divmod(len(self.samples), len(self._targets))
        if rest or not attempts or self.rounds[-1].stage != SAMPLE:
            return False
        if attempts > 1 or self.ledger.result or self.left() < self._question.fewest_draws:
            return True
        return self.conclusion().decision != UNDECIDED

    def conclude(self) -> Optimum:
        samples = self.samples[-len(self._targets) :]
        results, plan = [*map(self.result, samples)], samples[0].plan
        decisions, value = {result.decision for result in results}, plan["case"]["value"]
        refuted = NOT_MET if NOT_MET in decisions and plan["safest"] else UNDECIDED
        decision = MET if decisions == {MET} else refuted
        found = gathered(results)
        mendable = decision == UNDECIDED and not wants_data(found["objections"])
        more = round(POLICY.more_runs * self.ledger.calls) if mendable else None
        return Optimum(
            parameters=value,
            cost=self._question.cost(value),
            target=self._question.target,
            safest=plan["safest"] and decision != MET,
            decision=decision,
            runs_needed=more,
            level=self.analysis.level,
            over=self.parameters.over,
            **found,
        )

    def _left(self, share: float) -> int:
        return self.left(max(self.runs(share), self._question.fewest_draws))

    @property
    def _draws(self) -> int:
        """For all the samples of an attempt."""
        return min(max(self.runs(_SAMPLE), self._question.fewest_draws), self.left())

    def _learn(self, share: float, *, in_any_case: bool) -> Round | None:
        """For the output whose doubt is the greatest share of its target."""
        if (left := self._left(share)) < 1:
            return None
        case = max(self._question.cases(self._hoped()), key=self._doubt)
        return self.step(case, left) if in_any_case or not self._known(case) else None

    def _search(self, share: float, *, flat: bool) -> Round | None:
        """For `flat` modes while the design may still change, and for all once it is chosen."""
        if self._left(share) < 1:
            return None
        value = self._start if self.of_task or flat else self._chosen()[0]
        return self.search(self._question.cases(value), self._left(share), flat=flat)

    def _draw(self) -> Round | None:
        """The next sample of an attempt. Those of the second are up to twice as large."""
        done, count = self.of_task, len(self._targets)
        if len(done) == count:
            return None
        if done:
            first = done[0]
            value, safest, calls = first.plan["case"]["value"], first.plan["safest"], first.size
        else:
            (value, safest), calls = self._chosen(), self._draws // count
            if self.samples:
                calls = max(calls, min(self.left(), self.runs(2 * _SAMPLE)) // count)
        case = self._question.cases(value)[len(done)]
        return self.sample(case, calls, self._share, safest=safest)

    def _optimiser(self, sds: float, aims: Sequence[float], start: Value) -> Cheapest:
        outputs = [case.output for case in self._question.cases({})]
        margins = Margins(self.parameters, self.cases.system, outputs, sds, self.rng("nodes"))
        margins.focus(start, aims)
        return Cheapest(self.parameters, self._question.cost, margins, aims)

    @property
    def _start(self) -> Value:
        return self.last_case.value if self.last_case else self.parameters.tried[0]

    def _hoped(self) -> Value:
        """The value that the next runs should teach the model about."""
        turn, start = len(self.rounds) % 3, self._start
        if turn and all(self._known(case) for case in self._question.cases(start)):
            return start
        optimiser = self._optimiser(_HOPE * (turn != 1), self._targets, start)
        if turn == 1:
            return optimiser.near(start)
        return optimiser.anywhere(start, self.rng("hoped"), thorough=False)

    def _doubt(self, case: Case) -> float:
        rough = self.cases.model(case).rough
        return rough.misjudged / max(rough.mean, case.target or 0)

    def _known(self, case: Case) -> bool:
        return self._doubt(case) < _LITTLE_DOUBT

    def _chosen(self) -> tuple[Value, bool]:
        return self.kept("chosen", self._choose)

    def _choose(self) -> tuple[Value, bool]:
        """The cheapest value whose samples are forecast to meet the target; or else the safest.

        The aims move until each bound that is forecast lies just under its target.
        """
        targets, value = np.array(self._targets), self._start
        least, most = _ROOM[bool(self.samples)]
        searched = self.rounds and self.rounds[-1].plan["task"] in _CLAIM_SEARCHES
        if searched and least**0.5 <= (targets / self._forecasts(value)).min() <= most**2:
            return value, False
        aims, tried = targets / most, list[tuple[Value, float]]()
        optimiser = self._optimiser(0.0, [*aims], value)
        lists = not self.parameters.ranges.any()
        for attempt in range(_TRIES):
            optimiser = Cheapest(self.parameters, optimiser.cost, optimiser.margins, [*aims])
            if not attempt or not optimiser.meets(value := optimiser.near(value)) or lists:
                value = optimiser.anywhere(value, self.rng("chosen"), thorough=True)
                optimiser.margins.focus(value, [*aims], _FINE_NODES)
                value = optimiser.near(value)
            value = self.parameters.rounded(value)
            if any(value == earlier for earlier, _ in tried):
                break
            bounds = self._forecasts(value)
            tried.append((value, excess := float((bounds / targets).max())))
            if least <= 1 / excess <= most:
                break
            own = np.maximum(optimiser.margins.probabilities(value), aims / 30)
            wanted = own * targets / bounds / (least * most) ** 0.5
            if fitted(self.parameters.problem(value).law):  # the worst tail falls more slowly
                wanted = own * (wanted / own) ** (np.log(own) / np.log(bounds.clip(max=0.5))).clip(
                    1
                )
            aims = np.where(bounds > targets / 5, wanted, aims).clip(FLOOR, 0.5)
        if safe := [value for value, excess in tried if excess <= 1 / least]:
            return min(safe, key=optimiser.cost), False
        value, excess = min(tried, key=lambda pair: pair[1])
        return value, not (excess <= 1 or optimiser.meets(value))

    def _forecasts(self, value: Value) -> Array:
        return np.array([*map(self._forecast, self._question.cases(value))])

    def _forecast(self, case: Case) -> float:
        """Of the bound; or of that under the worst law that the measurements of inputs allow."""
        model = self.cases.model(case)
        laws = plausible.of(self.cases.models(case), model)
        return max(self._sampled(case, model), laws.bound(laws.worst).upper if laws else 0.0)

    def _sampled(self, case: Case, model: Model) -> float:
        """Of the bound, if its sample has one sd more failures than is expected."""
        event = model.posterior.event
        if (region := float(model.rough.weights.sum())) < (case.target or 0) / 1000:
            return region + FLOOR
        terms = Terms(
            self._share * (1 - POLICY.integration_share), False, event.has_covariance, True
        )
        forecast = BoundForecast(Region(event, _KAPPA, self.rng("forecast")).forecast, terms)
        calls = max(self._draws // len(self._targets), FEWEST_DRAWS)
        kappa = forecast.narrowed(_KAPPA, calls, POLICY.region_slack[0])
        return forecast.split(kappa, calls, Goal()).upper + FLOOR


def _targets(target: Any, problem: Problem) -> float | dict[str, float]:
    def checked(name: str, value: Any) -> float:
        return real_number(name, value, above=10 * FLOOR, below=1)

    if not isinstance(target, Mapping):
        return checked("target", target)
    limits = problem.limits
    if not limits.named or limits.shared:
        raise RareboundError("A target for each output needs up to 50 outputs, named in threshold.")
    for name in target.keys() - set(limits.names):
        raise unknown_name("output in target", name, limits.names)
    for name in (name for name in limits.names if name not in target):
        raise RareboundError(
            f"The output {name!r} has no target. Give it one, or remove its limit."
        )
    return {name: checked(f"The target of {name!r}", target[name]) for name in limits.names}


def optimise(
    make: Callable[..., Problem],
    *,
    over: Mapping[str, Any],
    cost: Callable[..., float],
    target: float | Mapping[str, float],
    budget: int | None = None,
    **options: Any,
) -> Optimum:
    """The cheapest parameters whose bound meets the target; or if none does, the safest.

    Args:
        make: takes the parameters by name, and returns a problem, as in `sweep`.
        over: for each parameter a range, as a tuple (low, high), or a list of values.
        cost: takes the parameters by name, and returns a number. It is called often.
        target: a probability for the system, or a dict with one for each output.
        budget: the most simulator runs to spend.
        **options: as in `sweep`.

    Examples:
        >>> def make(mean):
        ...     return rb.Problem(lambda x: x[:, 0], [rb.normal(mean, 1)], threshold=0)
        >>> means, cost = {"mean": (2, 6)}, lambda mean: mean
        >>> round(rb.optimise(make, over=means, cost=cost, target=1e-4, budget=40, seed=0).cost)
        4
    """
    return answered(Optimising(Parameters(make, over), cost, target), budget=budget, **options)
