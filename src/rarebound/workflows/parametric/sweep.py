"""Bounds at each of some values of the parameters, which hold together.

Each value gets a fresh sample of its own, at an equal share of the risk. Each bound is then valid
given all the runs before it, so the chance that any is too low is at most the sum of the shares.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from rarebound.bounds.bounder import Bound
from rarebound.errors import RareboundError
from rarebound.io.ledger import Round
from rarebound.problem.problem import Problem
from rarebound.report.text import rounded_up
from rarebound.study.models import Models
from rarebound.study.settings import Schedule
from rarebound.workflows.parametric.agenda import FEWEST_DRAWS, Agenda, Task
from rarebound.workflows.parametric.answer import Answer, gathered
from rarebound.workflows.parametric.cases import Case
from rarebound.workflows.parametric.parameters import SWEEP, Parameters, Value
from rarebound.workflows.parametric.study import Question, answered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The share of the budget that is left after each task, at the least.
_AFTER_STEPS, _AFTER_SEARCH, _AFTER_DESIGN, _FOR_SAMPLES = 0.65, 0.48, 0.4, 0.25
_COMPARED = 4  # values, of which a step goes to that in most doubt


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Answer):
    """Made by `sweep`; not built by hand.

    Attributes:
        parameters: a dict for each value, in the order of the lists; the last list runs fastest.
        bounds: a `Bound` for each. They all hold together at the `level`.
        results: a `Result` for each, at its own share of the risk.
        calls, x, y: the runs, which all the values share.
        reliable, objections, warnings: as in `Result`, of all the values together.

    Examples:
        >>> def make(mean):
        ...     return rb.Problem(lambda x: 4 - x[:, 0], [rb.normal(mean, 1)], threshold=0)
        >>> curve = rb.sweep(make, over={"mean": [0, 1]}, budget=30, seed=0)
        >>> curve.parameters[1], f"{curve.bounds[1]:.0e}"
        ({'mean': 1}, '1e-03')
    """

    parameters: tuple[Value, ...]

    @property
    def bounds(self) -> tuple[Bound, ...]:
        return tuple(self._bounds())

    def figure(self) -> "Figure":
        from rarebound.report.sweep import sweep_figure  # importing matplotlib is slow

        return sweep_figure(
            self.parameters, self.results, f"Bounds that hold together at {self._confidence}"
        )

    @property
    def _title(self) -> str:
        return f"The failure probability against {' and '.join(self.over)}"

    def _headlines(self) -> list[str]:
        greatest = rounded_up(max(self.bounds, key=float).value)
        said = (
            f"at each of {len(self.results)} values of {' and '.join(self.over)}, the failure "
            f"probability is at most the bound listed for it, and at none of them over {greatest}, "
            f"at {self._confidence} for all together"
        )
        return [self._claim(said)]

    def _basis(self) -> str:
        return (
            "Each bound rests on a sample of its own in the region, and on the model outside it. "
            "Nothing is claimed between the values."
        )

    def _labels(self) -> Sequence[Value]:
        return self.parameters

    def _own(self) -> dict[str, Any]:
        return {"question": Sweeping.name, "parameters": [*self.parameters]}


class Sweeping(Question):
    name = SWEEP

    def __init__(self, parameters: Parameters, target: Any = None) -> None:
        self.parameters = parameters
        for name in (name for name, own in parameters.over.items() if isinstance(own, tuple)):
            raise RareboundError(
                f"A sweep needs a list of values for {name!r}, and has a range. For one bound over "
                "a range, ask for the worst case."
            )
        if len(parameters.names) > 2:
            raise RareboundError(f"A sweep has one or two parameters, not {len(parameters.names)}.")
        if target is not None:
            raise RareboundError("A sweep takes no target. The worst case over its values does.")

    @property
    def fewest_draws(self) -> int:
        return FEWEST_DRAWS * len(self.parameters.listed())

    def agenda(self, models: Models, schedule: Schedule) -> Agenda:
        return _Agenda(self.parameters, models, schedule)


class _Agenda(Agenda):
    @property
    def _all(self) -> list[Case]:
        return [*map(Case, self.parameters.listed())]

    @property
    def tasks(self) -> Sequence[Task]:
        return (
            partial(self._learn, _AFTER_STEPS, in_any_case=True),
            lambda: self.search(self._ends, self._left(_AFTER_SEARCH), flat=True),
            partial(self._learn, _AFTER_DESIGN, in_any_case=False),
            lambda: self.search(self._ends_first(), self._left(_FOR_SAMPLES), flat=True),
            lambda: self.search(self._ends_first(), self._left(_FOR_SAMPLES), flat=False),
            self._draw,
        )

    @property
    def complete(self) -> bool:
        return len(self.samples) == len(self._all)

    def conclude(self) -> Sweep:
        found = gathered([*map(self.result, self.samples)])
        values, over = tuple(self.parameters.listed()), self.parameters.over
        return Sweep(parameters=values, level=self.analysis.level, over=over, **found)

    def _left(self, share: float) -> int:
        return self.left(max(self.runs(share), FEWEST_DRAWS * len(self._all)))

    @property
    def _ends(self) -> list[Case]:
        """Their probes serve the values between them too."""
        return [*map(Case, self.parameters.corners())]

    def _ends_first(self) -> list[Case]:
        return self._ends + [case for case in self._all if case not in self._ends]

    def _learn(self, share: float, *, in_any_case: bool) -> Round | None:
        if (left := self._left(share)) < 1:
            return None
        cases = self._all
        rows = self.rng("compared").permutation(len(cases))
        for some in (rows[:_COMPARED], rows[_COMPARED : 4 * _COMPARED]):
            models = {row: self.cases.model(cases[row]) for row in some}
            row = max(models, key=lambda row: models[row].rough.doubt, default=None)
            if row is not None and (in_any_case or not self.settled(models[row])):
                return self.step(cases[row], left)
        return None

    def _draw(self) -> Round:
        cases, done = self._all, len(self.samples)
        return self.sample(cases[done], self.left() // (len(cases) - done), self.risk / len(cases))


def sweep(
    make: Callable[..., Problem],
    *,
    over: Mapping[str, Any],
    budget: int | None = None,
    **options: Any,
) -> Sweep:
    """Bounds at each value of one or two parameters, which hold together at the level.

    Args:
        make: takes the parameters by name, and returns a problem. They may move a law, a constant
            input or a threshold, and not the simulator.
        over: a list of values for each parameter. Every combination gets a bound.
        budget: the simulator runs to spend, on all the values together.
        **options: those of `run`, such as `seed`, `path`, `workers` and `existing`. With
            `run=False` no run is made, and a `Study` comes back, for ask and tell.

    Examples:
        >>> def make(limit):
        ...     return rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], limit, failure="above")
        >>> curve = rb.sweep(make, over={"limit": [3, 4]}, budget=30, seed=0)
        >>> [f"{bound:.0e}" for bound in curve.bounds]
        ['1e-03', '3e-05']
    """
    question = Sweeping(Parameters(make, over), options.pop("target", None))
    return answered(question, budget=budget, **options)
