"""The threshold that is passed with at most a given probability."""

from dataclasses import dataclass
from typing import Any

from rarebound.errors import RareboundError
from rarebound.problem.problem import Problem
from rarebound.study.driver import run
from rarebound.study.result import Result


@dataclass(frozen=True, repr=False)
class Quantile:
    """Made by `quantile`; not built by hand.

    Attributes:
        value: the threshold. It is infinite, with a warning, if none could be shown.
        probability: with which it is passed at most.
        level: the confidence of that statement.
        calls: the runs that were made.
        warnings: what to know before quoting it.
        result: the `Result` of the problem with that threshold, with its report.

    Examples:
        >>> problem = rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], threshold=0, failure="above")
        >>> found = rb.quantile(problem, probability=1e-3, budget=20, seed=0)
        >>> found.result.bound.value <= found.probability
        True
    """

    value: float
    probability: float
    level: float
    calls: int
    warnings: tuple[str, ...]
    result: Result

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return repr(self.result)


def quantile(
    problem: Problem, probability: float, *, budget: int | None = None, **options: Any
) -> Quantile:
    """The threshold t with P(output past t) <= `probability`, at the level of a bound.

    Args:
        problem: of one output, or one curve. Its `failure` gives the side; its threshold is unused.
        probability: between 0 and 1, such as 1e-7.
        budget: the simulator runs to spend.
        **options: those of `run`, such as `seed`, `level`, `path` and `workers`.

    Examples:
        >>> problem = rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], threshold=0, failure="above")
        >>> round(rb.quantile(problem, probability=1e-6, budget=20, seed=0).value, 1)
        4.8
    """
    if probability is None:
        raise RareboundError("A quantile needs a probability between 0 and 1, such as 1e-7.")
    result = run(problem, budget=budget, quantile=probability, **options)
    assert result.quantile is not None
    level = result.bound.level
    return Quantile(result.quantile, probability, level, result.calls, result.warnings, result)
