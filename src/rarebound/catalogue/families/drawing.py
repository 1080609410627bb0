"""What the families share: a seed made into a case, and random directions."""

import inspect
from collections.abc import Callable

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.problem.problem import Problem

Family = Callable[[int], Case]
# A problem, its failure probability, and its budget.
Drawn = tuple[Problem, float, int]
Draw = Callable[[np.random.Generator], Drawn]


def families(*draws: Draw) -> dict[str, Family]:
    """Each function as a family of its own name. Its docstring's first line is the trait."""
    return {draw.__name__: _seeded(draw) for draw in draws}


def _seeded(draw: Draw) -> Family:
    trait = (inspect.getdoc(draw) or "").partition("\n")[0].removesuffix(".")

    def family(seed: int) -> Case:
        problem, probability, budget = draw(np.random.default_rng(seed))
        return Case(draw.__name__, problem, float(probability), budget, "rarebound", trait)

    return family


def usual_budget(dimension: int) -> int:
    if dimension > 12:
        return 400
    return 200 if dimension > 2 else 100


def directions(rng: np.random.Generator, dimension: int, count: int) -> Array:
    """Orthonormal columns: standard normal inputs are independent along them too."""
    rotation, _ = np.linalg.qr(rng.normal(size=(dimension, dimension)))
    return rotation[:, :count]
