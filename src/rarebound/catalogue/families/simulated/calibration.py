"""Make a family of a simulator: place a rare threshold, then measure the chance of passing it.

Both are done by subset simulation. A pilot chooses the levels. Independent replicates then climb
them, so that their mean is the probability and their scatter gives its standard error.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.catalogue.families.drawing import Family, trait_of
from rarebound.problem.law import InputLaw
from rarebound.problem.problem import Problem

Simulator = Callable[[Array], Array]
# A simulator, the laws of its inputs by name, and the side on which it fails.
Modelled = tuple[Simulator, dict[str, Any], Literal["below", "above"]]
Model = Callable[[np.random.Generator], Modelled]

_PARTICLES, _REPLICATES, _SWEEPS = 10_000, 16, 4
_LEAST_SHARE = 0.1  # of the particles, that pass each level
_ACCEPTANCE = 0.35


def calibrated(*models: Model) -> dict[str, Family]:
    """Each function as a family of its own name, with probabilities of about 1e-6 to 1e-4."""
    return {model.__name__: _family(model) for model in models}


def tight_budget(dimension: int) -> int:
    return 60 + 8 * dimension


def _family(model: Model) -> Family:
    name, trait = model.__name__, trait_of(model)

    def draw(seed: int) -> Case:
        rng = np.random.default_rng([seed, *name.encode()])
        simulator, inputs, failure = model(rng)
        law, sign = InputLaw(inputs), 1 if failure == "above" else -1
        level, probability, accuracy = rare_level(
            lambda u: sign * simulator(law.to_user(u)), len(inputs), 10 ** rng.uniform(-6, -4), rng
        )
        problem = Problem(simulator, inputs, sign * level, failure)
        budget = tight_budget(len(inputs))
        return Case(name, problem, probability, budget, "rarebound", trait, accuracy)

    return Family(trait, cache(draw))


def rare_level(
    response: Simulator, dimension: int, aim: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """A level that a response of standard normals exceeds with a chance near `aim`.

    Returns the level, that chance, and its relative standard error.
    """
    levels = rising_levels(response, dimension, aim, rng)
    return levels[-1], *chance_above(response, dimension, levels, rng)


def rising_levels(
    response: Simulator, dimension: int, aim: float, rng: np.random.Generator
) -> list[float]:
    """Each is passed about a tenth as often as that before it, and the last with a chance `aim`."""
    count = int(np.ceil(np.log(aim) / np.log(_LEAST_SHARE)))
    pilot = _Particles(response, dimension, rng)
    levels: list[float] = []
    for remaining in range(count, 0, -1):
        share = (aim / pilot.chance) ** (1 / remaining)
        levels.append(float(np.quantile(pilot.values, 1 - share)))
        if remaining > 1:
            pilot.condition(levels[-1])
    return levels


def chance_above(
    response: Simulator, dimension: int, levels: list[float], rng: np.random.Generator
) -> tuple[float, float]:
    """Of the last of these levels; and its relative standard error."""
    chances = [_Particles(response, dimension, rng).climb(levels) for _ in range(_REPLICATES)]
    mean = float(np.mean(chances))
    return mean, float(np.std(chances, ddof=1) / np.sqrt(_REPLICATES) / mean)


class _Particles:
    """Standard normal points, given that the response exceeds a level of known `chance`."""

    def __init__(self, response: Simulator, dimension: int, rng: np.random.Generator) -> None:
        self.response, self.rng = response, rng
        self.points = rng.standard_normal((_PARTICLES, dimension))
        self.values = response(self.points)
        self.chance, self.angle = 1.0, 0.7

    def climb(self, levels: list[float]) -> float:
        """The chance of exceeding the last of these rising levels."""
        for level in levels[:-1]:
            if not (self.values > level).any():
                return 0.0  # only the pilot found a way so high; the scatter will show it
            self.condition(level)
        return self.chance * float(np.mean(self.values > levels[-1]))

    def condition(self, level: float) -> None:
        """Copy those beyond the level, and part the copies by turning each towards new noise."""
        beyond = np.flatnonzero(self.values > level)
        self.chance *= len(beyond) / _PARTICLES
        copies = beyond[np.arange(_PARTICLES) * len(beyond) // _PARTICLES]
        self.points, self.values = self.points[copies], self.values[copies]
        for _ in range(_SWEEPS):
            noise = self.rng.standard_normal(self.points.shape)
            turned = np.cos(self.angle) * self.points + np.sin(self.angle) * noise
            values = self.response(turned)
            moved = values > level
            self.points[moved], self.values[moved] = turned[moved], values[moved]
            self.angle = min(self.angle * np.sqrt(0.1 + 0.9 * moved.mean() / _ACCEPTANCE), 1.2)
