"""Outputs that are the worst of many members, paths or surfaces."""

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue.families.drawing import Drawn, directions, families
from rarebound.catalogue.families.simulated.calibration import Modelled, calibrated, tight_budget
from rarebound.catalogue.folded import Folded
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform
from rarebound.problem.problem import Problem


def truss(rng: np.random.Generator) -> Modelled:
    """The worst of five bars at one joint, two of them heated; each may yield or buckle."""
    angles = np.radians(np.array([25, 60, 90, 120, 155]) + rng.uniform(-8, 8, 5))
    cos, sin = np.cos(angles), np.sin(angles)
    lengths, heated, stockiness = 1 / sin, np.array([0, 1, 1, 0, 0]), rng.uniform(1, 3)

    def utilisation(x: Array) -> Array:
        areas, modulus, strength = x[:, :5], x[:, 5:6], x[:, 6:7]
        stiffness = modulus * areas / lengths
        thermal = -modulus * areas * x[:, 9:] * heated  # the forces if the joint were held
        down, across = x[:, 7] - thermal @ sin, x[:, 8] - thermal @ cos
        xx, xy, yy = (stiffness @ product for product in (cos * cos, cos * sin, sin * sin))
        moves = np.array([yy * across - xy * down, xx * down - xy * across]) / (xx * yy - xy**2)
        forces = thermal + stiffness * (moves.T @ [cos, sin])
        buckling = stockiness * modulus * (areas / lengths) ** 2
        return np.maximum(forces / (strength * areas), -forces / buckling).max(axis=1)

    inputs = {
        **{f"area_{k + 1}": lognormal(1, cov=0.07) for k in range(5)},
        "modulus": lognormal(1, cov=0.05),
        "strength": lognormal(1.4, cov=0.08),
        "weight": gumbel(1, cov=0.2),
        "side_load": normal(0, rng.uniform(0.15, 0.35)),
        "thermal_strain": normal(0, 0.08),
    }
    return utilisation, inputs, "above"


def schedule(rng: np.random.Generator) -> Modelled:
    """A project's duration: four stages of three tasks, each of which waits for two others."""
    waits_for = np.array([rng.choice(3, 2, replace=False) for _ in range(9)]).reshape(3, 3, 2)

    def duration(x: Array) -> Array:
        finish, *later = np.split(x, 4, axis=1)
        for tasks, earlier in zip(later, waits_for, strict=True):
            finish = finish[:, earlier].max(axis=2) + tasks
        return finish.max(axis=1)

    inputs = {
        f"task_{k + 1}": lognormal(rng.uniform(6, 14), cov=rng.uniform(0.1, 0.3)) for k in range(12)
    }
    return duration, inputs, "above"


def slope(rng: np.random.Generator) -> Modelled:
    """A slope of three soils and a water table, on the weakest of forty slip surfaces."""
    depths = np.linspace(0.3, 3, 40)
    shares = np.clip(depths - np.arange(3)[:, None], 0, 1) ** 0.7  # of each surface, in each soil
    shares /= shares.sum(axis=0)
    shear = 0.55 * depths ** rng.uniform(0.75, 0.95)

    def factor_of_safety(x: Array) -> Array:
        cohesion, friction = x[:, :3] @ shares, np.tan(np.radians(x[:, 3:6])) @ shares
        water_depth, weight = x[:, 6:7], x[:, 7:]
        effective_stress = weight * depths - 0.5 * np.maximum(depths - water_depth, 0)
        return ((cohesion + effective_stress * friction) / (weight * shear)).min(axis=1)

    inputs = {
        **{f"cohesion_{k + 1}": lognormal(rng.uniform(0.3, 0.8), cov=0.3) for k in range(3)},
        **{f"friction_{k + 1}": lognormal(rng.uniform(24, 34), cov=0.1) for k in range(3)},
        "water_depth": uniform(0.5, 3),
        "weight": normal(1, 0.04),
    }
    return factor_of_safety, inputs, "below"


def settlement(rng: np.random.Generator) -> Modelled:
    """The worst tilt in a row of five footings, on a random field of overconsolidated clay."""
    orders = np.arange(7)[:, None]
    terms = np.cos(np.pi * orders * np.linspace(0, 1, 5))
    terms /= (1 + orders) ** rng.uniform(0.8, 1.2, (7, 1))
    load_shares = np.array([0.7, 1, 1.1, 1, 0.7])

    def tilt(x: Array) -> Array:
        load, preconsolidation, softening = np.split(x[:, 7:], 3, axis=1)
        stress = 1 + load * load_shares
        virgin = np.log(np.maximum(stress / preconsolidation, 1))
        settlements = np.exp(0.3 * x[:, :7] @ terms) * (np.log(stress) + (softening - 1) * virgin)
        return 20 * np.abs(np.diff(settlements, axis=1)).max(axis=1)

    inputs = {
        **{f"field_{k + 1}": normal(0, 1) for k in range(7)},
        "load": gumbel(1, cov=0.15),
        "preconsolidation": lognormal(rng.uniform(2.6, 3.4), cov=0.12),
        "softening": uniform(4, 7),
    }
    return tilt, inputs, "above"


def curved_mode(rng: np.random.Generator) -> Drawn:
    """A steep paraboloid, which hides behind a gentle plane that all but never fails.

    The plane's own probability, of 1e-12, is left out.
    """
    dimension = int(rng.choice([4, 7, 10]))
    axes, curvature = directions(rng, dimension, dimension), rng.uniform(0.05, 0.15)
    as_plane = 10 ** rng.uniform(-5, -4) * (1 + 3.5 * curvature) ** ((dimension - 1) / 2)
    index = stats.norm.isf(as_plane)

    def margins(x: Array) -> Array:
        z = x @ axes
        reach = index + curvature / 2 * (z[:, 1:] ** 2).sum(axis=1)
        return np.column_stack([7 - z[:, 1], 200 * (reach - z[:, 0])])

    probability = stats.chi2(dimension - 1).expect(
        lambda squares: stats.norm.sf(index + curvature / 2 * squares), epsabs=0
    )
    problem = Problem(Folded(margins), [normal(0, 1)] * dimension, 0)
    return problem, probability, tight_budget(dimension)


EXTREMES = calibrated(truss, schedule, slope, settlement) | families(curved_mode)
