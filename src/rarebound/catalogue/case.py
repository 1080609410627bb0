"""A problem whose answer is known."""

from dataclasses import dataclass

from rarebound.problem.problem import Problem


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    probability: float
    budget: int
    source: str
    trait: str
