"""Design problems whose optima are known. Each output has the target.

The optima were worked out from the probabilities themselves, so they differ a little from the
first-order ones in print.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.problem.laws.engineering import lognormal, normal
from rarebound.problem.problem import Problem


@dataclass(frozen=True)
class Design:
    make: Callable[..., Problem]
    over: Mapping[str, tuple[float, float]]
    cost: Callable[..., float]
    target: float
    least_cost: float


def _youn_choi(x: Array) -> dict[str, Array]:
    a, b = x.T
    return {
        "g1": a**2 * b / 20,
        "g2": (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120,
        "g3": 80 / (a**2 + 8 * b + 5),
    }


def youn_choi(d1: float, d2: float) -> Problem:
    inputs = {"x1": normal(d1, 0.3), "x2": normal(d2, 0.3)}
    return Problem(_youn_choi, inputs, {"g1": 1, "g2": 1, "g3": 1})


def _cantilever(x: Array) -> dict[str, Array]:
    w, t, strength, modulus, across, down = x.T
    return {
        "usage": (600 * down / (w * t**2) + 600 * across / (w**2 * t)) / strength,
        "displacement": 4e6 / (modulus * w * t) * np.hypot(down / t**2, across / w**2),
    }


def cantilever(w: float, t: float) -> Problem:
    inputs = {
        "w": w, "t": t, "R": normal(40_000, 2000), "E": normal(2.9e7, 1.45e6),
        "X": normal(500, 100), "Y": normal(1000, 100),
    }  # fmt: skip
    return Problem(_cantilever, inputs, {"usage": 1, "displacement": 2.2535}, "above")


def _short_column(x: Array) -> dict[str, Array]:
    b, h, force, moment, strength = x.T
    return {"usage": 4 * moment / (b * h**2 * strength) + (force / (b * h * strength)) ** 2}


def short_column(b: float, h: float) -> Problem:
    inputs = {"b": b, "h": h, "P": normal(500, 100), "M": normal(2000, 400), "Y": lognormal(5, 0.5)}
    return Problem(_short_column, inputs, {"usage": 1}, "above", correlation={("P", "M"): 0.5})


_THREE_SD, _LESS = float(special.ndtr(-3)), float(special.ndtr(-2.5))
DESIGNS = {
    "youn_choi": Design(
        youn_choi, {"d1": (0.5, 10), "d2": (0.5, 10)}, lambda d1, d2: d1 + d2, _THREE_SD, 6.729
    ),
    "cantilever": Design(
        cantilever, {"w": (1, 4), "t": (1, 4)}, lambda w, t: w * t, _THREE_SD, 9.522
    ),
    "short_column": Design(
        short_column, {"b": (5, 15), "h": (15, 25)}, lambda b, h: b * h, _LESS, 216.2
    ),
}
