"""Seven families in engineering form.

Five are other forms of the idealised kinds; saturation and the two-sided limit are new kinds. Each
part is sized to a drawn failure probability, as a designer would size it. Every figure is made up.
A seed names a problem, so the order of the random draws is part of each definition.
"""

import math

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.catalogue.families.drawing import Drawn, directions, families, usual_budget
from rarebound.catalogue.families.exact import any_of, normal_mean, sized, uniform_sum_below
from rarebound.catalogue.folded import Folded
from rarebound.problem.laws.engineering import gumbel
from rarebound.problem.problem import Problem

_NORMAL = stats.norm()


def _target(rng: np.random.Generator) -> float:
    return 10 ** rng.uniform(-6, -3.5)


def _gumbel_at(score: Array, variation: float) -> Array:
    """The values at these normal scores of a Gumbel law with mean 1 and this sd."""
    reduced = -np.log(-special.log_ndtr(score))
    return 1 + variation * math.sqrt(6) / math.pi * (reduced - np.euler_gamma)


def strut(rng: np.random.Generator) -> Drawn:
    """Deflection in m, stress in MPa and buckling in kN, in series under one Gumbel load.

    Each mode has two lognormal inputs of its own, so given the load the modes are independent.
    """
    variation = rng.uniform(0.08, 0.2)
    # A row a mode. The resistances are stiffness * depth^3, strength * width^2, modulus * wall^3.
    scatter = np.column_stack([rng.uniform(0.05, 0.12, 3), rng.uniform(0.02, 0.06, 3)])
    powers = np.array([3.0, 2.0, 3.0])
    spreads = np.hypot(scatter[:, 0], powers * scatter[:, 1])
    targets = 10 ** np.array([rng.uniform(-7.5, -6), *rng.uniform(-5.5, -3.7, 2)])

    def chances(score: Array, factors: Array) -> Array:
        return special.ndtr(np.log(_gumbel_at(score, variation)[:, None] / factors) / spreads)

    def factor_of(mode: int) -> float:
        def chance(factor: float) -> float:
            return normal_mean(lambda z: chances(z, np.full(3, factor))[:, mode])

        return sized(chance, targets[mode], 1, 100)

    factors = np.array([factor_of(mode) for mode in range(3)])

    def margins(x: Array) -> Array:
        load, material, section = x[:, 0], x[:, 1::2], factors * x[:, 2::2] ** powers
        deflection = 0.02 * (1 - load / (material[:, 0] * section[:, 0]))
        stress = 355 * (material[:, 1] - load / section[:, 1])
        buckling = 40 * (material[:, 2] * section[:, 2] - load)
        return np.column_stack([deflection, stress, buckling])

    inputs = [gumbel(1, variation), *map(stats.lognorm, scatter.ravel())]
    probability = normal_mean(lambda z: 1 - (1 - chances(z, factors)).prod(axis=1))
    return Problem(Folded(margins), inputs, 0), probability, usual_budget(len(inputs))


def assembly(rng: np.random.Generator) -> Drawn:
    """An end float from unequal uniform and triangular tolerances of either sign, and a seal."""
    count = int(rng.integers(3, 7))
    tolerances = 10 ** rng.uniform(-1.5, -0.7, count)  # each part is within +- this, in mm
    signs, peaked = rng.choice([-1.0, 1.0], count), rng.random(count) < 0.4
    jam, leak = 10 ** rng.uniform(-5, -3.5), 10 ** rng.uniform(-7, -5.5)
    scatter = rng.uniform(0.1, 0.2)
    # A triangular deviation is the sum of two uniform ones, each half as wide.
    widths = np.concatenate([2 * tolerances[~peaked], tolerances[peaked], tolerances[peaked]])
    worst = tolerances.sum()
    end_float = worst - sized(lambda t: uniform_sum_below(widths, t), jam, 1e-6 * worst, worst)
    least_squeeze = math.exp(scatter * special.ndtri(leak))

    def margins(x: Array) -> Array:
        seal = 0.3 * end_float * (x[:, -1] - least_squeeze)
        return np.column_stack([end_float + x[:, :-1] @ signs, seal])

    parts = [
        stats.triang(0.5, -half, 2 * half) if triangular else stats.uniform(-half, 2 * half)
        for half, triangular in zip(tolerances, peaked, strict=True)
    ]
    problem = Problem(Folded(margins), [*parts, stats.lognorm(scatter)], 0)
    return problem, any_of([jam, leak]), 200 if count <= 4 else 400


def blockage(rng: np.random.Generator) -> Drawn:
    """A pressure drop with a pole where a beta or uniform blocked share reaches 1."""
    shapes = (1.0, 1.0) if rng.random() < 0.4 else (rng.uniform(1, 3), rng.uniform(1, 2.5))
    power, scatter = rng.uniform(0.25, 1), rng.uniform(0.1, 0.3, int(rng.integers(1, 4)))
    spread = float(np.linalg.norm(scatter))

    def pressure_drop(x: Array) -> Array:
        opening = np.maximum(1 - x[:, 0], 1e-16)  # finite at the end of the range itself
        return x[:, 1:].prod(axis=1) / opening**power

    def chance(limit: float) -> float:
        def narrow_enough(z: Array) -> Array:
            opening = np.minimum((np.exp(spread * z) / limit) ** (1 / power), 1)
            return special.betainc(shapes[1], shapes[0], opening)

        return normal_mean(narrow_enough, [min(math.log(limit) / spread, 10)])

    limit = sized(chance, _target(rng), 1, 1e9)
    blocked = stats.uniform() if shapes == (1, 1) else stats.beta(*shapes)
    inputs = [blocked, *map(stats.lognorm, scatter)]
    return Problem(pressure_drop, inputs, limit, "above"), chance(limit), usual_budget(len(inputs))


