"""A study with parameters: the engine's `Study`, with an agenda in the place of its planner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

from rarebound.errors import RareboundError, whole_number
from rarebound.io import identity
from rarebound.models.kriging import fewest_runs
from rarebound.problem.problem import Problem
from rarebound.simulators import pool
from rarebound.simulators.command import Command
from rarebound.study.driver import Driver, check_names, require_simulator, with_batch
from rarebound.study.models import Models
from rarebound.study.resuming import Resuming
from rarebound.study.settings import Analysis, Schedule
from rarebound.study.study import Study
from rarebound.workflows.parametric.agenda import Agenda
from rarebound.workflows.parametric.parameters import Parameters

_INITIAL = 0.2  # of the budget
_STEPS = 50  # in a budget: each must first find the value of the parameters that needs it most


class Question(ABC):
    """What is asked of the parameters."""

    name: str
    parameters: Parameters

    @abstractmethod
    def agenda(self, models: Models, schedule: Schedule) -> Agenda: ...

    @property
    @abstractmethod
    def fewest_draws(self) -> int:
        """What its samples need of the budget."""

    @property
    def described(self) -> dict[str, Any]:
        """What a stored study must be asked again, beside its parameters."""
        return {"question": self.name}


class ParameterStudy(Study):
    """`problem` is the covering one of the question's parameters."""

    def __init__(self, question: Question, problem: Problem, **options: Any) -> None:
        self.question = question
        for name in (
            name for name in ("precision", "quantile", "preset") if options.get(name) is not None
        ):
            raise RareboundError(f"A study with parameters takes no {name}.")
        super().__init__(problem, **options)

    @property
    def estimate(self) -> NoReturn:
        raise RareboundError("A study with parameters has no one estimate: see its result.")

    def latest_posterior(self) -> NoReturn:
        raise RareboundError("A study with parameters has no one posterior: see its result.")

    def extend(self, budget: int) -> None:
        if whole_number("budget", budget, least=1) > self.budget:
            self._require_room(budget, self.store.ledger.spent)
        super().extend(budget)

    def _new_planner(self, models: Models) -> Any:
        return self.question.agenda(models, self.schedule)

    def _settle(self, budget: int, chosen: Mapping[str, Any]) -> None:
        budget, chosen = whole_number("budget", budget, least=1), dict(chosen)
        chosen["bounders"] = chosen["bounders"] or ["mbis"]
        analysis = Analysis.checked(self.problem, chosen)
        if not analysis.needs.certificate:
            raise RareboundError("A study with parameters must have mbis as its first bounder.")
        fewest = fewest_runs(analysis.kriging, self.problem.dimension)
        usual = {
            "initial": max(round(_INITIAL * budget), fewest),
            "batch": math.ceil(budget / _STEPS),
        }
        chosen |= {name: value for name, value in usual.items() if chosen[name] is None}
        self._require_room(budget, whole_number("initial", chosen["initial"], least=fewest))
        super()._settle(budget, chosen)
        if not self.schedule.strategy.sequential:
            raise RareboundError(
                "A study with parameters needs a sequential strategy, as j-sur is."
            )
        parameters, stored = self.question.parameters, self.store.header.get("options")
        self.options |= self.question.described | parameters.described
        if stored:  # its problems need only be the same to within rounding
            identity.refuse(parameters.differences(stored), self.path)
            self.options["problems"] = stored["problems"]

    def _require_room(self, budget: int, spent: int) -> None:
        if budget < spent + (draws := self.question.fewest_draws):
            raise RareboundError(
                f"A budget of {budget} is too small: the design takes {spent} runs, and the "
                f"samples need at least {draws}."
            )


def answered(
    question: Question,
    *,
    budget: int | None,
    run: bool = True,
    executor: Any = None,
    workers: int | None = None,
    rows_per_call: int | None = None,
    progress: bool | None = None,
    same_simulator: Any = False,
    **options: Any,
) -> Any:
    """Make the question's runs, as `run` makes a problem's; or without `run`, give its study."""
    problem, kind = question.parameters.covering, partial(ParameterStudy, question)
    check_names(
        options, "run", "executor", "workers", "rows_per_call", "progress", "same_simulator"
    )
    if not run:
        return kind(problem, budget=budget, **options)
    if problem.simulator is None:
        raise RareboundError("The problems have no simulator. For ask and tell, pass run=False.")
    require_simulator(problem)
    rows = None if rows_per_call is None else whole_number("rows_per_call", rows_per_call, least=1)
    with pool.opened(executor, workers, threads=isinstance(problem.simulator, Command)) as opened:
        resuming = Resuming(bool(same_simulator), "pass same_simulator=True", opened, kind=kind)
        study = resuming.open(problem, budget=budget, **with_batch(options, budget, workers))
        return Driver(study, opened, workers, rows).finish(progress)
