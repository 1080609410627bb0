"""The next round of a study with parameters. It depends on the options and the ledger alone.

A question is a list of tasks. Each opens rounds until it has no more to ask for, and each round
records its task and its case.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rarebound.findings import Model
from rarebound.integration.forecast import Forecast
from rarebound.io.ledger import INITIAL, SAMPLE, SEARCH, Entry, Round
from rarebound.plugins import blaming, checked_points, name_of
from rarebound.policy import POLICY
from rarebound.study import reuse
from rarebound.study.conclusion import conclude
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Schedule
from rarebound.threads import one_thread
from rarebound.workflows.parametric.cases import Case, CasePlanner, Cases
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
        for self._task in range(self.last_task, len(self.tasks)):
            if (opened := self.tasks[self._task]()) is not None:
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
        return Forecast.rough(model.posterior.event.widened(2), self.rng("settled")).doubt < _SETTLED

    def step(self, case: Case, left: int) -> Round:
        return self._opened(case, CasePlanner(self.cases.models(case), self._schedule, left).step())

    def search(self, cases: Sequence[Case], left: int, *, flat: bool) -> Round | None:
        """A round for the first of the cases that needs one, from that of the task's last round.

        Each may take twice its share of the runs `left`, since its probes often serve the next.
        """
        done = [Case.of(each) for each in self.of_task]
        first = cases.index(done[-1]) if done and done[-1] in cases else 0
        for number, case in [*enumerate(cases)][first:] if self.analysis.search_share else ():
            own = sum(r.size for r in self.of_task if Case.of(r) == case and r.stage == SEARCH)
            share = min(2 * (left + own) // (len(cases) - number + 1) - own, left)
            if share < 1:
                continue
            models = self.cases.models(case, flat=flat)
            models.analysis = replace(models.analysis, search=POLICY.search_share)
            if found := CasePlanner(models, self._schedule, share).search(left):
                return self._opened(case, found)
        return None

    def sample(self, case: Case, calls: int, risk: float, **plan: Any) -> Round:
        drawn = CasePlanner(self.cases.models(case, risk), self._schedule, calls).sample()
        return self._opened(case, drawn, risk=risk, **plan)

    def result(self, drawn: Round) -> Result:
        """Of the case of a sample, at the risk that was fixed before it was run."""
        case = Case(**drawn.plan["case"])
        schedule = replace(self._schedule, budget=self.ledger.budget)
        return self.kept(
            ("result", drawn.plan["task"], repr(case)),
            lambda: conclude(self.cases.models(case, drawn.plan["risk"], drawn), schedule),
        )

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
        parameters, covering, strategy = self.parameters, self.models.given, self._schedule.strategy
        count = self._schedule.initial - reuse.covered(self.analysis, covering, self.ledger)
        shape, x = (count, len(parameters.names) + len(parameters.varying)), []
        if count > 0:
            with blaming(who := f"Strategy {name_of(strategy)!r}"):
                cube = strategy.first_design(*shape, self.analysis.rng("first design"))
            for row in checked_points(who, cube, shape, 0, 1).numpy():
                law = parameters.problem(parameters.at(row[: len(parameters.names)])).law
                own = row[None, len(parameters.names) :][:, : law.dimension]
                x.append(law.to_user(law.from_cube(own, to_ends="ends" not in self.analysis.without)))
        rows = np.vstack([np.empty((0, len(covering.names))), *x])
        rows = getattr(covering.simulator, "as_run", np.asarray)(rows) if x else rows
        first = Round(INITIAL, rows, rows)
        return self._stored(first if covering.noisy else self.ledger.without_repeats(first))
