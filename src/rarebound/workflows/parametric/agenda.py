"""The next round of a study with parameters. It depends on the options and the ledger alone.

A question is a list of tasks. Each opens rounds until it has no more to ask for, and each round
records its task and its case.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.goal import Goal
from rarebound.findings import Model
from rarebound.integration.forecast import Forecast
from rarebound.io.ledger import INITIAL, SAMPLE, SEARCH, Entry, Round
from rarebound.plugins import blaming, checked_points, name_of
from rarebound.policy import NOISE_CHECK, POLICY
from rarebound.problem.law import InputLaw
from rarebound.study import monotony, reuse
from rarebound.study.conclusion import conclude
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Schedule
from rarebound.threads import one_thread
from rarebound.workflows.parametric.cases import CURVED_SEARCH, Case, CasePlanner, Cases
from rarebound.workflows.parametric.parameters import Parameters

Task = Callable[[], Round | None]

FEWEST_DRAWS = 2
_SETTLED = 0.01  # of the estimate in doubt, at twice the sd: a step would gain next to nothing


class Agenda(ABC):
    """Stands in for the `Planner` of a plain study. `models` are those of the covering problem."""

    def __init__(self, parameters: Parameters, models: Models, schedule: Schedule) -> None:
        self.parameters, self.models, self._schedule = parameters, models, schedule
        self.ledger, self.analysis = models.ledger, models.analysis
        self.risk = 1 - self.analysis.level
        self._state: tuple[int, ...] = ()
        self._kept: dict[Any, Any] = {}
        self._task = 0

    @property
    @abstractmethod
    def tasks(self) -> Sequence[Task]: ...

    @property
    @abstractmethod
    def complete(self) -> bool:
        """Whether every round has been opened. It is asked only when they are all finished."""

    @abstractmethod
    def conclude(self) -> Any: ...

    def conclusion(self) -> Any:
        with one_thread():
            return self.kept("conclusion", self.conclude)

    def next_entry(self) -> Entry:
        if all(each.stage != INITIAL for each in self.ledger.rounds):
            return self._first_design().entry()
        for number, task in [*enumerate(self.tasks)][self.last_task :]:
            self._task = number
            if (opened := task()) is not None:
                return opened.entry()
        raise AssertionError("a study that is not complete has a task left")

    def kept(self, key: Any, work: Callable[[], Any]) -> Any:
        """Worked out once for the ledger as it stands."""
        state = (len(self.ledger.rounds), self.ledger.calls, self.ledger.budget)
        if state != self._state:
            self._state, self._kept = state, {}
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    @property
    def cases(self) -> Cases:
        return self.kept("cases", lambda: Cases(self.parameters, self.models, self._schedule))

    def rng(self, purpose: str) -> np.random.Generator:
        return self.analysis.rng(purpose, len(self.ledger.rounds))

    @property
    def rounds(self) -> list[Round]:
        """Those since the budget was last raised past a sample."""
        return [r for r in self.ledger.rounds if r.plan.get("of_look") == self.ledger.looks]

    @property
    def last_task(self) -> int:
        return self.rounds[-1].plan["task"] if self.rounds else 0

    @property
    def of_task(self) -> list[Round]:
        return [each for each in self.rounds if each.plan["task"] == self._task]

    @property
    def samples(self) -> list[Round]:
        return [each for each in self.rounds if each.stage == SAMPLE]

    @property
    def last_case(self) -> Case | None:
        return next(filter(None, map(Case.of, reversed(self.ledger.rounds))), None)

    def runs(self, share: float) -> int:
        """A share of the budget, or of what was left when it was raised."""
        return round(share * (self.ledger.budget - self.ledger.spent_before))

    def left(self, keeping: int = 0) -> int:
        return self.ledger.budget - self.ledger.spent - keeping

    def settled(self, model: Model) -> bool:
        wide = model.posterior.event.widened(2)
        return Forecast.rough(wide, self.rng("settled")).doubt < _SETTLED

    def step(self, case: Case, left: int) -> Round:
        return self._opened(case, CasePlanner(self.cases.models(case), self._schedule, left).step())

    def search(self, cases: Sequence[Case], left: int, *, flat: bool) -> Round | None:
        """A round for the first of the cases that needs one, from that of the task's last round.

        Each may take twice its share of the runs `left`, since its probes often serve the next.
        """
        most = left
        if self.analysis.smooth or self.analysis.search is not None:
            most = min(left, self._schedule.probes - self.ledger.probes)
        done = [Case.of(each) for each in self.of_task]
        first = cases.index(done[-1]) if done and done[-1] in cases else 0
        for number, case in [*enumerate(cases)][first:] if self.analysis.search_share else ():
            own = sum(r.size for r in self.of_task if Case.of(r) == case and r.stage == SEARCH)
            share = min(2 * (most + own) // (len(cases) - number + 1) - own, most)
            if share < 1:
                continue
            models = self.cases.models(case, lacking=[CURVED_SEARCH] * flat)
            # A rough estimate near the target must not be taken for one that is over it.
            near = 0.5 < models.fit().rough.mean / (case.target or 1.0) < 3
            goal = Goal() if near else models.analysis.goal
            models.analysis = replace(models.analysis, search=POLICY.search_share, goal=goal)
            if found := CasePlanner(models, self._schedule, share).search(left):
                return self._opened(case, found)
        return None

    def sample(self, case: Case, calls: int, risk: float, **plan: Any) -> Round:
        drawn = CasePlanner(self.cases.models(case, risk), self._schedule, calls).sample()
        limits = self.parameters.problem(case.value).limits.arguments  # for a check of the folder
        return self._opened(case, drawn, risk=risk, limits=limits, **plan)

    def result(self, drawn: Round) -> Result:
        """Of the case of a sample, at the risk that was fixed before it was run."""
        case = Case(**drawn.plan["case"])
        schedule = replace(self._schedule, budget=self.ledger.budget)
        first = next(each for each in self.samples if each.plan["task"] == drawn.plan["task"])
        lacking = [NOISE_CHECK] * (drawn is not first and case.output is None)  # one model has it
        return conclude(self.cases.models(case, drawn.plan["risk"], drawn, lacking), schedule)

    def _opened(self, case: Case, own: Round, **plan: Any) -> Round:
        """A case's round, as the covering problem stores it."""
        marks = {"case": asdict(case), "task": self._task, "of_look": self.ledger.looks, **plan}
        return self._stored(replace(own, plan={**own.plan, **marks}))

    def _stored(self, own: Round) -> Round:
        law, x = self.models.given.law, np.vstack([self.ledger.column("x"), own.x])
        chosen = None if own.answers is None else law.to_standard(x[np.array(own.answers) - 1])
        return replace(own, points=law.to_standard(own.x), chosen=chosen)

    def _first_design(self) -> Round:
        """It fills the space of the parameters and the inputs together."""
        covering = self.models.given
        count = self._schedule.initial - reuse.covered(self.analysis, covering, self.ledger)
        x = np.empty((0, len(covering.names)))
        if count > 0:
            x = getattr(covering.simulator, "as_run", np.asarray)(self._spread(count))
        first = Round(INITIAL, x, x)
        return self._stored(first if covering.noisy else self.ledger.without_repeats(first))

    def _spread(self, count: int) -> Array:
        """The pairs of runs that test a declaration of monotony are at the middle of the box."""
        parameters, strategy = self.parameters, self._schedule.strategy
        shape = (count, len(parameters.names) + len(parameters.varying))
        with blaming(who := f"Strategy {name_of(strategy)!r}"):
            cube = strategy.first_design(*shape, self.analysis.rng("first design"))
        values, inputs = np.hsplit(
            checked_points(who, cube, shape, 0, 1).numpy(), [len(parameters.names)]
        )

        def points(law: InputLaw, rows: Array) -> Array:
            return law.from_cube(
                rows[:, : law.dimension], to_ends="ends" not in self.analysis.without
            )

        laws = (parameters.problem(parameters.at(row)).law for row in values)
        x = np.vstack([law.to_user(points(law, inputs[[i]])) for i, law in enumerate(laws)])
        middle = parameters.problem(parameters.tried[0])
        paired = monotony.with_pairs(middle, plain := points(middle.law, inputs))
        pairs = int((paired != plain).any(axis=1).sum())
        rows = np.argsort(np.linalg.norm(plain, axis=1), kind="stable")[: 2 * pairs]
        x[rows] = middle.law.to_user(paired[rows])
        return x
