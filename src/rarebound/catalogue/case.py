"""A problem whose answer is known."""

from dataclasses import dataclass

from rarebound.problem.problem import Problem


@dataclass(frozen=True)
class Case:
    """A problem of the catalogue.

    Attributes:
        problem: with its simulator, its `inputs` and its threshold.
        probability: the reference probability of failure.
        accuracy: the relative error of that; a standard error if it was simulated, 0 if exact.
        budget: the runs that the benchmarks give it.
        source: where the problem comes from.
        trait: what makes it hard.
    """

    name: str
    problem: Problem
    probability: float
    budget: int
    source: str
    trait: str
    accuracy: float = 0.0


def least_covering(accuracy: float) -> float:
    """The least bound, over a stated probability, that is not counted as below the truth."""
    return 1 - 2 * accuracy
