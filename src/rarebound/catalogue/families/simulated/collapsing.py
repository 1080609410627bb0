"""Systems that can collapse, and then give no value: before their threshold, at it, or after it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.catalogue.families.drawing import Family, trait_of
from rarebound.catalogue.families.simulated.calibration import (
    Simulator,
    chance_above,
    rising_levels,
    tight_budget,
)
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform
from rarebound.problem.problem import Problem

# The demand; the output, from the inputs and the demand over that at collapse; the inputs; and how
# often the output alone would pass its threshold, over how often the system collapses.
Collapsing = tuple[Simulator, Callable[[Array, Array], Array], dict[str, Any], float]


def pushover(rng: np.random.Generator) -> Collapsing:
    """A portal frame that forms a mechanism, mostly before its drift is too great."""
    gravity = rng.uniform(0.3, 0.8)

    def demand(x: Array) -> Array:
        wind, weight, left, right, beam, _ = x.T
        return (wind + gravity * weight) / (left + 2 * right + 2 * beam)

    def drift(x: Array, used: Array) -> Array:
        return x[:, 0] / x[:, 5] * (1 + 1.5 * used**6)

    strengths = {name: lognormal(1, cov=0.1) for name in ("left", "right", "beam")}
    loads = {"wind": gumbel(1, cov=rng.uniform(0.1, 0.25)), "weight": normal(1, 0.1)}
    return demand, drift, {**loads, **strengths, "modulus": lognormal(1, cov=0.06)}, 0.01


def arch(rng: np.random.Generator) -> Collapsing:
    """A shallow arch that snaps through, about as often as its crown sinks too far."""

    def demand(x: Array) -> Array:
        load, rise, span, modulus, area = x.T
        return load * span**3 / (modulus * area * rise**3)

    def sinking(x: Array, used: Array) -> Array:
        return x[:, 1] * (1 - 2 / 3**0.5 * np.cos(np.arccos(-used) / 3))  # the root of a cubic

    inputs = {
        "load": gumbel(1, cov=rng.uniform(0.08, 0.2)),
        "rise": normal(1, rng.uniform(0.015, 0.04)),
        "span": normal(1, 0.005),
        "modulus": lognormal(1, cov=0.07),
        "area": uniform(0.92, 1.08),
    }
    return demand, sinking, inputs, 1.0


def column(rng: np.random.Generator) -> Collapsing:
    """A bowed column whose stress grows without end, so that it fails before it buckles."""
    bow = rng.uniform(0.05, 0.3)

    def demand(x: Array) -> Array:
        dead, live, modulus, depth, _ = x.T
        return (dead + live) / (modulus * depth**3)

    def stress(x: Array, used: Array) -> Array:
        dead, live, _, depth, crookedness = x.T
        return (dead + live) / depth * (1 + bow * crookedness / depth / (1.000001 - used))

    inputs = {
        "dead": normal(1, 0.1),
        "live": gumbel(rng.uniform(0.5, 1), cov=0.25),
        "modulus": lognormal(1, cov=0.08),
        "depth": normal(1, 0.025),
        "crookedness": lognormal(1, cov=0.3),
    }
    return demand, stress, inputs, 5.0


def feeder(rng: np.random.Generator) -> Collapsing:
    """A power line whose voltage collapses. Its output, the heating, never comes near its limit."""
    shares = rng.uniform(0.5, 1.5, 3)

    def demand(x: Array) -> Array:
        power, (angle, reactance, source, _) = x[:, :3] @ shares, x[:, 3:].T
        return power * reactance * (1 + np.sin(angle)) / (np.cos(angle) * source**2)

    def heating(x: Array, used: Array) -> Array:
        voltage = x[:, 5] * np.sqrt((1 + np.sqrt(1 - used)) / 2)
        return x[:, 6] + 3 * (x[:, :3] @ shares / np.cos(x[:, 3]) / voltage) ** 2

    inputs = {
        **{f"load_{k + 1}": lognormal(1, cov=rng.uniform(0.1, 0.2)) for k in range(3)},
        "angle": uniform(0.2, 0.5),
        "reactance": normal(1, 0.03),
        "source": normal(1, 0.02),
        "ambient": normal(20, 8),
    }
    return demand, heating, inputs, 1e-4


def pump(rng: np.random.Generator) -> Collapsing:
    """A pump that cavitates. Its output, the power, gives next to no warning of that."""
    lift = rng.uniform(0.2, 0.6)

    def demand(x: Array) -> Array:
        flow, temperature, level, _ = x.T
        return (0.3 * flow**2 + 0.2 * np.exp((temperature - 50) / 22)) / (lift + level)

    def power(x: Array, used: Array) -> Array:
        return x[:, 0] ** 1.5 * x[:, 3] / (1 + 0.002 * x[:, 1])

    inputs = {
        "flow": normal(1, 0.06),
        "temperature": normal(50, rng.uniform(3, 7)),
        "level": normal(1, 0.1),
        "wear": lognormal(1, cov=0.08),
    }
    return demand, power, inputs, 0.5


def wall(rng: np.random.Generator) -> Collapsing:
    """A retaining wall that may slide or overturn, and leans on the way to overturning."""
    balance = rng.uniform(0.95, 1.1)

    def overturning(x: Array) -> Array:
        thrust, arm, weight, _, _ = x.T
        return thrust * arm / weight

    def demand(x: Array) -> Array:
        thrust, _, weight, friction, _ = x.T
        return np.maximum(overturning(x), balance * thrust / (weight * friction))

    def lean(x: Array, used: Array) -> Array:
        return overturning(x) ** 2 / x[:, 4]

    inputs = {
        "thrust": lognormal(1, cov=0.08),
        "arm": gumbel(1, cov=rng.uniform(0.08, 0.12)),
        "weight": normal(1, 0.04),
        "friction": lognormal(1, cov=rng.uniform(0.12, 0.16)),
        "stiffness": lognormal(1, cov=0.1),
    }
    return demand, lean, inputs, 0.01


def _family(model: Callable[[np.random.Generator], Collapsing]) -> Family:
    name, trait = model.__name__, trait_of(model)

    def draw(seed: int) -> Case:
        rng = np.random.default_rng([seed, *name.encode()])
        demand, output, inputs, ratio = model(rng)
        law, aim = InputLaw(inputs), 10 ** rng.uniform(-6, -4) / (1 + ratio)

        def level(response: Simulator, aim: float) -> float:
            return rising_levels(lambda u: response(law.to_user(u)), len(inputs), aim, rng)[-1]

        def standing(x: Array) -> Array:
            return output(x, (demand(x) / strength).clip(0, 1))

        strength = level(demand, aim)
        threshold = level(standing, aim * ratio)

        def worst(u: Array) -> Array:
            return np.maximum(demand(x := law.to_user(u)) / strength, standing(x) / threshold)

        levels = rising_levels(worst, len(inputs), aim * (1 + ratio), rng)
        levels = [*(each for each in levels[:-1] if each < 1), 1.0]
        probability, accuracy = chance_above(worst, len(inputs), levels, rng)

        def simulator(x: Array) -> Array:
            return np.where(demand(x) > strength, np.inf, standing(x))

        problem = Problem(simulator, inputs, threshold, "above")
        budget = tight_budget(len(inputs))
        return Case(name, problem, probability, budget, "rarebound", trait, accuracy)

    return Family(trait, cache(draw))


COLLAPSING = {
    model.__name__: _family(model) for model in (pushover, arch, column, feeder, pump, wall)
}
