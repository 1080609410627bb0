"""The design loop, as ask and tell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarebound.arrays import Array
from rarebound.bounds import catalogue
from rarebound.bounds.bounder import Bounder
from rarebound.design.conclusion import conclude
from rarebound.design.ledger import GIVEN, Ledger, Round
from rarebound.design.planner import Planner
from rarebound.design.settings import DEFAULT_STRATEGY, MOST_RUNS, Analysis, Schedule
from rarebound.design.strategy import Strategy
from rarebound.errors import RareboundError, whole_number
from rarebound.problem import Problem, require_finite, shaped_outputs
from rarebound.result import Result
from rarebound.threads import one_thread

# A told point is an asked one if it is this near, in spreads of each input.
_SAME_POINT = 1e-6


class Study:
    """Chooses runs, takes their outputs, and gives the bounds. It never calls the simulator.

    Args:
        budget: how many runs the study asks for, design and bounders together.
        seed: fixes every choice. By default a new one, which the result records.
        strategy: a name or a `Strategy`.
        bounders: names or `Bounder` objects. The first is the headline. By default `mbis`, and
            beside it all that need no runs of their own.
        level: the confidence of each bound.
        initial: runs of the first, space-filling design; by default 30% of the budget.
        batch: runs chosen at each later step; by default one for each 100 of the budget.
        kernel: a name, a GPyTorch kernel, or a `Kriging` with every option of the model.
        integration_points: draws for each final integral; by default enough for 0.3%.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int,
        seed: int | None = None,
        strategy: str | Strategy = DEFAULT_STRATEGY,
        bounders: Sequence[str | Bounder] | None = None,
        level: float = 0.98,
        initial: int | None = None,
        batch: int | None = None,
        kernel: Any = "matern-5/2",
        integration_points: int | None = None,
    ) -> None:
        bounders = catalogue.DEFAULT if bounders is None else bounders
        self._analysis = Analysis.checked(
            problem, bounders, level, kernel, seed, integration_points
        )
        self._schedule = Schedule.checked(problem, self._analysis, budget, strategy, initial, batch)
        self._problem = problem
        self._ledger = Ledger(problem.dimension)
        self._planner = Planner(problem, self._analysis, self._schedule, self._ledger)
        self._result: Result | None = None

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def budget(self) -> int:
        return self._schedule.budget

    @property
    def x(self) -> Array:
        """(calls, d): the finished runs."""
        return self._ledger.finished("x")

    @property
    def y(self) -> Array:
        return self._ledger.finished("y")

    @property
    def calls(self) -> int:
        return len(self.y)

    @property
    def remaining(self) -> int:
        """Runs of the budget that are not finished."""
        return self.budget + self._ledger.count(GIVEN) - self.calls

    @property
    def done(self) -> bool:
        return self._ledger.unfinished is None and self._planner.complete

    def ask(self, count: int | None = None) -> Array:
        """At most `count` points to run, a row each; by default all that can be run now.

        A point is offered until its output is told, so asking twice gives the same rows, and
        `count` has no effect on the result. A study that is done returns no rows.
        """
        if count is not None:
            count = whole_number("The count of points asked for", count, least=1)
        if self.done:
            return np.empty((0, self._problem.dimension))
        if self._ledger.unfinished is None:
            with one_thread():
                self._ledger.open(self._planner.next_round())
        current = self._ledger.rounds[-1]
        return current.x[current.waiting[:count]]

    def tell(self, x: ArrayLike, y: ArrayLike) -> None:
        """Enter outputs `y` (n,) of points `x` (n, d), in any order.

        Telling a run again is harmless. Points that were never asked for are taken as existing
        runs, on top of the budget, when no asked point is waiting and the design is still open.
        If an output is not finite the others are kept, and an error names its point.
        """
        points = self._problem._law.checked_points(x)
        outputs = shaped_outputs(y, len(points))
        finite = np.isfinite(outputs)
        self._enter(points[finite], outputs[finite])
        require_finite(self._problem, points, outputs)

    def result(self) -> Result:
        if not self.done:
            raise RareboundError(
                f"The study has {self.remaining} of its {self.budget} runs still to make. Finish "
                "it, or bound the runs so far with rarebound.bound(problem, study.x, study.y)."
            )
        if self._result is None:
            self._result = conclude(self._problem, self._analysis, self._ledger, self._schedule)
        return self._result

    def _enter(self, x: Array, y: Array) -> None:
        """Sort told runs into answers, repeats and strangers; enter all of them or none."""
        current = self._ledger.unfinished
        waiting = [] if current is None else current.waiting.tolist()
        answers: dict[int, int] = {}
        strangers: list[int] = []
        for i, point in enumerate(x):
            if current is not None and (row := self._find(point, current.x, waiting)) is not None:
                waiting.remove(row)
                answers[row] = i
                continue
            told = [*answers.values(), *strangers]
            known_x, known_y = np.vstack([self.x, x[told]]), np.append(self.y, y[told])
            same = self._alike(point, known_x)
            if not same.any():
                strangers.append(i)
            elif y[i] not in known_y[same]:
                raise RareboundError(
                    f"The run at {self._problem._law.describe(point)} already has the output "
                    f"{known_y[same][0]:.17g}; now told {y[i]:.17g}. Nothing was entered."
                )
        if strangers:
            self._add_given(x[strangers], y[strangers])
        elif answers:
            self._ledger.record(np.array(list(answers)), y[list(answers.values())])

    def _find(self, point: Array, asked: Array, rows: list[int]) -> int | None:
        """The first of these rows of `asked` that is `point`, an exact match before a near one."""
        if rows and np.array_equal(asked[rows[0]], point):
            return rows[0]
        near = [rows[k] for k in np.flatnonzero(self._alike(point, asked[rows]))]
        return min(near, key=lambda row: np.abs(asked[row] - point).sum(), default=None)

    def _alike(self, point: Array, others: Array) -> Array:
        spreads = np.array([marginal.spread for marginal in self._problem._law.marginals])
        return (np.abs(others - point) <= _SAME_POINT * spreads).all(axis=1)

    def _add_given(self, x: Array, y: Array) -> None:
        if self._ledger.unfinished or self._ledger.samples or self.done:
            raise RareboundError(
                f"The point {self._problem._law.describe(x[0])} was not asked for. Tell the points "
                "as ask() gave them, and existing runs before any ask(). Nothing was entered."
            )
        total = len(x) + self._ledger.count(GIVEN) + self.budget
        whole_number("The number of runs, with those that exist,", total, least=1, most=MOST_RUNS)
        self._ledger.open(Round(GIVEN, self._problem._law.to_scaled(x), x))
        self._ledger.record(np.arange(len(x)), y)
