"""Outputs that are not smooth: a cusp, an effect that sets in far out, or a solver's steps."""

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.families.simulated.calibration import Modelled, calibrated
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform


def imperfections(rng: np.random.Generator) -> Modelled:
    """A shell's factor against buckling, which falls as the root of eight imperfections' size."""
    weights, scatter = rng.uniform(0.3, 1, 8), rng.uniform(0.05, 0.1)

    def factor_of_safety(x: Array) -> Array:
        size, thickness, load = np.sqrt(x[:, :8] ** 2 @ weights), x[:, 8], x[:, 9]
        knockdown = 1 + size - np.sqrt(size * (2 + size))  # Koiter's
        return thickness**2 * knockdown / load

    inputs = {
        **{f"imperfection_{k + 1}": normal(0, scatter) for k in range(8)},
        "thickness": normal(1, 0.015),
        "load": lognormal(0.2, cov=rng.uniform(0.02, 0.06)),
    }
    return factor_of_safety, inputs, "below"


def contact(rng: np.random.Generator) -> Modelled:
    """A spring mount's force, which rises steeply in the rare runs that reach its stop."""
    stop = rng.uniform(30, 120)

    def force(x: Array) -> Array:
        load, stiffness, gap, expansion, radius, modulus = x.T
        indentation = np.maximum(load / stiffness + expansion - gap, 0)
        return load + stop * modulus * np.sqrt(radius) * indentation**1.5  # Hertz's

    inputs = {
        "load": gumbel(1, cov=0.1),
        "stiffness": lognormal(1, cov=0.08),
        "gap": normal(rng.uniform(1.6, 1.85), 0.06),
        "expansion": normal(0.05, 0.04),
        "radius": uniform(0.8, 1.2),
        "modulus": lognormal(1, cov=0.05),
    }
    return force, inputs, "above"


def icing(rng: np.random.Generator) -> Modelled:
    """A cable's tension under wind and ice, which needs both damp air and a light frost."""
    worst_temperature, rate = rng.uniform(-6, -2), rng.uniform(2, 5)

    def tension(x: Array) -> Array:
        wind, temperature, humidity, hours, drag, sag = x.T
        frost = np.exp(-(((temperature - worst_temperature) / 2.5) ** 2))
        diameter = 1 + rate * hours * frost * np.maximum(humidity - 0.85, 0)
        load = np.hypot(diameter**2, drag * diameter * (wind / 20) ** 2)
        return load / sag * (1 - 0.004 * temperature)

    inputs = {
        "wind": gumbel(12, cov=0.25),
        "temperature": normal(10, 6),
        "humidity": uniform(0.3, 1),
        "hours": lognormal(2, cov=0.4),
        "drag": normal(1, 0.08),
        "sag": normal(1, 0.04),
    }
    return tension, inputs, "above"


def stepped(rng: np.random.Generator) -> Modelled:
    """The stress at a hole in a plate, with an error for each mesh, and rounded to a unit."""
    mesh_error = rng.uniform(0.003, 0.015)

    def stress(x: Array) -> Array:
        load, width, hole, thickness, modulus = x.T
        concentration = 3 - 3.14 * (hole / width) + 3.667 * (hole / width) ** 2
        exact = concentration * load / ((width - hole) * thickness) * modulus**0.1
        mesh = 37 * np.floor(4 * hole) + 11 * np.floor(width)
        return np.round(exact * (1 + mesh_error * np.sin(mesh)))

    inputs = {
        "load": gumbel(20_000, cov=0.15),
        "width": normal(60, 1),
        "hole": normal(20, 0.8),
        "thickness": lognormal(5, cov=0.04),
        "modulus": lognormal(1, cov=0.05),
    }
    return stress, inputs, "above"


REGIMES = calibrated(imperfections, contact, icing, stepped)