def fatigue(rng: np.random.Generator) -> Drawn:
    """Basquin's life less the cycles required: a threshold of 0 under a vast range."""
    exponent, variation = rng.uniform(3, 9), rng.uniform(0.08, 0.2)
    required, life_scatter = 10 ** rng.uniform(4, 7), rng.uniform(0.3, 0.6)
    raisers = rng.uniform(0.03, 0.1, int(rng.integers(0, 5)))  # of notch, surface, size and so on
    spread = math.hypot(life_scatter, *(exponent * raisers))

    def chance(factor: float) -> float:
        return normal_mean(
            lambda z: special.ndtr(np.log(_gumbel_at(z, variation) ** exponent / factor) / spread)
        )

    factor = sized(chance, _target(rng), 1, 1e12)

    def spare_cycles(x: Array) -> Array:
        stress = x[:, 1:].prod(axis=1)
        return required * factor * x[:, 0] / stress**exponent - required

    inputs = [stats.lognorm(life_scatter), gumbel(1, variation), *map(stats.lognorm, raisers)]
    return Problem(spare_cycles, inputs, 0), chance(factor), usual_budget(len(inputs))


def transition(rng: np.random.Generator) -> Drawn:
    """A wall temperature whose level and slope both jump where the flow turns turbulent."""
    scatter = rng.uniform(0.08, 0.2, int(rng.integers(1, 5)))  # of the Reynolds number's factors
    onset, jump, variation = rng.uniform(1, 2.8), rng.uniform(1.2, 1.8), rng.uniform(0.08, 0.15)
    spread, flux = float(np.linalg.norm(scatter)), gumbel(1, variation)
    ambient, rise = 300.0, 200.0

    def heating(score: Array) -> Array:
        """At this normal score of the Reynolds number, relative to laminar flow at the onset."""
        reynolds = np.exp(spread * (score - onset))
        return np.where(score > onset, jump * reynolds**0.8, reynolds**0.5)

    def temperature(x: Array) -> Array:
        return ambient + rise * x[:, 0] * heating(np.log(x[:, 1:]).sum(axis=1) / spread)

    def chance(allowed: float) -> float:
        return normal_mean(lambda z: flux.sf(allowed / heating(z)), [onset])

    allowed = sized(chance, _target(rng), 1, 30)
    inputs = [flux, *map(stats.lognorm, scatter)]
    problem = Problem(temperature, inputs, ambient + rise * allowed, "above")
    return problem, chance(allowed), usual_budget(len(inputs))


def saturation(rng: np.random.Generator) -> Drawn:
    """The share of a demand that an actuator meets: 1 nearly everywhere, then a curved fall."""
    dimension = int(rng.integers(2, 9))
    supply, misalignment = directions(rng, dimension, 2).T
    curvature, sharpness = rng.uniform(0.05, 0.25), rng.uniform(1.5, 4)
    required = rng.uniform(0.5, 0.95)

    def chance(reserve: float) -> float:
        return normal_mean(lambda z: special.ndtr(curvature * z * z - reserve))

    reserve = sized(chance, _target(rng), 1, 30)

    def share_met(x: Array) -> Array:
        headroom = reserve + x @ supply - curvature * (x @ misalignment) ** 2
        return special.expit(special.logit(required) + sharpness * headroom)

    problem = Problem(share_met, [_NORMAL] * dimension, required)
    return problem, chance(reserve), usual_budget(dimension)


def two_sided(rng: np.random.Generator) -> Drawn:
    """The size of an error that is biased to one side, while creep has its tail on the other."""
    weights = rng.normal(size=int(rng.integers(1, 7)))
    weights /= np.linalg.norm(weights)
    bias, creep, scatter = rng.uniform(0.5, 2), rng.uniform(0.3, 0.8), rng.uniform(0.4, 0.7)

    def offset(creep_factor: Array) -> Array:
        return bias - creep * (creep_factor - 1)

    def error(x: Array) -> Array:
        return np.abs(offset(x[:, 0]) + x[:, 1:] @ weights)

    def chance(limit: float) -> float:
        def outside(z: Array) -> Array:
            centre = offset(np.exp(scatter * z))
            return special.ndtr(centre - limit) + special.ndtr(-centre - limit)

        return normal_mean(outside)

    limit = sized(chance, _target(rng), 1, 100)
    inputs = [stats.lognorm(scatter), *[_NORMAL] * len(weights)]
    return Problem(error, inputs, limit, "above"), chance(limit), usual_budget(len(inputs))


ENGINEERING = families(strut, assembly, blockage, fatigue, transition, saturation, two_sided)
